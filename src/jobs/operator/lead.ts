// The operator's side of a job of several rounds: it starts each round, and chooses the quorum.
// The coordinator stores every result, so a run after a crash replays them and goes on.

import { scoped, sleep } from '../../../executor/common/waiting.js'
import { throwIfAborted } from '../../../protocols/base/abort.js'
import { listNames, MheError, printable } from '../../../protocols/base/errors.js'
import { hash } from '../../../protocols/base/hash.js'
import { absentFrom, type Job, rosterOf } from '../job.js'
import type { Manifest } from '../messages/manifest.js'
import { formats, services } from '../messages/messages.js'
import { type Answer, board, type Post } from '../messages/postings.js'
import type { JobProgress } from '../messages/progress.js'
import type { JobResult } from '../result.js'
import { MAX_STARTS, type Opening, playScript, type Stage } from '../rounds/play.js'
import { type Run, runRound, startRound } from './client.js'

const LOOK_MS = 1000
const QUORUM_POLL_MS = 100
/** Members get at least this long to come back, also after a restart of the coordinator. */
const ABSENCE_MS = 10_000

const startOver = new MheError('CANCELLED', 'A member of the quorum has gone.')

type Attendance = ReturnType<typeof board.attendance.decode>

const following = ({ answers }: Attendance): string[] =>
  answers.flatMap(([id, { state }]) => (state === 'following' ? id : []))

export class Lead<Value> implements Stage {
  readonly nodeId = ''
  readonly #run: Run
  readonly #job: Job<string, Value>
  #quorum: string[] | undefined
  /** The rounds' own try, so that one which was given up can begin again. */
  #start = ''
  /** Whether the last failure was not the script's own. */
  #hasFailed = false

  constructor(run: Run, job: Job<string, Value>) {
    this.#run = run
    this.#job = job
  }

  async play(posted: Attendance): Promise<JobResult<string, Value>> {
    this.#quorum = posted.quorum
    for (let starts = 1; ; starts++) {
      this.#hasFailed = false
      this.#start = hash('job-start', this.#run.attempt, starts)
      try {
        const result = await playScript(this.#job, this.#run.coordinator.session, this)
        const contributors = [...result.contributors]
        const members = this.#run.coordinator.session.members.map(({ id }) => id)
        await this.#post({
          end: {
            isFinal: true,
            contributors,
            missing: absentFrom(rosterOf(this.#job.definition, members), contributors),
          },
        })
        return result
      } catch (error) {
        if (error === startOver && starts < MAX_STARTS) continue
        const { code, message } = MheError.from(error)
        const end = { isFinal: !this.#hasFailed && code === 'INVALID_DATA', error: { code, message } }
        if (!this.#run.signal?.aborted && code !== 'UNAVAILABLE') await this.#post({ end }).catch(() => {})
        throw error
      }
    }
  }

  async give(): Promise<void> {}

  draw(): bigint[] {
    return []
  }

  refuse(): void {
    this.#hasFailed = true
  }

  async fix(deposit: Job, opening: Opening): Promise<readonly Manifest[]> {
    const { coordinator, signal } = this.#run
    await startRound(await this.#begin(deposit, opening), deposit, opening.only)
    const request = formats.item.encode({ job: deposit.id(coordinator.session) })
    const { manifests } = formats.statement.decode(
      await coordinator.request(services.statement, request, signal),
    )
    return manifests
  }

  async quorum(): Promise<string[]> {
    const { signal, waitSeconds } = this.#run
    for (const deadlineMs = Date.now() + Math.max(ABSENCE_MS, 1000 * waitSeconds); !this.#quorum; ) {
      const attendance = await this.#post({})
      this.#quorum = this.#choose(attendance)
      if (this.#quorum) await this.#post({ quorum: this.#quorum })
      else
        await this.#waitForMembers(attendance.answers, deadlineMs).then(() => sleep(QUORUM_POLL_MS, signal))
    }
    return this.#quorum
  }

  async open<Name extends string>(round: Job<Name>, opening: Opening): Promise<JobResult<Name>> {
    const run = await this.#begin(round, opening)
    const { quorum } = round.definition.round ?? {}
    if (!quorum) return runRound(run, round, opening.only)
    let missing: readonly string[] = []
    const onProgress = (progress: JobProgress): void => {
      missing = progress.phase === 'collecting' ? progress.missing : []
      run.onProgress?.(progress)
    }
    const waitSeconds = Math.max(run.waitSeconds, (3 * ABSENCE_MS) / 1000)
    return scoped([run.signal], ({ signal, abort }) => {
      this.#replaceAbsent(round, () => missing, signal).then(
        () => abort(startOver),
        () => {},
      )
      return runRound({ ...run, onProgress, signal, waitSeconds }, round).catch(async (error: unknown) => {
        const lacksMember = ['REFUSED', 'MEMBERS_MISSING'].includes(MheError.from(error).code)
        if (lacksMember && this.#quorum?.join() === quorum.join())
          await this.#replace(quorum, await this.#post({}))
        throw this.#quorum?.join() === quorum.join() ? error : startOver
      })
    })
  }

  /** Resolves once the round has been given up for another quorum. */
  async #replaceAbsent(round: Job, missing: () => readonly string[], signal: AbortSignal): Promise<void> {
    const { coordinator } = this.#run
    for (let seenMs = Date.now(); ; ) {
      await sleep(LOOK_MS, signal)
      const attendance = await this.#post({})
      throwIfAborted(signal)
      if (missing().every((id) => following(attendance).includes(id))) seenMs = Date.now()
      if (Date.now() - seenMs > ABSENCE_MS && (await this.#replace(missing(), attendance))) break
    }
    await coordinator
      .request(services.cancel, formats.item.encode({ job: round.id(coordinator.session) }))
      .catch(() => {})
  }

  /** Takes another quorum, if one of these members has gone and there is one. */
  async #replace(members: readonly string[], attendance: Attendance): Promise<boolean> {
    const quorum = members.some((id) => !following(attendance).includes(id)) && this.#choose(attendance)
    if (!quorum) return false
    this.#quorum = quorum
    await this.#post({ quorum })
    return true
  }

  async #waitForMembers(answers: readonly [string, Answer][], deadlineMs: number): Promise<void> {
    const { session } = this.#run.coordinator
    const refusals = answers.filter(([, { state }]) => state === 'refused')
    const others = session.members
      .map(({ id }) => id)
      .filter((id) => !refusals.some(([other]) => other === id))
    const absent = others.filter((id) => !following({ answers: [...answers] }).includes(id))
    const reasons = refusals.map(([id, { reason = '' }]) => ` ${id}: refused. ${printable(reason)}`).join('')
    const advice = `The job takes members for a threshold of ${session.threshold}.${reasons}${absent.length > 0 ? ` Start enough of ${listNames(absent)}, with the job or a policy.` : ''}`
    if (!session.isQuorum(others)) throw new MheError('REFUSED', advice)
    if (Date.now() > deadlineMs) throw new MheError('MEMBERS_MISSING', `${advice} Then run the job again.`)
    const job = { id: this.#job.id(session), name: this.#job.name, contributors: [] }
    this.#run.onProgress?.({
      ...job,
      phase: 'collecting',
      missing: absent,
      done: others.length - absent.length,
      total: others.length,
      advice,
    })
  }

  /** The fewest members who are there and reach the threshold. */
  #choose(attendance: Attendance): string[] | undefined {
    const { session } = this.#run.coordinator
    const heaviest = following(attendance).sort((a, b) => session.points(b).length - session.points(a).length)
    const count = heaviest.findIndex((_, i) => session.isQuorum(heaviest.slice(0, i + 1))) + 1
    return count > 0 ? heaviest.slice(0, count).sort() : undefined
  }

  /** Posts the round, and gives the run under which its progress shows as the whole job's. */
  async #begin(round: Job, { step }: Opening): Promise<Run> {
    const { coordinator, onProgress } = this.#run
    await this.#post({ round: { id: round.id(coordinator.session), step } })
    const id = this.#job.id(coordinator.session)
    return {
      ...this.#run,
      attempt: this.#start,
      onProgress: ({ parent: _, ...progress }) =>
        progress.phase === 'done' || onProgress?.({ ...progress, id, step }),
    }
  }

  #post(change: Pick<Post, 'quorum' | 'round' | 'end'>): Promise<Attendance> {
    return post(this.#run, this.#job, change)
  }
}

export async function post(
  { coordinator, attempt, waitSeconds, signal }: Run,
  job: Job,
  change: Partial<Post>,
  source?: Uint8Array,
): Promise<Attendance> {
  const fields = {
    id: job.id(coordinator.session),
    name: job.name,
    attempt,
    waitSeconds,
    hasRounds: job.hasRounds,
  }
  return board.attendance.decode(
    await coordinator.request(services.post, board.post.encode({ ...fields, ...change }, source), signal),
  )
}
