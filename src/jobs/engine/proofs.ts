// The proofs on a job's inputs, as a site makes them and as the coordinator and the members verify them.
import PQueue from 'p-queue'
import { inTurn } from '../../../executor/common/waiting.js'
import { at, MheError, quote } from '../../../protocols/base/errors.js'
import { release } from '../../../protocols/base/platform.js'
import type { Session } from '../../../protocols/session/session.js'
import { batchesOf, type Item } from '../../circuits/proving.js'
import { inputsDigest, type Manifest } from '../messages/manifest.js'
import { type Engine, type Fetch, forEach, inWorker, remember, type Source, sentBytes } from './engine.js'
import type { ClaimTask, VerifyTask } from './worker.js'

/** Sums wait for their evaluation in this much memory. The terms of the rest are fetched again. */
const MAX_KEPT_BYTES = 64 << 20
/** A worker's task takes sites until it has this much. While some are verified, the next are fetched. */
const TASK_BYTES = 4 << 20
const TASKS_AT_ONCE = 2
const FETCHES_AT_ONCE = 4

/** A collective key, as this node has checked it, and the id of its descriptor. */
export interface JobKey {
  readonly id: string
  readonly bytes: Uint8Array
}

/** What the proofs of one job have in common. */
export interface ProofScope {
  readonly session: Session
  readonly job: string
  readonly engine: Engine
  readonly key: JobKey
}

export function claimOf(
  { session, job, engine, key }: ProofScope,
  site: string,
  batch: readonly Item[],
): ClaimTask {
  return {
    context: { session: session.id, job, contributor: site, keyId: key.id },
    parameters: session.parameters,
    // The plan's noise allows for a whole batch, so a shorter one can spend two bits on fewer tries.
    sizedFor: session.version >= 3 ? Math.min(4 * batch.length, engine.plan.proofs?.batch ?? 1) : undefined,
    publicKey: key.bytes,
    covers: engine.plan.proofs?.covers ?? 'both',
    moduli: batch.map(({ modulus }) => modulus),
  }
}

/** Sites whose inputs the plan only ever adds, place by place. */
interface Group {
  readonly name: string
  readonly manifests: readonly Manifest[]
  readonly batches: readonly Item[][]
}

/** Takes manifests that fit the plan. It throws FAULTY_PEER, with the site's name, for a false proof. */
export class ProofChecker {
  readonly #scope: ProofScope
  readonly #fetch: Fetch
  readonly #passed: Set<string> | undefined
  readonly #running = new Map<string, Promise<void>>()
  readonly #turns = new PQueue({ concurrency: TASKS_AT_ONCE })
  /** Sums, by group and place, and their bytes. A name stays once its sum is taken. */
  readonly #sums = new Map<string, Uint8Array | undefined>()
  #keptBytes = 0

  /**
   * `fetch` gives only bytes that have the digest. With `passed`, which lets a later checker go on where this
   * one ends, those bytes are this checker's to use up.
   */
  constructor(scope: ProofScope, fetch: Fetch, passed?: Set<string>) {
    this.#scope = scope
    this.#fetch = fetch
    this.#passed = passed
  }

  /** Verifies every proof of these sites. */
  async check(manifests: Manifest | readonly Manifest[], signal: AbortSignal): Promise<void> {
    const batches = this.#groups([manifests].flat()).flatMap((group) =>
      group.batches.map((_, batch) => ({ group, batch })),
    )
    await forEach(batches, 2, signal, ({ group, batch }, _, signal) =>
      this.#verify(group, batch, false, signal),
    )
  }

  /** Gives ciphertexts once their proofs are verified. They are added up on the way, so each is fetched once. */
  source(manifests: readonly Manifest[], signal: AbortSignal): Source {
    const groups = new Map(
      this.#groups(manifests).flatMap((group) => group.manifests.map(({ site }) => [site, group] as const)),
    )
    return async (site, digest, own, _job, index) => {
      const group = groups.get(site)
      const batch = group?.batches.findIndex((items) => items.some((item) => item.index === index)) ?? -1
      if (!group || batch < 0) throw new MheError('INTERNAL', `${site} has signed no such ciphertext.`)
      await this.#verify(group, batch, true, signal)
      const name = `${group.name}/${index}`
      if (!this.#sums.has(name)) return this.#fetch(site, digest, own)
      const sum = this.#sums.get(name)
      this.#sums.set(name, undefined)
      this.#keptBytes -= sum?.length ?? 0
      return sum
    }
  }

  #groups(manifests: readonly Manifest[]): Group[] {
    const { key, engine } = this.#scope
    const stale = manifests.find(({ keyId }) => keyId !== key.id)
    if (stale) {
      throw new MheError(
        'FAULTY_PEER',
        `The input of ${quote(stale.site)} is under another public key than the session's. Run the job under a new name.`,
      )
    }
    const { parts, wires } = engine.plan
    const alone = new Set([
      ...wires.map(({ owner }) => owner),
      ...parts.flatMap(({ loads }) => loads.flatMap(({ sites }) => (sites.length === 1 ? sites : []))),
    ])
    const pooled = manifests.filter(({ site }) => !alone.has(site))
    return [pooled, ...manifests.filter(({ site }) => alone.has(site)).map((manifest) => [manifest])]
      .filter(({ length }) => length > 0)
      .map((each) => ({
        name: inputsDigest(each),
        manifests: each,
        batches: batchesOf(engine.plan, at(each, 0).site),
      }))
  }

  async #verify(group: Group, batch: number, adds: boolean, signal: AbortSignal): Promise<void> {
    const name = `${group.name}/${batch}`
    await remember(this.#running, name, async () => {
      if (this.#passed?.has(name)) return
      const items = at(group.batches, batch)
      const size = sentBytes(this.#scope.session)
      const sums = await this.#addUp(group, batch, adds, signal)
      this.#passed?.add(name)
      if (!sums || this.#keptBytes + sums.length > MAX_KEPT_BYTES) return
      this.#keptBytes += sums.length
      // A view would take all the sums with it to the worker.
      for (const [k, { index }] of items.entries())
        this.#sums.set(
          `${group.name}/${index}`,
          items.length > 1 ? sums.slice(k * size, (k + 1) * size) : sums,
        )
      if (items.length > 1) release(sums)
    })
  }

  /** Takes a few sites at a time, so that memory does not grow with their number. */
  async #addUp(
    { manifests, batches }: Group,
    batch: number,
    adds: boolean,
    signal: AbortSignal,
  ): Promise<Uint8Array | undefined> {
    const items = at(batches, batch)
    const count = Math.ceil(TASK_BYTES / ((items.length + 1) * sentBytes(this.#scope.session)))
    const chunks = Array.from({ length: Math.ceil(manifests.length / count) }, (_, i) =>
      manifests.slice(i * count, (i + 1) * count),
    )
    const partial: Uint8Array[] = []
    const add = async (sites: VerifyTask['sites']): Promise<void> => {
      const sums = partial.splice(0)
      const fetched = this.#passed ? sites.flatMap(({ inputs, proof }) => [...inputs, proof]) : []
      const task = { ...claimOf(this.#scope, '', items), sites, sums: adds ? sums : undefined }
      const sum = await inWorker('verify', task, [...sums, ...fetched])
      if (adds) partial.push(sum)
    }
    await forEach(chunks, TASKS_AT_ONCE, signal, (chunk, _, signal) =>
      inTurn(this.#turns, signal, async () => add(await this.#download(chunk, items, batch, signal))),
    )
    if (partial.length > 1) await add([])
    return partial[0]
  }

  async #download(
    manifests: readonly Manifest[],
    items: readonly Item[],
    batch: number,
    signal: AbortSignal,
  ): Promise<VerifyTask['sites']> {
    const wanted = manifests.flatMap(({ site, ciphertexts, proofs = [] }) =>
      [at(proofs, batch), ...items.map(({ index }) => at(ciphertexts, index))].map((digest) => ({
        site,
        digest,
      })),
    )
    const fetched: Uint8Array[] = []
    await forEach(wanted, FETCHES_AT_ONCE, signal, async ({ site, digest }, k, signal) => {
      fetched[k] = await this.#fetch(site, digest, signal)
    })
    return manifests.map(({ site }) => ({
      contributor: site,
      proof: at(fetched.splice(0, 1), 0),
      inputs: fetched.splice(0, items.length),
    }))
  }
}
