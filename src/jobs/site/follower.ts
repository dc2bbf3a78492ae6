// A member's part in a job. It plays the job's script itself, on results that it has checked, and so knows each
// round without the coordinator's word. After a restart it replays the rounds so far.

import { Condition, scoped } from '../../../executor/common/waiting.js'
import type { Executor } from '../../../executor/executor.js'
import type { Service } from '../../../executor/service.js'
import { throwIfAborted } from '../../../protocols/base/abort.js'
import { at, MheError, quote } from '../../../protocols/base/errors.js'
import { type Signature, shortId } from '../../../protocols/session/signature.js'
import { checkInputs, type Inputs } from '../../circuits/values.js'
import { Engine, persist } from '../engine/engine.js'
import type { Job } from '../job.js'
import { LightMember } from '../light/member.js'
import { isLight, LightRound } from '../light/round.js'
import { resultOf } from '../light/totals.js'
import { readPurpose } from '../messages/manifest.js'
import { formats, SERVICE } from '../messages/messages.js'
import { tableOf } from '../reading.js'
import type { JobResult } from '../result.js'
import { type Planned, planRound } from '../rounds/planned.js'
import { MAX_STARTS, type Opening, playScript, type RoundResult, type Stage } from '../rounds/play.js'
import { checkQuorum } from '../rounds/quorums.js'
import { pinCourse } from './course.js'
import { drawSupply } from './draw.js'
import { Encrypter } from './encrypt.js'
import type { FollowedJob } from './followed-job.js'
import { agreeTo, checkSet, refuse, refuseSecond } from './input-set.js'
import { noisyInput } from './noisy-input.js'
import { outcome } from './outcome.js'
import { refuseEarlier } from './recovery.js'
import { ALREADY_ENDED, hasEnded, markEnded, sentItem } from './sent.js'
import { fingerprint, hasSubmitted, type InputState, submit } from './submit.js'
import { Subscription } from './subscription.js'
import { type Place, refuseForeign, Verifier } from './verify.js'
import { hasWithdrawn } from './withdraw.js'
import { witness } from './witness.js'

const startOver = new MheError('CANCELLED', 'The operator has started the rounds over.')
const notShown = new MheError('FORBIDDEN', 'What the job opens is not for this site.')

export interface Following {
  readonly executor: Executor
  readonly job: Job
  readonly inputs: Inputs | undefined
  /** The site has no data at hand, and stands by the input that it has stored. */
  readonly keepsInput: boolean
  /** Whether the site gets what is opened to the coordinator. In a job of several rounds it always does. */
  readonly seesResult: boolean
  /** The site only fetches the result. It gives no share, no signature and no input as one of a quorum. */
  readonly onlyListens: boolean
  readonly trustCoordinator: boolean
  readonly followed: FollowedJob
  /** It is called, perhaps again, when the site has given what it can before the next result. */
  onInput(state: InputState): void
}

export class Follower {
  readonly #following: Following
  readonly #service: Service
  readonly #id: string
  /** By the round's id. */
  readonly #verifiers = new Map<string, Verifier>()
  readonly #encrypter: Encrypter
  readonly #member: LightMember
  readonly #changed = new Condition()
  #state: InputState = 'helping'
  /** Sends the latest input again. It is undefined while that is on its way. */
  #resend: (() => Promise<unknown>) | undefined
  #hasStopped = false

  constructor(following: Following) {
    this.#following = following
    this.#service = following.executor.service(SERVICE)
    this.#id = following.job.id(following.executor.session)
    this.#encrypter = new Encrypter(following.executor)
    this.#member = new LightMember(this.#service, (round, name) => sentItem(this.#service, round, name))
  }

  /** Resolves if this site may help with the signature. It first waits until it has come as far as the request. */
  async check(signature: Signature, signal: AbortSignal): Promise<void> {
    if (this.#isLight(this.#following.job)) refuseForeign(this.#following.job.name, this.#id)
    if (!this.#following.job.hasRounds) return this.#verifierOf(this.#following.job).check(signature, signal)
    const { job, round } = readPurpose(signature)
    const verifier =
      job === shortId(this.#id) &&
      (await this.#changed.until(
        () =>
          [...this.#verifiers].findLast(([id]) => shortId(id) === round)?.[1] ??
          (this.#hasStopped ? false : undefined),
        signal,
      ))
    return verifier ? verifier.check(signature, signal) : refuseForeign(this.#following.job.name, this.#id)
  }

  /** The outputs of a job of one round that are addressed to this member. */
  async ownOutputs(signal: AbortSignal): Promise<JobResult> {
    const { executor, job } = this.#following
    if (this.#isLight(job)) {
      await Subscription.of(executor).round(this.#id, 'done', signal)
      const { descriptor: _, masks: __, ...result } = await this.#decrypt(job, { step: '' }, false, signal)
      return result
    }
    return this.#patiently(signal, () => outcome(executor, job, this.#verifierOf(job), false, signal))
  }

  /** For a coordinator that has lost this site's input. */
  async resend(): Promise<void> {
    await this.#resend?.()
  }

  /** Follows the job to its end. It gives the result, if the site sees it. */
  async run(signal: AbortSignal): Promise<JobResult | undefined> {
    const { job, inputs, followed } = this.#following
    const end = async (): Promise<void> => {
      await markEnded(this.#service, this.#id)
      followed.answer('refused', ALREADY_ENDED)
    }
    try {
      // A private job is never refused for data that has changed, since that refusal would have no noise.
      const pinned = job.privacy ? undefined : inputs
      const table = pinned && this.#service.session.version >= 3 && tableOf(pinned)
      if (table) await this.#pinData({ file: table })
      else if (pinned && job.hasRounds) await this.#pinData(pinned)
      if (await hasEnded(this.#service, this.#id)) followed.answer('refused', ALREADY_ENDED)
      const result = await this.#play(signal)
      await end()
      return result
    } catch (error) {
      // The script's own verdict that the pooled rows have no answer is an end too, and the same at every node.
      const isVerdict = MheError.from(error).code === 'INVALID_DATA' && !followed.hasRefused
      if (error === notShown || isVerdict) await end()
      if (error !== notShown) throw error
      return undefined
    } finally {
      this.#encrypter.close()
      this.#hasStopped = true
      this.#resend = undefined
      this.#changed.notify()
    }
  }

  async #play(signal: AbortSignal): Promise<JobResult> {
    const { executor, job, followed } = this.#following
    for (let starts = 1; starts <= MAX_STARTS; starts++) {
      const result = await scoped([signal], ({ signal: attempt, abort }) => {
        if (job.hasRounds)
          this.#whenMoved(attempt).then(
            () => abort(startOver),
            () => {},
          )
        return playScript(job, executor.session, this.#stage(attempt))
      }).catch((error: unknown) => (error === startOver ? undefined : Promise.reject(error)))
      if (result) return result
    }
    const reason = `The rounds have started ${MAX_STARTS} times. Start this site again.`
    followed.answer('refused', reason)
    throw new MheError('REFUSED', reason)
  }

  async #pinData(inputs: Inputs): Promise<void> {
    const { store } = this.#service
    const key = `readings/${this.#id}`
    const own = await fingerprint(this.#service, this.#id, inputs)
    const earlier = await store.get(key)
    if (!earlier) return store.write([{ key, value: formats.reading.encode(own) }])
    if (formats.reading.decode(earlier) === own) return
    this.#following.followed.answer(
      'refused',
      'Its data has changed since the job began. Give the job a new name.',
    )
    throw new MheError(
      'ALREADY_EXISTS',
      `This site began the job ${quote(this.#following.job.name)} on other data, and all rounds take one reading. Start it with the same data as before, or agree on a new name for the job.`,
    )
  }

  /** Resolves when the operator tries again, or the leader takes another quorum. */
  #whenMoved(signal: AbortSignal): Promise<unknown> {
    const { followed } = this.#following
    const first: Partial<Record<'attempt' | 'quorum', string | undefined>> = {}
    return followed.changed.until(() => {
      const now = { attempt: followed.announcement?.attempt, quorum: followed.announcement?.quorum?.join() }
      first.attempt ??= now.attempt
      first.quorum ??= now.quorum
      return (now.attempt && (first.attempt !== now.attempt || first.quorum !== now.quorum)) || undefined
    }, signal)
  }

  #patiently<T>(signal: AbortSignal, work: () => Promise<T>): Promise<T> {
    let last = ''
    const goesOn = ({ message }: MheError): boolean => {
      if (message !== last)
        this.#service.notice(`the job ${quote(this.#following.job.name)} is waiting: ${message}`)
      last = message
      return true
    }
    return persist(work, goesOn, signal)
  }

  #verifierOf(round: Job, place: Place = {}): Verifier {
    const { executor, trustCoordinator } = this.#following
    const id = round.id(executor.session)
    const verifier = this.#verifiers.get(id) ?? new Verifier(executor, round, trustCoordinator, place)
    this.#verifiers.set(id, verifier)
    this.#changed.notify()
    return verifier
  }

  #isLight({ definition }: Job): boolean {
    return isLight(this.#service.session, definition)
  }

  /** Helps to decrypt a light round until that is done. */
  async #decrypt<Name extends string>(
    job: Job<Name>,
    { only, decryption = {} }: Opening,
    wantsTotals: boolean,
    signal: AbortSignal,
  ): Promise<RoundResult<Name>> {
    const service = this.#service
    const round = new LightRound(service.session, job.id(service.session), job.definition)
    const totals = await this.#patiently(signal, () =>
      this.#member.follow(
        {
          round,
          decryption,
          wantsTotals,
          check(set) {
            checkSet(service, job, round, set, only)
            // A site that has lost its ledger cannot know which course it has followed.
            if (round.round) refuseEarlier(service, set.manifests)
          },
          agree: (set, verify) =>
            this.#following.onlyListens
              ? refuse('It was told that the job is done, and only fetches its result.')
              : agreeTo(service, job, { ...set, outputs: [] }, true, verify),
          refuseSecond: (set) => refuseSecond(service, job, { ...set, outputs: [] }),
        },
        signal,
      ),
    )
    return {
      ...(await resultOf(round, at(job.outputs, 0), totals)),
      descriptor: totals.descriptor,
      masks: totals.masks,
    }
  }

  #stage(signal: AbortSignal): Stage {
    const {
      executor,
      job,
      inputs: data,
      keepsInput,
      seesResult,
      onlyListens,
      followed,
      onInput,
    } = this.#following
    const { session, nodeId } = this.#service
    const patiently = <T>(work: () => Promise<T>): Promise<T> => this.#patiently(signal, work)
    const whenDone = (round: Job): Promise<number> =>
      Subscription.of(executor).round(round.id(session), 'done', signal)
    const confirm = async (round: Job): Promise<void> => {
      if (!onlyListens) await patiently(() => witness(executor, round, signal))
    }
    const send = async (round: Job, planned: Planned, inputs: Inputs | undefined): Promise<InputState> => {
      this.#resend = undefined
      const state = await patiently(() =>
        submit(executor, this.#encrypter, round.id(session), planned, inputs, signal),
      )
      this.#resend = () => send(round, planned, inputs)
      return state
    }
    let given = 0
    let sending = Promise.resolve()
    const reportInput = (): Promise<void> => sending.then(() => onInput(this.#state))
    return {
      nodeId,
      give: async (round, local) => {
        const number = ++given
        await sending
        throwIfAborted(signal)
        if (!(data || keepsInput) || (await hasWithdrawn(this.#service, this.#id))) return
        const planned = await planRound(session, round.bytes)
        if (!planned.roster.sites.includes(nodeId)) return
        const draw = data && (() => local(data))
        const inputs = await (draw && job.privacy
          ? noisyInput(executor, { job, round, number, draw })
          : draw?.())
        // A private job that has ended is replayed with the inputs that were sent, and with no others.
        if (job.privacy && !inputs && !(await hasSubmitted(this.#service, round.id(session)))) return
        if (inputs && job.hasRounds) checkInputs(round.definition.circuit, session.parameters, nodeId, inputs)
        sending = send(round, planned, inputs).then((state) => {
          this.#state = state
        })
        // A site listens for a light round's decryption while its input is on its way, which saves an exchange.
        if (job.hasRounds && planned instanceof LightRound) sending.catch(() => {})
        else await sending
      },
      fix: async (deposit, { only }) => {
        await reportInput()
        await confirm(deposit)
        if (this.#isLight(deposit)) return []
        const verifier = this.#verifierOf(deposit, { only })
        await whenDone(deposit)
        return (await patiently(() => verifier.pin(signal))).manifests
      },
      quorum: async () => {
        await reportInput()
        const quorum = await followed.changed.until(() => followed.announcement?.quorum, signal)
        checkQuorum(session, quorum)
        return quorum
      },
      draw: (round, name, length, modulus) =>
        drawSupply(this.#service, round.id(session), name, length, modulus),
      pin: (answer, course) => patiently(() => pinCourse(this.#service, job, answer, course)),
      open: async (round, opening) => {
        const { only, deposit, supply } = opening
        const verifier = this.#isLight(round)
          ? undefined
          : this.#verifierOf(round, { only, deposit: deposit && this.#verifierOf(deposit) })
        const contribute = async (): Promise<void> => {
          await reportInput()
          if (!round.definition.round?.quorum) await confirm(round)
          if (!supply || onlyListens) return
          const engine = await Engine.open(session, round.bytes)
          await send(round, engine, supply(engine.plan.moduli))
        }
        if (job.hasRounds && !verifier) {
          const [result] = await Promise.all([this.#decrypt(round, opening, true, signal), contribute()])
          return result
        }
        await contribute()
        // The result of a job of one round goes only to those who have a part in it.
        const isShown =
          job.hasRounds || (seesResult && (job.invited !== undefined || this.#state === 'submitted'))
        const result = verifier
          ? isShown && (await patiently(() => outcome(executor, round, verifier, true, signal)))
          : await this.#decrypt(round, opening, isShown, signal)
        if (result && isShown) return result
        await whenDone(round)
        throw notShown
      },
      refuse: (error) => signal.aborted || error === notShown || followed.giveUp(error),
    }
  }
}
