// A planned job, as the coordinator and the sites both use it. The heavy work goes to the worker pool.
import PQueue from 'p-queue'
import { inTurn, scoped, sleep } from '../../../executor/common/waiting.js'
import { throwIfAborted } from '../../../protocols/base/abort.js'
import { at, MheError } from '../../../protocols/base/errors.js'
import { digest } from '../../../protocols/base/hash.js'
import { fromBase64 } from '../../../protocols/base/platform.js'
import { inputBytes } from '../../../protocols/proof/input.js'
import { type Parameters, withPlainModulus } from '../../../protocols/scheme/parameters.js'
import type { Session } from '../../../protocols/session/session.js'
import { reference, Signature } from '../../../protocols/session/signature.js'
import { SMUDGING_BITS, settingOf } from '../../circuits/noise.js'
import { keyBytesOf, MAX_ROTATION_KEY_BYTES, type Plan } from '../../circuits/plan.js'
import { wiresOf } from '../../circuits/proving.js'
import { movable } from '../../threads/movable.js'
import { runInWorker, shared } from '../../threads/pool.js'
import type { Roster, RoundPlace } from '../job.js'
import { fitsPlan, MAX_CIPHERTEXTS, type Manifest, purposeOf } from '../messages/manifest.js'
import type * as tasks from './worker.js'

type Tasks = typeof tasks
export type KeySignature = 'RKG' | `RTG(step=${number})`

/** Keys, and the inputs of one part, are in a worker's memory at once. */
const MAX_PART_BYTES = 1 << 30
/** More sites than this are added up in batches, so that memory does not grow with them. */
const BATCH = 16
/** Sending bytes to a worker copies them on this thread. Past this size they are shared, piece by piece. */
const MAX_COPIED_BYTES = 16 << 20
/** A node asks for each round's plan several times, so it keeps the latest of small definitions. */
const MAX_RECENT = 8
const MAX_RECENT_BYTES = 256 << 10

export function inWorker<Name extends keyof Tasks>(
  name: Name,
  input: globalThis.Parameters<Tasks[Name]>[0],
  moved: readonly Uint8Array[] = [],
): Promise<Awaited<ReturnType<Tasks[Name]>>> {
  return runInWorker('src/jobs/engine/worker.js', name, input, [...new Set(moved.flatMap(movable))])
}

/** Works through a list, a few items at a time. The first failure stops the rest. */
export function forEach<T>(
  items: readonly T[],
  concurrency: number,
  signal: AbortSignal,
  work: (item: T, index: number, signal: AbortSignal) => Promise<void>,
): Promise<void> {
  const queue = new PQueue({ concurrency })
  return scoped([signal], async (scope) => {
    await Promise.all(
      items.map((item, index) => inTurn(queue, scope.signal, () => work(item, index, scope.signal))),
    )
  })
}

/** Shares one run of `make` among callers, and forgets it if it fails. */
export function remember<T>(cache: Map<string, Promise<T>>, key: string, make: () => Promise<T>): Promise<T> {
  const known = cache.get(key)
  if (known) return known
  const made = make()
  cache.set(key, made)
  made.catch(() => cache.delete(key))
  return made
}

/** Gives a site's ciphertext or proof by its digest. `job` is given where that may be a deposit. */
export type Fetch = (site: string, digest: string, signal: AbortSignal, job?: string) => Promise<Uint8Array>

/** It fetches a ciphertext, and is also told its place among its site's. It may give a sum for one site, and nothing for the others in it. */
export type Source = (
  ...request: [...Required<globalThis.Parameters<Fetch>>, index: number]
) => Promise<Uint8Array | undefined>

const ciphertextBytes = ({ degree, primes }: Parameters): number => 16 * degree * (primes.length - 1)

/** The size of one of a site's ciphertexts, without SEAL's header. */
export const sentBytes = ({ version, parameters }: Session): number =>
  version > 1 ? inputBytes(parameters) : ciphertextBytes(parameters)

function checkSize(plan: Plan, roster: Roster, session: Session): void {
  const { parameters } = session
  const refuse = (need: string, remedy: string): never => {
    throw new MheError('TOO_LARGE', `The job needs ${need}. ${remedy}`)
  }
  const counted = (site: string): number =>
    wiresOf(plan, site).filter((wire) => at(plan.wires, wire).hides !== 'rest').length
  const sent = plan.moduli.length * Math.max(...roster.sites.map(counted))
  if (Math.max(sent, plan.releases.length) > MAX_CIPHERTEXTS) {
    refuse(
      `more than ${MAX_CIPHERTEXTS} ciphertexts from one site, or in its result`,
      'Split it into several jobs.',
    )
  }
  if (keyBytesOf(plan.rotations, parameters) > MAX_ROTATION_KEY_BYTES) {
    refuse(
      `keys for ${plan.rotations.length} rotations, over ${MAX_ROTATION_KEY_BYTES >> 20} MiB`,
      'Rotate by a few steps repeatedly, in place of many different steps.',
    )
  }
  if (plan.parts.some((part) => termCount(part) * sentBytes(session) > MAX_PART_BYTES)) {
    refuse(
      `over ${MAX_PART_BYTES >> 20} MiB of inputs in memory at once`,
      'Use shorter vectors, or split it into several jobs.',
    )
  }
}

const termCount = ({ loads }: Plan['parts'][number]): number =>
  loads.reduce((sum, { sites }) => sum + Math.min(sites.length, BATCH), 0)

let plansHere = false

/** For a process that only operates. It has nothing else for a worker, and starting one takes longer than a small plan. */
export function planOnThisThread(): void {
  plansHere = true
}

const recent = new WeakMap<Session, Map<string, Promise<Engine>>>()

export class Engine {
  readonly name: string
  readonly roster: Roster
  readonly plan: Plan
  readonly round: RoundPlace | undefined
  readonly #task: tasks.PlanTask

  private constructor(task: tasks.PlanTask, { name, roster, plan, round }: tasks.PlannedJob) {
    this.#task = task
    this.name = name
    this.roster = roster
    this.plan = plan
    this.round = round
  }

  /**
   * Plans a job, for all its sites unless `contributors` are given. Refuses one that does not fit.
   * `isLegacy` gives the CKKS plan of release 0.1, only to read a result that exists.
   */
  static async open(
    session: Session,
    definition: Uint8Array,
    contributors?: readonly string[],
    isLegacy = false,
  ): Promise<Engine> {
    if (isLegacy || definition.length > MAX_RECENT_BYTES)
      return Engine.#plan(session, definition, contributors, isLegacy)
    const known = recent.get(session) ?? new Map<string, Promise<Engine>>()
    recent.set(session, known)
    const planFor = (sites?: readonly string[]): Promise<Engine> =>
      remember(known, `${digest(definition)} ${sites}`, () => Engine.#plan(session, definition, sites, false))
    for (const oldest of [...known.keys()].slice(0, -MAX_RECENT)) known.delete(oldest)
    const whole = await planFor()
    return !contributors || contributors.join() === whole.roster.sites.join() ? whole : planFor(contributors)
  }

  static async #plan(
    session: Session,
    definition: Uint8Array,
    contributors: readonly string[] | undefined,
    isLegacy: boolean,
  ): Promise<Engine> {
    const task = {
      definition: definition.length > MAX_COPIED_BYTES ? shared(definition) : definition,
      setting: { ...settingOf(session), understatesBalance: session.version === 1 },
      members: session.members.map(({ id }) => id),
      contributors,
      isLegacy: isLegacy && session.version === 1,
      isProved: session.version > 1,
    }
    const isHere = plansHere && definition.length <= MAX_RECENT_BYTES
    const planned = await (isHere ? (await import('./worker.js')).plan(task) : inWorker('plan', task))
    checkSize(planned.plan, planned.roster, session)
    return new Engine(task, planned)
  }

  get isDeposit(): boolean {
    return !this.plan.isForQuorum && this.plan.wires.some(({ isQuorum }) => isQuorum)
  }

  /** Whether a manifest has the ciphertexts and proofs that the plan asks of its site. */
  fits(manifest: Manifest): boolean {
    return fitsPlan(manifest, this.plan)
  }

  parametersUnder(modulus: bigint): Parameters {
    return withPlainModulus(this.#task.setting.parameters, modulus)
  }

  /** The keys that evaluation needs, as signatures. */
  get keys(): KeySignature[] {
    const { relinearizes, rotations } = this.plan
    return [
      ...(relinearizes ? (['RKG'] as const) : []),
      ...rotations.map((step) => `RTG(step=${step})` as const),
    ]
  }

  /** `get` gives bytes that are shared with the workers. */
  async loadKeys(
    get: (signature: KeySignature, signal: AbortSignal) => Promise<Uint8Array>,
    signal: AbortSignal,
  ): Promise<tasks.Keys> {
    const keys: Uint8Array[] = []
    await forEach(this.keys, 4, signal, async (signature, index, signal) => {
      keys[index] = await get(signature, signal)
    })
    return { relinearization: this.plan.relinearizes ? keys.shift() : undefined, rotations: keys }
  }

  /** The ciphertexts that one part releases. `manifests` include those of the round's deposit. */
  async evaluate(
    part: number,
    keys: tasks.Keys,
    manifests: readonly Manifest[],
    fetch: Source,
    signal: AbortSignal,
  ): Promise<Uint8Array[]> {
    const { plan } = this
    const { modulus, loads } = at(plan.parts, part)
    const parameters = this.parametersUnder(modulus)
    const isLarge = termCount(at(plan.parts, part)) * ciphertextBytes(parameters) > MAX_COPIED_BYTES
    const giversOf = (isForQuorum: true | undefined): Map<string, Manifest & { wires: number[] }> =>
      new Map(
        manifests
          .filter(
            ({ job }) => !plan.isForQuorum || (job === this.round?.deposit?.job) !== (isForQuorum ?? false),
          )
          .map((each) => [each.site, { ...each, wires: wiresOf({ ...plan, isForQuorum }, each.site) }]),
      )
    const contributors = giversOf(undefined)
    const quorum = giversOf(true)
    const terms: Uint8Array[][] = []
    for (const { wire, sites: named } of loads) {
      const [givers, sites] = at(plan.wires, wire).isQuorum
        ? [quorum, [...quorum.keys()]]
        : [contributors, named]
      let batch: Uint8Array[] = []
      for (let next = 0; next < sites.length; ) {
        if (batch.length > BATCH / 2)
          batch = [await inWorker('add', { parameters, terms: batch, isProved: this.#task.isProved })]
        const taken = sites.slice(next, next + BATCH - batch.length)
        next += taken.length
        // Sums modulo the primes do not depend on the order of their terms.
        await forEach(taken, 4, signal, async (site, _, signal) => {
          const { ciphertexts = [], wires = [], job = '' } = givers.get(site) ?? {}
          const index = plan.moduli.indexOf(modulus) * wires.length + wires.indexOf(wire)
          const bytes = await fetch(site, at(ciphertexts, index), signal, job, index)
          if (bytes) batch.push(isLarge ? shared(bytes) : bytes)
        })
      }
      terms.push(batch)
    }
    throwIfAborted(signal)
    return inWorker('evaluate', { ...this.#task, part, keys, loads: terms })
  }

  /** The outside key that a release is re-encrypted to, if it is. */
  outsideKey(release: number): Uint8Array | undefined {
    const { to } = at(this.plan.outputs, at(this.plan.releases, release).output)
    return typeof to === 'object' && 'publicKey' in to ? fromBase64(to.publicKey) : undefined
  }

  /** The one signature by which a release may be opened, given its ciphertext's digest. */
  signature(release: number, ciphertext: string, manifests: readonly Manifest[]): Signature {
    const { output, modulus, noiseBits } = at(this.plan.releases, release)
    const { to } = at(this.plan.outputs, output)
    const publicKey = this.outsideKey(release)
    return new Signature(publicKey ? 'PCKS' : 'DEC', {
      ciphertext: reference(ciphertext),
      noiseBits: String(noiseBits),
      smudgingBits: String(SMUDGING_BITS),
      ...(modulus !== this.#task.setting.parameters.plainModulus && { plainModulus: String(modulus) }),
      ...(typeof to === 'object' && 'member' in to && { target: to.member }),
      ...(publicKey && { publicKey: reference(digest(publicKey)) }),
      ...(!publicKey && this.plan.proofs && { purpose: purposeOf(manifests, release) }),
    })
  }

  /** The slots of an opened release as bytes, or the ciphertext for its outside receiver. */
  async decode(release: number, opened: Uint8Array): Promise<Uint8Array> {
    const { modulus, unit = 1 } = at(this.plan.releases, release)
    const task = {
      parameters: this.parametersUnder(modulus),
      opened,
      unit,
      isOutside: !!this.outsideKey(release),
    }
    const { buffer, byteOffset, byteLength } = await inWorker('decode', task)
    return new Uint8Array(buffer, byteOffset, byteLength)
  }
}

const RETRY_MS = 500

/** Faults of the moment: of the network, of the store, or members who are away. */
export const isPassing = (error: unknown): boolean =>
  ['UNAVAILABLE', 'MEMBERS_MISSING', 'TIMEOUT', 'NOT_LEADER', 'STORE_FAILED'].includes(
    MheError.from(error).code,
  )

/** Repeats `work` after a passing fault, for as long as `goesOn` says so. */
export async function persist<T>(
  work: () => Promise<T>,
  goesOn: (error: MheError) => boolean,
  signal: AbortSignal,
): Promise<T> {
  for (;;) {
    try {
      return await work()
    } catch (error) {
      throwIfAborted(signal)
      if (!isPassing(error) || !goesOn(MheError.from(error))) throw error
      await sleep(RETRY_MS, signal)
    }
  }
}
