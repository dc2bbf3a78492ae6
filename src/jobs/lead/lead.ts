// Leads a job: it plays the script, starts each round, and chooses the quorum. The coordinator does this for the jobs
// that it can read, and otherwise their caller does. What each round opened is stored, so a leader after a crash
// replays that and goes on.

import { scoped, sleep } from '../../../executor/common/waiting.js'
import { throwIfAborted } from '../../../protocols/base/abort.js'
import { listNames, MheError, printable } from '../../../protocols/base/errors.js'
import { hash } from '../../../protocols/base/hash.js'
import { absentFrom, type Job, rosterOf } from '../job.js'
import type { Manifest } from '../messages/manifest.js'
import { formats, services } from '../messages/messages.js'
import type { JobProgress } from '../messages/progress.js'
import { type Answer, questionFormats, type Update } from '../messages/questions.js'
import type { JobResult } from '../result.js'
import { MAX_STARTS, type Opening, playScript, type RoundResult, type Stage } from '../rounds/play.js'
import { chooseQuorum } from '../rounds/quorums.js'
import { type Attempt, fetchOutputs, playRound } from './round.js'

const LOOK_MS = 1000
const QUORUM_POLL_MS = 100
/** Members get at least this long to come back, also after a restart of the coordinator. */
const ABSENCE_MS = 10_000

const startOver = new MheError('CANCELLED', 'A member of the quorum has gone.')

export const superseded = new MheError(
  'IN_USE',
  'Another command has taken this job over. Wait until that ends, and run the job again for its result.',
)

/** The job's quorum so far, and the members' answers. */
type Answers = ReturnType<typeof questionFormats.answers.decode>

const runRound = async <Name extends string>(
  run: Attempt,
  round: Job<Name>,
  opening: Opening,
): Promise<RoundResult<Name>> =>
  fetchOutputs(run, round, await playRound(run, round, opening), opening.decryption)

const following = ({ answers }: Answers): string[] =>
  answers.flatMap(([id, { state }]) => (state === 'following' ? id : []))

export class Lead<Value> implements Stage {
  readonly nodeId = ''
  readonly #run: Attempt
  readonly #job: Job<string, Value>
  #quorum: string[] | undefined
  /** The quorums whose shares of a light round did not decrypt. */
  readonly #spoilt: string[][] = []
  /** The attempt under which the rounds run, so that one which was given up can begin again. */
  #start = ''
  /** Whether the last failure was not the script's own. */
  #hasFailed = false

  constructor(run: Attempt, job: Job<string, Value>) {
    this.#run = run
    this.#job = job
  }

  /** `finish` hears how the job has ended, before this settles. */
  async play(
    finish: (end: NonNullable<Update['end']>, result?: JobResult) => Promise<void>,
  ): Promise<JobResult<string, Value>> {
    const { session } = this.#run.coordinator
    if (this.#job.hasRounds) this.#quorum = (await this.#update({})).quorum
    for (let starts = 1; ; starts++) {
      this.#hasFailed = false
      this.#start = hash('job-start', this.#run.attempt, starts)
      try {
        const result = await playScript(this.#job, session, this)
        const contributors = [...result.contributors]
        const members = session.members.map(({ id }) => id)
        const missing = absentFrom(rosterOf(this.#job.definition, members), contributors)
        await finish({ isFinal: true, contributors, missing }, result)
        return result
      } catch (error) {
        if (error === startOver && starts < MAX_STARTS) continue
        const { code, message } = MheError.from(error)
        const isFinal = !this.#hasFailed && code === 'INVALID_DATA'
        if (!this.#run.signal?.aborted) await finish({ isFinal, error: { code, message } }).catch(() => {})
        throw error
      }
    }
  }

  async give(): Promise<void> {}

  async pin(): Promise<void> {}

  draw(): bigint[] {
    return []
  }

  refuse(): void {
    this.#hasFailed = true
  }

  async fix(deposit: Job, opening: Opening): Promise<readonly Manifest[]> {
    const { coordinator, signal } = this.#run
    await playRound(await this.#begin(deposit, opening), deposit, opening)
    const request = formats.item.encode({ job: deposit.id(coordinator.session) })
    const { manifests } = formats.statement.decode(
      await coordinator.request(services.statement, request, signal),
    )
    return manifests
  }

  async quorum(): Promise<string[]> {
    const { signal, waitSeconds } = this.#run
    for (const deadlineMs = Date.now() + Math.max(ABSENCE_MS, 1000 * waitSeconds); !this.#quorum; ) {
      const reply = await this.#update({})
      this.#quorum = this.#choose(reply)
      if (this.#quorum) await this.#update({ quorum: this.#quorum })
      else await this.#waitForMembers(reply.answers, deadlineMs).then(() => sleep(QUORUM_POLL_MS, signal))
    }
    return this.#quorum
  }

  async open<Name extends string>(round: Job<Name>, opening: Opening): Promise<RoundResult<Name>> {
    const run = await this.#begin(round, opening)
    const { sharers } = opening.decryption ?? {}
    const quorum = round.definition.round?.quorum ?? sharers
    if (!quorum) return runRound(run, round, opening)
    let missing: readonly string[] = sharers ?? []
    const onProgress = (progress: JobProgress): void => {
      if (!sharers) missing = progress.phase === 'collecting' ? progress.missing : []
      run.onProgress?.(progress)
    }
    const waitSeconds = Math.max(run.waitSeconds, (3 * ABSENCE_MS) / 1000)
    return scoped([run.signal], ({ signal, abort }) => {
      this.#replaceAbsent(sharers ? undefined : round, () => missing, signal).then(
        () => abort(startOver),
        () => {},
      )
      return runRound({ ...run, onProgress, signal, waitSeconds }, round, opening).catch(
        async (error: unknown) => {
          const { code } = MheError.from(error)
          const isSpoilt = sharers !== undefined && ['DECRYPTION_FAILED', 'REFUSED', 'TIMEOUT'].includes(code)
          if (isSpoilt) this.#spoilt.push(sharers)
          if (
            (isSpoilt || code === 'REFUSED' || code === 'MEMBERS_MISSING') &&
            this.#quorum?.join() === quorum.join()
          ) {
            const reply = await this.#update({})
            const isReplaced = await this.#replace(quorum, reply)
            // Another quorum may only lack a member that is starting again. `quorum` waits for that, and names it.
            if (!isReplaced && isSpoilt && code === 'REFUSED' && this.#hasUntried(reply))
              this.#quorum = undefined
          }
          throw this.#quorum?.join() === quorum.join() ? error : startOver
        },
      )
    })
  }

  /** Resolves once there is another quorum. It cancels `round`, which only the old one could finish. */
  async #replaceAbsent(
    round: Job | undefined,
    missing: () => readonly string[],
    signal: AbortSignal,
  ): Promise<void> {
    const { coordinator } = this.#run
    for (let seenMs = Date.now(); ; ) {
      await sleep(LOOK_MS, signal)
      const reply = await this.#update({})
      throwIfAborted(signal)
      if (missing().every((id) => following(reply).includes(id))) seenMs = Date.now()
      if (Date.now() - seenMs > ABSENCE_MS && (await this.#replace(missing(), reply))) break
    }
    if (!round) return
    await coordinator
      .request(services.cancel, formats.item.encode({ job: round.id(coordinator.session) }))
      .catch(() => {})
  }

  /** Takes another quorum, if there is one, and one of these members has gone or their shares were of no use. */
  async #replace(members: readonly string[], reply: Answers): Promise<boolean> {
    const isSpoilt = this.#spoilt.some((each) => each.join() === members.join())
    const quorum = (isSpoilt || members.some((id) => !following(reply).includes(id))) && this.#choose(reply)
    if (!quorum) return false
    this.#quorum = quorum
    await this.#update({ quorum })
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

  /** Whether the members who have not refused the job, present or not, have a quorum that has not failed. */
  #hasUntried({ answers }: Answers): boolean {
    const { session } = this.#run.coordinator
    const refusers = answers.flatMap(([id, { state }]) => (state === 'refused' ? id : []))
    const others = session.members.flatMap(({ id }) => (refusers.includes(id) ? [] : id))
    return chooseQuorum(session, others, this.#spoilt) !== undefined
  }

  /** The fewest members who are there and reach the threshold. */
  #choose(reply: Answers): string[] | undefined {
    return chooseQuorum(this.#run.coordinator.session, following(reply), this.#spoilt)
  }

  /** Reports the round, and gives the attempt under which its progress shows as the whole job's. */
  async #begin(round: Job, { step }: Opening): Promise<Attempt> {
    const { coordinator, onProgress } = this.#run
    if (!this.#job.hasRounds) return this.#run
    await this.#update({ round: { id: round.id(coordinator.session), step } })
    const id = this.#job.id(coordinator.session)
    return {
      ...this.#run,
      attempt: this.#start,
      onProgress: ({ parent: _, ...progress }) =>
        progress.phase === 'done' || onProgress?.({ ...progress, id, step }),
    }
  }

  #update(change: Pick<Update, 'quorum' | 'round' | 'end'>): Promise<Answers> {
    return sendUpdate(this.#run, this.#job, change)
  }
}

export async function sendUpdate(
  { coordinator, attempt, waitSeconds, signal }: Attempt,
  job: Job,
  change: Partial<Update>,
  source?: Uint8Array,
): Promise<Answers> {
  const fields = {
    id: job.id(coordinator.session),
    name: job.name,
    attempt,
    waitSeconds,
    hasRounds: job.hasRounds,
  }
  return questionFormats.answers.decode(
    await coordinator.request(
      services.update,
      questionFormats.update.encode({ ...fields, ...change }, source),
      signal,
    ),
  )
}
