// The proofs on a job's inputs, as a site makes them and as the coordinator and the members verify them.
import PQueue from 'p-queue'
import { inTurn } from '../../executor/common/waiting.js'
import { at, MheError, quote } from '../../protocols/base/errors.js'
import type { Session } from '../../protocols/session/session.js'
import { batchesOf, type Item } from '../circuits/proving.js'
import { type Engine, type Fetch, forEach, inWorker, remember } from './engine.js'
import { type Manifest, manifestDigest } from './messages.js'
import type { ClaimTask } from './worker.js'

/** Verified ciphertexts wait for their evaluation in this much memory. The rest are fetched again. */
const MAX_KEPT_BYTES = 64 << 20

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
    publicKey: key.bytes,
    covers: engine.plan.proofs?.covers ?? 'both',
    moduli: batch.map(({ modulus }) => modulus),
  }
}

/** Takes manifests that fit the plan. It throws FAULTY_PEER, with the site's name, for a false proof. */
export class ProofChecker {
  readonly #scope: ProofScope
  readonly #fetch: Fetch
  readonly #passed: Set<string>
  readonly #running = new Map<string, Promise<void>>()
  readonly #turns = new PQueue({ concurrency: 2 })
  readonly #kept = new Map<string, Uint8Array>()
  #keptBytes = 0

  /** `fetch` gives only bytes that have the digest. `passed` lets a later checker go on where this one ends. */
  constructor(scope: ProofScope, fetch: Fetch, passed = new Set<string>()) {
    this.#scope = scope
    this.#fetch = fetch
    this.#passed = passed
  }

  /** Verifies every proof of a site. */
  check(manifest: Manifest, signal: AbortSignal): Promise<void> {
    const { batches, verify } = this.#open(manifest, false)
    return forEach(batches, 2, signal, (_, batch, signal) => verify(batch, signal))
  }

  /** Gives a ciphertext once its proof is verified, so that evaluating and verifying share one download. */
  source(manifests: readonly Manifest[], signal: AbortSignal): Fetch {
    const sites = new Map(manifests.map((each) => [each.site, { ...each, ...this.#open(each, true) }]))
    return async (site, digest, own) => {
      const { ciphertexts = [], batches = [], verify } = sites.get(site) ?? {}
      const batch = batches.findIndex((items) => items.some(({ index }) => ciphertexts[index] === digest))
      if (!verify || batch < 0) throw new MheError('INTERNAL', `${site} has signed no such ciphertext.`)
      await verify(batch, signal)
      const kept = this.#kept.get(digest)
      this.#kept.delete(digest)
      this.#keptBytes -= kept?.length ?? 0
      return kept ?? this.#fetch(site, digest, own)
    }
  }

  #open(
    manifest: Manifest,
    keeps: boolean,
  ): { batches: Item[][]; verify(batch: number, signal: AbortSignal): Promise<void> } {
    const { site, ciphertexts, proofs = [], keyId } = manifest
    if (keyId !== this.#scope.key.id) {
      throw new MheError(
        'FAULTY_PEER',
        `The input of ${quote(site)} is under another public key than the session's. Run the job under a new name.`,
      )
    }
    const batches = batchesOf(this.#scope.engine.plan, site)
    const prefix = manifestDigest(manifest)
    const verify = async (batch: number, signal: AbortSignal): Promise<void> => {
      const items = at(batches, batch)
      const digests = items.map(({ index }) => at(ciphertexts, index))
      const inputs: Uint8Array[] = []
      await forEach(digests, 4, signal, async (digest, k, signal) => {
        inputs[k] = await this.#fetch(site, digest, signal)
      })
      const proof = await this.#fetch(site, at(proofs, batch), signal)
      await inWorker('verify', { ...claimOf(this.#scope, site, items), inputs, proof })
      this.#passed.add(`${prefix}/${batch}`)
      if (keeps) for (const [k, bytes] of inputs.entries()) this.#keep(at(digests, k), bytes)
    }
    return {
      batches,
      verify: async (batch, signal) => {
        const name = `${prefix}/${batch}`
        if (!this.#passed.has(name))
          await remember(this.#running, name, () => inTurn(this.#turns, signal, () => verify(batch, signal)))
      },
    }
  }

  #keep(digest: string, bytes: Uint8Array): void {
    if (this.#kept.has(digest) || this.#keptBytes + bytes.length > MAX_KEPT_BYTES) return
    this.#kept.set(digest, bytes)
    this.#keptBytes += bytes.length
  }
}
