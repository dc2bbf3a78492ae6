// A member's part in a job of several rounds. It runs the job's script itself, on results that it has checked,
// and so knows each round without the coordinator's word. After a restart it replays the rounds so far.
import { Condition, scoped } from '../../../executor/common/waiting.js'
import type { Executor } from '../../../executor/executor.js'
import type { Service } from '../../../executor/service.js'
import { throwIfAborted } from '../../../protocols/base/abort.js'
import { isAscending } from '../../../protocols/base/bytes.js'
import { listNames, MheError, quote } from '../../../protocols/base/errors.js'
import { type Signature, shortId } from '../../../protocols/session/signature.js'
import { checkInputs, type Inputs } from '../../circuits/values.js'
import { Engine, persist } from '../engine/engine.js'
import type { Job } from '../job.js'
import { readPurpose } from '../messages/manifest.js'
import { formats, SERVICE } from '../messages/messages.js'
import type { JobResult } from '../result.js'
import { MAX_STARTS, playScript, type Stage } from '../rounds/play.js'
import type { Attendance } from './attendance.js'
import { drawSupply } from './draw.js'
import { outcome, whenDone } from './outcome.js'
import { fingerprint, submit, type Visit } from './submit.js'
import { type Place, refuseForeign, Verifier } from './verify.js'
import { hasWithdrawn, noteInput } from './withdraw.js'
import { witness } from './witness.js'

const startOver = new MheError('CANCELLED', 'The operator has started the rounds over.')

export interface Following {
  readonly executor: Executor
  readonly job: Job
  readonly inputs: Inputs | undefined
  readonly trustCoordinator: boolean
  readonly attendance: Attendance
  /** Called, perhaps again, when the site has given what it can before the next result. */
  onVisit(visit: Visit): void
}

export class Follower {
  readonly #following: Following
  readonly #service: Service
  readonly #id: string
  /** By the round's id. */
  readonly #verifiers = new Map<string, Verifier>()
  readonly #changed = new Condition()
  #visit: Visit = 'helping'
  #hasEnded = false

  constructor(following: Following) {
    this.#following = following
    this.#service = following.executor.service(SERVICE)
    this.#id = following.job.id(following.executor.session)
  }

  /** As `Verifier.check`, once this member has come as far as the request. */
  async check(signature: Signature, signal: AbortSignal): Promise<void> {
    const { job, round } = readPurpose(signature)
    const verifier =
      job === shortId(this.#id) &&
      (await this.#changed.until(
        () =>
          [...this.#verifiers].findLast(([id]) => shortId(id) === round)?.[1] ??
          (this.#hasEnded ? false : undefined),
        signal,
      ))
    return verifier ? verifier.check(signature, signal) : refuseForeign(this.#following.job.name, this.#id)
  }

  async run(signal: AbortSignal): Promise<JobResult> {
    const { executor, job, inputs } = this.#following
    try {
      if (inputs)
        await this.#pinData(inputs).catch((error: unknown) => {
          this.#following.attendance.answer(
            'refused',
            'Its data has changed since the job began. Give the job a new name.',
          )
          throw error
        })
      for (let starts = 1; ; starts++) {
        const result = await scoped([signal], ({ signal: attempt, abort }) => {
          this.#whenMoved(attempt).then(
            () => abort(startOver),
            () => {},
          )
          return playScript(job, executor.session, this.#stage(attempt))
        }).catch((error: unknown) => (error === startOver ? undefined : Promise.reject(error)))
        if (result) return result
        if (starts < MAX_STARTS) continue
        const reason = `The rounds have started ${MAX_STARTS} times. Start this site again.`
        this.#following.attendance.answer('refused', reason)
        throw new MheError('REFUSED', reason)
      }
    } finally {
      this.#hasEnded = true
      this.#changed.notify()
    }
  }

  async #pinData(inputs: Inputs): Promise<void> {
    const { store } = this.#service
    const [key, own] = [`readings/${this.#id}`, await fingerprint(this.#service, this.#id, inputs)]
    const earlier = await store.get(key)
    if (!earlier) return store.write([{ key, value: formats.reading.encode(own) }])
    if (formats.reading.decode(earlier) === own) return
    throw new MheError(
      'ALREADY_EXISTS',
      `This site began the job ${quote(this.#following.job.name)} on other data, and all rounds take one reading. Start it with the same data as before, or agree on a new name for the job.`,
    )
  }

  /** Resolves when the operator tries again, or with another quorum. */
  #whenMoved(signal: AbortSignal): Promise<unknown> {
    const { attendance } = this.#following
    const first: Partial<Record<'attempt' | 'quorum', string | undefined>> = {}
    return attendance.changed.until(() => {
      const now = { attempt: attendance.posting?.attempt, quorum: attendance.posting?.quorum?.join() }
      first.attempt ??= now.attempt
      first.quorum ??= now.quorum
      return (now.attempt && (first.attempt !== now.attempt || first.quorum !== now.quorum)) || undefined
    }, signal)
  }

  #stage(signal: AbortSignal): Stage {
    const { executor, inputs: data, attendance, onVisit } = this.#following
    const { session, nodeId } = this.#service
    const patiently = <T>(work: () => Promise<T>): Promise<T> => persist(work, () => true, signal)
    const send = (round: Job, engine: Engine, inputs: Inputs): Promise<Visit> =>
      patiently(() => submit(executor, round.id(session), engine, inputs, signal))
    const verifierOf = (round: Job, place: Place): Verifier => {
      const name = round.id(session)
      const verifier =
        this.#verifiers.get(name) ?? new Verifier(executor, round, this.#following.trustCoordinator, place)
      this.#verifiers.set(name, verifier)
      this.#changed.notify()
      onVisit(this.#visit)
      return verifier
    }
    return {
      nodeId,
      give: async (round, local) => {
        throwIfAborted(signal)
        if (!data || (await hasWithdrawn(this.#service, this.#id))) return
        const engine = await Engine.open(session, round.bytes)
        if (!engine.roster.sites.includes(nodeId)) return
        const inputs = await local(data)
        checkInputs(round.definition.circuit, session.parameters, nodeId, inputs)
        await noteInput(this.#service, this.#id, round.id(session))
        this.#visit = await send(round, engine, inputs)
      },
      fix: async (deposit, { only }) => {
        const verifier = verifierOf(deposit, { only })
        await patiently(() => witness(this.#service, deposit, signal))
        const { manifests } = await patiently(() =>
          whenDone(executor, deposit, signal).then(() => verifier.pin(signal)),
        )
        return manifests
      },
      quorum: async () => {
        onVisit(this.#visit)
        const quorum = await attendance.changed.until(() => attendance.posting?.quorum, signal)
        const isMember = (id: string): boolean => session.points(id).length > 0
        if (
          isAscending(quorum) &&
          quorum.every(isMember) &&
          session.isQuorum(quorum) &&
          quorum.length <= session.threshold
        )
          return quorum
        throw new MheError(
          'REFUSED',
          `The coordinator names ${listNames(quorum)} as a quorum, which they are not.`,
        )
      },
      draw: (round, name, length, modulus) =>
        drawSupply(this.#service, round.id(session), name, length, modulus),
      open: async (round, { only, deposit, supply }) => {
        const verifier = verifierOf(round, { only, deposit: deposit && verifierOf(deposit, {}) })
        if (!round.definition.round?.quorum) await patiently(() => witness(this.#service, round, signal))
        if (supply) {
          const engine = await Engine.open(session, round.bytes)
          await send(round, engine, supply(engine.plan.moduli))
        }
        return patiently(() => outcome(executor, round, verifier, true, signal))
      },
      refuse: (error) => signal.aborted || attendance.giveUp(error),
    }
  }
}
