// A member encrypts its inputs under the public key that it has checked, stores them, and signs their manifest.
import type { Executor } from '../../../executor/executor.js'
import { toHex } from '../../../protocols/base/platform.js'
import type { Inputs } from '../../circuits/values.js'
import { encryptInputs, type InputOverride } from '../engine/encrypt.js'
import type { Engine } from '../engine/engine.js'
import { checkedKey } from '../engine/keys.js'
import { encodeGenerations } from '../messages/generations.js'
import { type Manifest, signManifest } from '../messages/manifest.js'
import { SERVICE, services } from '../messages/messages.js'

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
  const { nodeId, session, store } = service
  const currentId = toHex(await service.request(services.key, new Uint8Array(), signal))
  const key = await checkedKey(executor, 'CKG', signal, currentId)
  const fields = await encryptInputs({ session, job, engine, key }, nodeId, inputs, {
    save: (index, value) => store.write([{ key: `sent/${job}/${index}`, value }]),
    signal,
    override: inputOverrides.get(executor),
  })
  return { manifest: signManifest(service, fields), key: encodeGenerations({ CKG: key.generation }) }
}
