// A site's values become stored ciphertexts and proofs, a batch at a time, and a signed manifest of them.
import { setImmediate as breathe } from 'node:timers/promises'
import type { Executor } from '../../../executor/executor.js'
import { throwIfAborted } from '../../../protocols/base/abort.js'
import { at } from '../../../protocols/base/errors.js'
import { digest } from '../../../protocols/base/hash.js'
import type { Parameters } from '../../../protocols/scheme/parameters.js'
import type { Message } from '../../circuits/evaluate.js'
import type { Wire } from '../../circuits/lower.js'
import { batchesOf } from '../../circuits/proving.js'
import { type Inputs, slotsFor } from '../../circuits/values.js'
import { shared } from '../../threads/pool.js'
import { type Engine, forEach, inWorker } from '../engine.js'
import { encodeGenerations } from '../generations.js'
import { markOf } from '../legacy.js'
import { type Manifest, SERVICE, services, signManifest } from '../messages.js'
import { claimOf } from '../proofs.js'

/** What a test changes in a site's input: the slots before they are encrypted, or a ciphertext before it is signed. */
export interface InputOverride {
  slots(slots: Message, parameters: Parameters, wire: Wire): Message
  ciphertext(bytes: Uint8Array, parameters: Parameters, wire: Wire): Promise<Uint8Array>
}

export const inputOverrides = new WeakMap<Executor, InputOverride>()

/** `key` is the generation of the public key, encoded. */
export async function encrypt(
  executor: Executor,
  job: string,
  engine: Engine,
  inputs: Inputs,
  signal: AbortSignal,
): Promise<{ manifest: Manifest; key: Uint8Array }> {
  const service = executor.service(SERVICE)
  const { nodeId: site, session, store } = service
  const { plan, name } = engine
  await service.request(services.key, new Uint8Array(), signal)
  const descriptor = await executor.waitForCompleted('CKG', { signal })
  const key = { id: descriptor.id, bytes: shared(await executor.getOutput(descriptor, { signal })) }
  const override = inputOverrides.get(executor)
  const batches = batchesOf(plan, site)
  const count = batches.flat().length
  const digests: string[] = []
  await forEach(batches, 2, signal, async (batch, position, signal) => {
    const save = async (index: number, value: Uint8Array): Promise<void> => {
      // A later try may be writing the same keys by now.
      throwIfAborted(signal)
      await store.write([{ key: `sent/${job}/${index}`, value }])
      digests[index] = digest(value)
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
    const { inputs: ciphertexts, proof } = plan.proofs
      ? await inWorker('prove', { ...claimOf({ session, job, engine, key }, site, batch), slots })
      : await inWorker('encrypt', { parameters: at(places, 0)[0], publicKey: key.bytes, slots: at(slots, 0) })
    for (const [k, bytes] of ciphertexts.entries())
      await save(at(batch, k).index, (await override?.ciphertext(bytes, ...at(places, k))) ?? bytes)
    if (proof) await save(count + position, proof)
  })
  const manifest = signManifest(service, {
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
  })
  return { manifest, key: encodeGenerations({ CKG: descriptor.generation }) }
}
