// What the operator can do with a job: submit it, watch its status, fetch its result, and cancel it.
import PQueue from 'p-queue'
import { MheError, reviveError } from '../../../protocols/base/errors.js'
import { persist } from '../engine/engine.js'
import { type Job, jobId } from '../job.js'
import { Lead, superseded } from '../lead/lead.js'
import type { Requester } from '../messages/messages.js'
import type { JobProgress } from '../messages/progress.js'
import type { Update } from '../messages/questions.js'
import { encodeResult, type Status, type Submission } from '../messages/status.js'
import type { JobResult } from '../result.js'
import type { Desk } from './desk.js'
import { expiryOf, makeRoom, roundsOf, sweep } from './expiry.js'
import { type JobRecord, newRecord } from './records.js'
import { cancellation, finished, MAX_RUNNING, type RoundRecords, tooManyRunning } from './rounds.js'
import { readData } from './run.js'
import { noticeFailure } from './supervise.js'

const MAX_SUPERSEDED = 8
/** A retention that ends after this is for good. */
const LAST_DATE_MS = Date.UTC(9999, 0)

export class Jobs {
  readonly #desk: Desk
  /** The jobs that this coordinator is leading. */
  readonly #leads = new Map<string, { readonly stop: AbortController; waiting?: JobProgress | undefined }>()
  /** Changes to the records exclude each other. */
  readonly #turns = new PQueue({ concurrency: 1 })

  constructor(desk: Desk) {
    this.#desk = desk
  }

  /** Goes on with the jobs that this coordinator, or the one before it, was leading. */
  resume(): void {
    for (const record of this.#desk.records.all)
      if (record.hasRounds && this.#desk.records.isRunning(record)) this.#lead(record)
  }

  /** Begins an attempt, unless the job is running or has finished. Then the caller joins it. */
  async submit(submission: Submission, source: Uint8Array, definition: Uint8Array): Promise<Status> {
    const { service, records, rounds, answers, invitations } = this.#desk
    const { job, attempt, waitSeconds, hasRounds } = submission
    const { job: id, name, isWaitDefault = false } = job
    if (!hasRounds && jobId(service.session, definition) !== id)
      throw new MheError('MALFORMED', "The job's definition is not that of its id.")
    answers.checkIns.hear(service.nodeId, id, job)()
    const playable = hasRounds ? await this.#playable(id, source) : undefined
    return this.#turns.add(async () => {
      const known = records.get(id) ?? newRecord(id, name, hasRounds)
      if (records.isFinal(known)) return { ...this.status(id), isRepeat: known.attempt !== attempt }
      if (records.isRunning(known)) return this.status(id)
      if (hasRounds && !playable) return { ...this.status(id), needsLeader: true }
      if (hasRounds && known.attempt === attempt) return this.status(id)
      if (hasRounds && this.#leads.size >= MAX_RUNNING) throw tooManyRunning()
      const record: JobRecord = {
        ...takeOver(known, attempt),
        waitSeconds,
        isWaitDefault,
        leader: 'coordinator',
        isInvited: invitations.all.has(id),
      }
      const accept = (): Promise<void> => records.save(record, { source })
      if (hasRounds) await accept().then(() => this.#lead(record, playable))
      else await rounds.start({ attempt, waitSeconds }, definition, accept)
      await makeRoom(this.#desk)
      return this.status(id)
    })
  }

  /** Takes the word of a job's leader. A caller that wants to lead waits here until no other does. */
  async update(update: Update, source: Uint8Array, signal: AbortSignal): Promise<void> {
    const { records, changed } = this.#desk
    const isTurn = (): boolean => {
      const known = records.get(update.id)
      if (known?.superseded.includes(update.attempt) && !records.isFinal(known)) throw superseded
      return !known?.hasRounds || known.attempt === update.attempt || !records.isRunning(known)
    }
    for (let isTaken = false; !isTaken; ) {
      await changed.until(() => isTurn() || undefined, signal)
      isTaken = await this.#turns.add(async () => isTurn() && this.#take(update, source).then(() => true))
    }
  }

  /** Begins a round for the leader of its job. A job of one round gets its record here, if it came with no submission. */
  startRound(...[start, definition]: [Parameters<RoundRecords['start']>[0], Uint8Array]): Promise<void> {
    const { records, rounds } = this.#desk
    return this.#turns.add(() =>
      rounds.start(start, definition, async ({ id, name, parent }) => {
        const { error } = records.get(parent ?? '')?.end ?? {}
        // The leader's request may have been on its way when the job was cancelled.
        if (error?.code === 'CANCELLED') throw reviveError('CANCELLED', error.message)
        if (parent) return
        const known = records.get(id) ?? newRecord(id, name, false)
        await records.save({ ...known, attempt: start.attempt, isWaitDefault: this.#isWaitDefault(id) })
      }),
    )
  }

  status(id: string): Status {
    const { records, rounds, advice } = this.#desk
    const record = records.get(id)
    const waiting = record?.end ? undefined : this.#leads.get(id)?.waiting
    const own = record && records.progress(record)
    const progress = waiting ?? (own && advice.addTo(own, record.round?.id)) ?? rounds.unstarted(id)
    if (!record) return { progress, needsLeader: false }
    const isRunning = records.isRunning(record)
    const expiresMs = expiryOf(this.#desk, record)
    return {
      progress,
      needsLeader: record.hasRounds && record.attempt !== undefined && !record.end && !isRunning,
      expiresMs: isRunning || expiresMs > LAST_DATE_MS ? undefined : expiresMs,
    }
  }

  cancel(id: string, deletesInputs: boolean): Promise<void> {
    const { records, rounds, inbox, invitations } = this.#desk
    return this.#turns.add(async () => {
      const record = records.get(id)
      if (record && records.isFinal(record)) throw finished(record.name)
      const own = roundsOf(this.#desk, id)
      const hasInputs =
        inbox.haveNone(id).length > 0 ||
        own.some((round) => inbox.offers(round.id).length > 0 || inbox.isFixed(round.id))
      const keepsInputs = invitations.all.has(id) && hasInputs && !deletesInputs
      if (!record && own.length === 0) return rounds.cancel(id)
      if (!keepsInputs) await invitations.forget(id)
      if (record && !keepsInputs && !record.attempt && own.length === 0)
        return records.forget(id, [{ key: `data/${id}/source` }])
      if (record) {
        const error = cancellation(!keepsInputs && own.some(({ phase }) => phase === 'done'))
        const isOpen = record.hasRounds && record.attempt && record.end?.error?.code !== 'CANCELLED'
        const end = isOpen ? { isFinal: false, error } : record.end
        await records.save({ ...record, end, isInvited: keepsInputs })
        this.#leads.get(id)?.stop.abort(reviveError(error.code, error.message))
      }
      for (const round of own) {
        if (round.phase !== 'done') await rounds.cancel(round.id, keepsInputs)
        else if (!keepsInputs) await inbox.clear(round.id, [])
      }
    })
  }

  /** The operator's own word of an invitation comes with a run, which hears of refusals itself. */
  invite(source: Uint8Array, isFromOperator: boolean): Promise<void> {
    const { records, answers, invitations } = this.#desk
    return this.#turns.add(() =>
      invitations.register(source, isFromOperator ? new Map() : answers.offerings, (id, job) => {
        const known = records.get(id) ?? newRecord(id, job.name, job.hasRounds)
        return records.save({ ...known, isInvited: true }, { source })
      }),
    )
  }

  sweep(): Promise<void> {
    return this.#turns.add(() => sweep(this.#desk))
  }

  async #take(update: Update, source: Uint8Array, result?: JobResult): Promise<void> {
    const { records, inbox } = this.#desk
    const { id, name, attempt, waitSeconds, hasRounds, end } = update
    let record = records.get(id) ?? newRecord(id, name, hasRounds)
    if (records.isFinal(record) || (!hasRounds && records.isRunning(record))) return
    if (record.attempt === attempt && record.end?.error?.code === 'CANCELLED')
      throw reviveError('CANCELLED', record.end.error.message)
    if (record.attempt !== attempt)
      record = { ...takeOver(record, attempt), leader: 'caller', isWaitDefault: this.#isWaitDefault(id) }
    // An attempt that has ended stays so, whatever word of its leader was still on its way.
    if (record.end) return
    const { quorum = record.quorum, round = record.round } = update
    records.hearLeader(id)
    await records.save(
      { ...record, waitSeconds, quorum, round, end },
      { source, result: result && encodeResult(result) },
    )
    // Once the rounds are over for good, their deposits go.
    if (end?.isFinal) for (const round of roundsOf(this.#desk, id)) await inbox.clear(round.id, [])
    if (source.length > 0) await makeRoom(this.#desk)
  }

  /** A caller that leads says this in its check-in. */
  #isWaitDefault(id: string): boolean {
    const { answers, service } = this.#desk
    return answers.checkIns.of(service.nodeId, id)?.value.isWaitDefault ?? false
  }

  /** The job of this file, if this coordinator reads it as the caller does. It runs no code that it was sent. */
  async #playable(id: string, source: Uint8Array): Promise<Job | undefined> {
    if (source.length === 0) return undefined
    const job = await this.#desk.read(source).catch(() => undefined)
    return job?.id(this.#desk.service.session) === id ? job : undefined
  }

  /** Plays the job's script to its end, and stores that with the result. */
  #lead(record: JobRecord, known?: Job): void {
    const { service, records, changed } = this.#desk
    const { id, name, attempt = '', waitSeconds } = record
    const entry = { stop: new AbortController(), waiting: undefined as JobProgress | undefined }
    const signal = AbortSignal.any([entry.stop.signal, service.closed])
    // An outage of the store only pauses the job.
    const patiently = <T>(work: () => Promise<T>): Promise<T> =>
      persist(work, ({ code }) => code === 'STORE_FAILED' || code === 'NOT_LEADER', signal)
    const coordinator: Requester = {
      session: service.session,
      request: (...request) => patiently(() => service.request(...request)),
    }
    const onProgress = (progress: JobProgress): void => {
      // What has no step is the wait for a quorum, of which no round knows.
      entry.waiting = progress.step ? undefined : progress
      if (entry.waiting) changed.notify()
    }
    const finish = (end: Update['end'], result?: JobResult): Promise<void> => {
      const update = { id, name, attempt, waitSeconds, hasRounds: true, end }
      const isOwn = (): boolean => records.get(id)?.attempt === attempt
      return patiently(() =>
        this.#turns.add(async () => (isOwn() ? this.#take(update, new Uint8Array(), result) : undefined)),
      )
    }
    const play = async (): Promise<void> => {
      const job =
        known ?? (await this.#playable(id, await patiently(() => readData(service.store, id, 'source'))))
      if (!job)
        throw new MheError('INVALID_JOB', 'The coordinator can no longer read this job. Run it again.')
      await new Lead({ coordinator, attempt, waitSeconds, signal, onProgress }, job).play(finish)
    }
    this.#leads.set(id, entry)
    play()
      .catch((error: unknown) => {
        const { code, message } = MheError.from(error)
        return signal.aborted ? undefined : finish({ isFinal: false, error: { code, message } })
      })
      .catch(
        (error: unknown) => signal.aborted || noticeFailure(service, "a job's end was not stored", error),
      )
      .finally(() => this.#leads.get(id) === entry && this.#leads.delete(id))
  }
}

/** The record as a new attempt begins. A caller that was leading the last one is told so if it comes back. */
function takeOver(record: JobRecord, attempt: string): JobRecord {
  const last = record.hasRounds && !record.end && record.attempt ? [record.attempt] : []
  return {
    ...record,
    attempt,
    end: undefined,
    superseded: [...record.superseded, ...last].slice(-MAX_SUPERSEDED),
  }
}
