// Why a job waits, and what to do about it. It follows from the job's record, and from what the nodes say of that job.
import type { Executor } from '../../../executor/executor.js'
import { listNames, printable, quote } from '../../../protocols/base/errors.js'
import { shortId } from '../../../protocols/session/signature.js'
import { isInvited } from '../job.js'
import type { CheckIn, JobProgress } from '../messages/progress.js'
import { LINGER_MS, stands } from './answers.js'
import type { Desk } from './desk.js'
import { explainRefusals } from './screen.js'
import { isOver } from './supervise.js'

/** A site that has been online for this long without a word of a job lacks it. */
const SILENCE_MS = LINGER_MS
const HOW = 'with --job FILE --data FILE, or with --policy FILE'
const FIRST_KEYS = /^(SKG|RESHARE|CKG|SUMKEY)$/

type Status = Awaited<ReturnType<Executor['status']>>

export class Advice {
  /** By round: what its run says that it waits for. */
  readonly notes = new Map<string, string>()
  /** The running rounds that take their inputs from a quorum, whose members need no data. */
  readonly forQuorum = new Set<string>()
  /** It rises whenever a member has recorded the set of some round. */
  witnessesHeard = 0
  readonly #desk: Desk
  readonly #presence = new Map<string, { online: boolean; sinceMs: number }>()
  /** By round and phase. It is worked out once a second, so that a passing state gets no advice. */
  readonly #current = new Map<string, string>()
  #lookedMs = 0
  #runs: Status['runs'] = []

  constructor(desk: Desk) {
    this.#desk = desk
  }

  /** Takes in who is online, and what the executor's runs wait for. */
  async look(maxAgeMs = 0): Promise<void> {
    if (Date.now() - this.#lookedMs < maxAgeMs) return
    this.#lookedMs = Date.now()
    const { members, runs } = await this.#desk.executor.status()
    this.#runs = runs
    for (const { id, online } of members) {
      if (this.#presence.get(id)?.online !== online) this.#presence.set(id, { online, sinceMs: Date.now() })
    }
  }

  async refresh(): Promise<void> {
    const { rounds, answers, service, changed } = this.#desk
    const isWaiting = (id: string): boolean => answers.checkIns.allOf(id).some(stands)
    if (rounds.running.length > 0 || service.session.members.some(({ id }) => isWaiting(id)))
      await this.look()
    this.#current.clear()
    for (const round of rounds.running) this.#current.set(`${round.id} ${round.phase}`, this.explain(round))
    changed.notify()
  }

  /** The progress of a job or a round, with the advice for the round that it is in. */
  addTo(progress: JobProgress, round = progress.id): JobProgress {
    const waits = isOver(progress) ? '' : this.#current.get(`${round} ${progress.phase}`)
    const sentences = [progress.advice, !progress.error && explainRefusals(progress), waits]
    const haveNone = this.#desk.invitations.haveNone(progress.id)
    return {
      ...progress,
      ...(haveNone.length > 0 && { haveNone }),
      advice: sentences.filter(Boolean).join(' ') || undefined,
    }
  }

  /** Whether the operator left the wait at its default, and all these sites are offline. */
  mayPassOver(job: string, sites: readonly string[]): boolean {
    return this.#isWaitDefault(job) && sites.every((site) => this.#presence.get(site)?.online === false)
  }

  /** Those who say that they are at the job, if the operator left the wait at its default. */
  atWork(job: string, sites: readonly string[]): string[] {
    return this.#isWaitDefault(job) ? sites.filter((site) => this.#desk.answers.of(job, site)) : []
  }

  hasRefused(job: string, site: string): boolean {
    return this.#desk.answers.of(job, site)?.state === 'refused'
  }

  /** A site's reason, if it has refused the job. */
  refusalOf(job: string, site: string): string | undefined {
    return this.hasRefused(job, site) ? (this.#desk.answers.of(job, site)?.reason ?? '') : undefined
  }

  isAsking(job: string, site: string): boolean {
    return this.#desk.answers.of(job, site)?.state === 'asking'
  }

  /** Whether a member is offline, or has had the time to say that it has the job, and has not. */
  isAway(job: string, member: string, sinceMs: number): boolean {
    if (this.#presence.get(member)?.online === false) return true
    const { answers } = this.#desk
    const word = answers.checkIns.of(member, job)
    // A site stops checking in once the inputs are fixed, so a word from since it came online counts.
    const hasJob = word && word.untilMs > (this.#presence.get(member)?.sinceMs ?? 0)
    return !hasJob && !answers.of(job, member) && Date.now() - sinceMs > SILENCE_MS
  }

  /** What a site has answered, if that holds the job up. */
  objectionOf(job: string, site: string): string | undefined {
    const { state, reason = '' } = this.#desk.answers.of(job, site) ?? {}
    if (state === 'refused') return `refused. ${printable(reason)}`
    return state === 'asking' ? 'the job waits there for "mhe approve".' : undefined
  }

  /** The advice on a round, for the operator. */
  explain({ id, parent = id, name, phase, missing, refused = [] }: JobProgress): string {
    const note = this.notes.get(id)
    if (note !== undefined) return note
    if (phase === 'decrypting') return this.#onMembers(this.#decryptionsOf(id))
    if (phase !== 'collecting') return this.#onMembers(/^R[KT]G/)
    const bySentence = new Map<string, string[]>()
    for (const site of missing.filter((each) => !refused.includes(each) && !isInvited(each))) {
      const sentence = this.#desk.inbox.hasWithdrawn(id, site)
        ? 'input withdrawn. To include it, give the job a new name.'
        : this.#onSite(parent, name, site, !this.forQuorum.has(id))
      if (sentence) bySentence.set(sentence, [...(bySentence.get(sentence) ?? []), site])
    }
    const sentences = [...bySentence]
      .slice(0, 10)
      .map(([sentence, sites]) => `${listNames(sites)}: ${sentence}`)
    return [...sentences, this.#onMembers(FIRST_KEYS)].join(' ').trim()
  }

  /** The advice for a site that was given this job. */
  forSite(own: CheckIn): string {
    const running = this.#desk.rounds.running.map(({ id, parent = id, name }) => ({ id: parent, name }))
    const other = running.find(({ id, name }) => name === own.name && id !== own.job)
    if (other && !running.some(({ id }) => id === own.job))
      return `The operator runs another job of this name${this.#difference(other.id, own)}. Get the operator's job file, and start again with it.`
    return this.#onMembers(FIRST_KEYS)
  }

  #isWaitDefault(job: string): boolean {
    return this.#desk.records.get(job)?.isWaitDefault ?? false
  }

  /** In a session of version 1, a decryption does not say which round it is of. */
  #decryptionsOf(round: string): RegExp {
    return new RegExp(`^(DEC|PCKS)\\((?!.*purpose=)|^DEC\\(.*purpose=\\w+\\.${shortId(round)}`)
  }

  #onSite(job: string, name: string, site: string, needsData: boolean): string | undefined {
    const { answers, inbox, records } = this.#desk
    const objection = this.objectionOf(job, site)
    if (objection) return objection
    const { online = false, sinceMs = Date.now() } = this.#presence.get(site) ?? {}
    const isSettled = online && Date.now() - sinceMs > SILENCE_MS
    const given = answers.checkIns
      .allOf(site)
      .flatMap((word) => (!isSettled || stands(word) ? word.value : []))
    const same = given.find((each) => each.job === job)
    const namesake = given.findLast((each) => each.name === name)
    const hasSentNamesake = inbox.jobs.some((other) =>
      inbox
        .complete(other)
        .some((each) => (each.parent ?? other) !== job && each.site === site && each.name === name),
    )
    if (online && !same && answers.of(job, site)) return undefined
    // A site with a policy needs a moment to hear of a question.
    if (online && !same && answers.offerings.has(site) && records.get(job)?.hasSource) {
      if (Date.now() - (records.get(job)?.timeMs ?? 0) < SILENCE_MS) return undefined
    }
    if (!same && (namesake || hasSentNamesake))
      return `has another job of this name${namesake ? this.#difference(job, namesake) : ''}. Send it your job file, and have it start again.`
    if (!online) return `offline. Start it ${HOW}.`
    if (same)
      return same.hasInput || !needsData
        ? undefined
        : 'has the job, but no data. Start it again with --data FILE.'
    return isSettled ? `online, but was not given this job. Start it again ${HOW}.` : undefined
  }

  #difference(job: string, other: CheckIn): string {
    const own = this.#desk.answers.checkIns.anyOn(job)
    if (!own) return ''
    const ours = new Map(own.fields)
    const theirs = new Map(other.fields)
    const fields = [...new Set([...ours.keys(), ...theirs.keys()])].filter(
      (field) => ours.get(field) !== theirs.get(field),
    )
    const clause = (field: string): string =>
      `${quote(field)} is ${theirs.get(field) ?? 'not set'} at the site and ${ours.get(field) ?? 'not set'} for the operator`
    return fields.length > 0 ? `, in which ${fields.slice(0, 3).map(clause).join(', and ')}` : ''
  }

  /** What holds up the executor's runs of these signatures. */
  #onMembers(signatures: RegExp): string {
    const run = this.#runs.find(
      ({ signature, state, waitingFor, ageMs }) =>
        signatures.test(signature) && waitingFor.length > 0 && (state === 'members' || ageMs > SILENCE_MS),
    )
    if (!run) return ''
    const what = /^(DEC|PCKS)/.test(run.signature) ? 'Decrypting' : 'Making the keys'
    const setback = run.setback ? ` The last try failed: ${run.setback.slice(0, 500)}` : ''
    const names = listNames(run.waitingFor)
    if (run.state === 'shares' && run.waitingFor.every((id) => this.#presence.get(id)?.online))
      return `${what} waits for the work of ${names}, which can take a while.${setback}`
    const { threshold } = this.#desk.service.session
    return `${what} takes members for a threshold of ${threshold}, and waits for ${names}. Start enough of them, with --job FILE.${setback}`
  }
}
