// Why a job waits, and what to do about it. It is put together in memory, from what the nodes say they were given.
import type { Executor } from '../../../executor/executor.js'
import { listNames, printable, quote } from '../../../protocols/base/errors.js'
import { isInvited } from '../job.js'
import type { CheckIn, JobProgress } from '../messages/progress.js'
import type { Board } from './board.js'
import type { Inbox } from './inbox.js'

const MAX_JOBS_PER_NODE = 256
/** A site checks in every few seconds. One that has been online and silent for this long lacks the job. */
const SILENCE_MS = 5000
const HOW = 'with --job FILE --data FILE, or with --policy FILE'

type Status = Awaited<ReturnType<Executor['status']>>

export class Waits {
  /** By job: what its run says that it waits for. */
  readonly notes = new Map<string, string>()
  /** Rises whenever a member has recorded some job's set. */
  witnessesHeard = 0
  readonly #executor: Executor
  readonly #inbox: Inbox
  readonly #board: Board
  /** By node and job. Oldest first. */
  readonly #given = new Map<string, Map<string, CheckIn & { timeMs: number }>>()
  readonly #presence = new Map<string, { online: boolean; sinceMs: number }>()
  #lookedMs = 0
  #runs: Status['runs'] = []

  constructor(executor: Executor, inbox: Inbox, board: Board) {
    this.#board = board
    this.#executor = executor
    this.#inbox = inbox
  }

  checkIn(node: string, checkIn: CheckIn): void {
    const jobs = this.#given.get(node) ?? new Map()
    jobs.delete(checkIn.job)
    this.#given.set(node, jobs.set(checkIn.job, { ...checkIn, timeMs: Date.now() }))
    if (jobs.size > MAX_JOBS_PER_NODE) jobs.delete([...jobs.keys()][0])
  }

  /** Takes in who is online, and what the executor's runs wait for. */
  async look(maxAgeMs = 0): Promise<void> {
    if (Date.now() - this.#lookedMs < maxAgeMs) return
    this.#lookedMs = Date.now()
    const { members, runs } = await this.#executor.status()
    this.#runs = runs
    for (const { id, online } of members) {
      if (this.#presence.get(id)?.online !== online) this.#presence.set(id, { online, sinceMs: Date.now() })
    }
  }

  /** Whether the operator left the wait at its default, and all these sites are offline. */
  mayPassOver(job: string, sites: readonly string[]): boolean {
    return this.#isWaitDefault(job) && sites.every((site) => this.#presence.get(site)?.online === false)
  }

  hasRefused(job: string, site: string): boolean {
    return this.#board.answerOf(job, site)?.state === 'refused'
  }

  isAsking(job: string, site: string): boolean {
    return this.#board.answerOf(job, site)?.state === 'asking'
  }

  /** What a site has answered, if that holds the job up. */
  answerOf(job: string, site: string): string | undefined {
    const { state, reason = '' } = this.#board.answerOf(job, site) ?? {}
    if (state === 'refused') return `refused. ${printable(reason)}`
    return state === 'asking' ? 'the job waits there for "mhe approve".' : undefined
  }

  /** Those who say that they are at the job, if the operator left the wait at its default. */
  atWork(job: string, sites: readonly string[]): string[] {
    return this.#isWaitDefault(job) ? sites.filter((site) => this.#board.answerOf(job, site)) : []
  }

  #isWaitDefault(job: string): boolean {
    return this.#given.get(this.#executor.nodeId)?.get(job)?.isWaitDefault ?? false
  }

  /** For the operator. */
  explain({ id, parent = id, name, phase, missing, refused = [] }: JobProgress): string {
    if (phase !== 'collecting')
      return this.notes.get(id) ?? this.#members(phase === 'decrypting' ? /^(DEC|PCKS)\(/ : /^R[KT]G/)
    const bySentence = new Map<string, string[]>()
    for (const site of missing.filter((each) => !refused.includes(each) && !isInvited(each))) {
      const sentence = this.#inbox.hasWithdrawn(id, site)
        ? 'input withdrawn. To include it, give the job a new name.'
        : this.#site(parent, name, site)
      if (sentence) bySentence.set(sentence, [...(bySentence.get(sentence) ?? []), site])
    }
    const sentences = [...bySentence]
      .slice(0, 10)
      .map(([sentence, sites]) => `${listNames(sites)}: ${sentence}`)
    return [...sentences, this.#members(/^(SKG|RESHARE|CKG)$/)].join(' ').trim()
  }

  /** For a site. `running` are the jobs that the operator has started. */
  advise(own: CheckIn, rounds: readonly JobProgress[]): string {
    const running = rounds.map(({ id, parent = id, name }) => ({ id: parent, name }))
    const other = running.find(({ id, name }) => name === own.name && id !== own.job)
    if (other && !running.some(({ id }) => id === own.job))
      return `The operator runs another job of this name${this.#difference(other.id, own)}. Get the operator's job file, and start again with it.`
    return this.#members(/^(SKG|RESHARE|CKG)$/)
  }

  #site(job: string, name: string, site: string): string | undefined {
    const answer = this.answerOf(job, site)
    if (answer) return answer
    const { online = false, sinceMs = Date.now() } = this.#presence.get(site) ?? {}
    const isSettled = online && Date.now() - sinceMs > SILENCE_MS
    const given = [...(this.#given.get(site)?.values() ?? [])].filter(
      ({ timeMs }) => !isSettled || Date.now() - timeMs < SILENCE_MS,
    )
    const same = given.find((each) => each.job === job)
    const namesake = given.findLast((each) => each.name === name)
    const hasSentNamesake = this.#inbox.jobs.some(
      (other) =>
        other !== job && this.#inbox.complete(other).some((each) => each.site === site && each.name === name),
    )
    if (!same && this.#board.answerOf(job, site)) return undefined
    if (!same && (namesake || hasSentNamesake))
      return `has another job of this name${namesake ? this.#difference(job, namesake) : ''}. Send it your job file, and have it start again.`
    if (!online) return `offline. Start it ${HOW}.`
    if (same) return same.hasInput ? undefined : 'has the job, but no data. Start it again with --data FILE.'
    return isSettled ? `online, but was not given this job. Start it again ${HOW}.` : undefined
  }

  #difference(job: string, other: CheckIn): string {
    const own = [...this.#given.values()].find((jobs) => jobs.has(job))?.get(job)
    if (!own) return ''
    const [ours, theirs] = [new Map(own.fields), new Map(other.fields)]
    const fields = [...new Set([...ours.keys(), ...theirs.keys()])].filter(
      (field) => ours.get(field) !== theirs.get(field),
    )
    const clause = (field: string): string =>
      `${quote(field)} is ${theirs.get(field) ?? 'not set'} at the site and ${ours.get(field) ?? 'not set'} for the operator`
    return fields.length > 0 ? `, in which ${fields.slice(0, 3).map(clause).join(', and ')}` : ''
  }

  /** What holds up the runs of these signatures. */
  #members(signatures: RegExp): string {
    const run = this.#runs.find(
      ({ signature, state, waitingFor, ageMs }) =>
        signatures.test(signature) && waitingFor.length > 0 && (state === 'members' || ageMs > SILENCE_MS),
    )
    if (!run) return ''
    const what = /^(DEC|PCKS)/.test(run.signature) ? 'Decrypting' : 'Making the keys'
    const setback = run.setback ? ` The last try failed: ${run.setback.slice(0, 500)}` : ''
    const { threshold } = this.#executor.session
    return `${what} takes members for a threshold of ${threshold}, and waits for ${listNames(run.waitingFor)}. Start enough of them, with --job FILE.${setback}`
  }
}
