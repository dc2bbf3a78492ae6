// A contributor's values become ciphertexts and proofs, a batch at a time, and a manifest of them to sign.
import { setImmediate as breathe } from 'node:timers/promises'
import { throwIfAborted } from '../../../protocols/base/abort.js'
import { at } from '../../../protocols/base/errors.js'
import { digest } from '../../../protocols/base/hash.js'
import type { Parameters } from '../../../protocols/scheme/parameters.js'
import type { Message } from '../../circuits/evaluate.js'
import type { Wire } from '../../circuits/lower.js'
import { batchesOf } from '../../circuits/proving.js'
import { type Inputs, slotsFor, wipeSlots } from '../../circuits/values.js'
import { markOf } from '../legacy.js'
import type { Manifest } from '../messages/manifest.js'
import { forEach, inWorker } from './engine.js'
import { claimOf, type ProofScope } from './proofs.js'

/** What a test changes in a site's input: the slots before they are encrypted, or a ciphertext before it is signed. */
export interface InputOverride {
  slots(slots: Message, parameters: Parameters, wire: Wire): Message
  ciphertext(bytes: Uint8Array, parameters: Parameters, wire: Wire): Promise<Uint8Array>
}

interface Encrypting {
  /** Takes each ciphertext and proof, with its place among the manifest's items. */
  save(index: number, bytes: Uint8Array): Promise<void> | void
  readonly signal: AbortSignal
  readonly override?: InputOverride | undefined
}

export async function encryptInputs(
  scope: ProofScope,
  site: string,
  inputs: Inputs,
  { save, signal, override }: Encrypting,
): Promise<Omit<Manifest, 'signature'>> {
  const { session, job, engine, key } = scope
  const { plan, name } = engine
  const batches = batchesOf(plan, site)
  const count = batches.flat().length
  const digests: string[] = []
  await forEach(batches, 2, signal, async (batch, position, signal) => {
    const keep = async (index: number, bytes: Uint8Array): Promise<void> => {
      // A later try may be writing the same keys by now.
      throwIfAborted(signal)
      await save(index, bytes)
      digests[index] = digest(bytes)
    }
    const places = batch.map(
      ({ modulus, wire }) => [engine.parametersUnder(modulus), at(plan.wires, wire)] as const,
    )
    const slots: Message[] = []
    for (const place of places) {
      const honest = slotsFor(...place, inputs)
      slots.push(override?.slots(honest, ...place) ?? honest)
      await breathe()
    }
    const encrypting = plan.proofs
      ? inWorker('prove', { ...claimOf(scope, site, batch), slots })
      : inWorker('encrypt', { parameters: at(places, 0)[0], publicKey: key.bytes, slots: at(slots, 0) })
    const { inputs: ciphertexts, proof } = await encrypting.finally(() => wipeSlots(slots))
    for (const [k, bytes] of ciphertexts.entries())
      await keep(at(batch, k).index, (await override?.ciphertext(bytes, ...at(places, k))) ?? bytes)
    if (proof) await keep(count + position, proof)
  })
  return {
    ...markOf(session),
    job,
    name,
    site,
    moduli: plan.moduli.map(String),
    ciphertexts: digests.slice(0, count),
    ...(plan.proofs && {
      version: 3,
      proofs: digests.slice(count),
      keyId: key.id,
      timeMs: Date.now(),
      parent: engine.round?.parent,
    }),
  }
}
