// A member encrypts its inputs under a key that it has checked, and signs their manifest.
import type { Executor } from '../../../executor/executor.js'
import type { Service } from '../../../executor/service.js'
import { sumKeysOf } from '../../../executor/sum-keys.js'
import { EMPTY } from '../../../protocols/base/bytes.js'
import { toHex } from '../../../protocols/base/platform.js'
import type { SumKey } from '../../../protocols/round/sum-key.js'
import type { Inputs } from '../../circuits/values.js'
import { encryptInputs, type InputOverride } from '../engine/encrypt.js'
import { checkedKey } from '../engine/keys.js'
import { OwnPads } from '../light/contributor.js'
import { lightServices } from '../light/messages.js'
import { LightRound } from '../light/round.js'
import { encodeGenerations } from '../messages/generations.js'
import { type Manifest, signManifest } from '../messages/manifest.js'
import { SERVICE, services } from '../messages/messages.js'
import type { Planned } from '../rounds/planned.js'

export const inputOverrides = new WeakMap<Executor, InputOverride>()

/** The sum key that the coordinator says stands, as this member has checked it. */
export async function checkedSumKey(service: Service, signal: AbortSignal): Promise<SumKey> {
  return sumKeysOf(service).get(toHex(await service.request(lightServices.key, EMPTY, signal)), signal)
}

interface SignedInput {
  readonly manifest: Manifest
  /** The generation of the general key, encoded. */
  readonly key: Uint8Array
  /** Those of a light round of one part, which the caller stores with the manifest. Any others are stored already. */
  readonly items: readonly Uint8Array[]
}

/** It serves one job, whose light rounds share a key and pads. */
export class Encrypter {
  readonly #executor: Executor
  readonly #service: Service
  readonly #pads: OwnPads
  #sumKey: SumKey | undefined

  constructor(executor: Executor) {
    this.#executor = executor
    this.#service = executor.service(SERVICE)
    this.#pads = new OwnPads(executor.session.id, executor.nodeId)
  }

  async encrypt(job: string, planned: Planned, inputs: Inputs, signal: AbortSignal): Promise<SignedInput> {
    const service = this.#service
    const { nodeId, session, store, ledgerLostMs } = service
    const save = (index: number, value: Uint8Array): Promise<void> =>
      store.write([{ key: `sent/${job}/${index}`, value }])
    if (planned instanceof LightRound) {
      this.#sumKey ??= await checkedSumKey(service, signal)
      const items: Uint8Array[] = []
      const hold = (index: number, item: Uint8Array): void => {
        items[index] = item
      }
      const giving = { save: planned.parts.length === 1 ? hold : save, signal }
      const fields = await this.#pads.encrypt(planned, this.#sumKey, inputs, giving)
      const recovery = ledgerLostMs > 0 && { recoveredMs: Math.ceil(ledgerLostMs) }
      return {
        manifest: signManifest(service, { ...fields, ...recovery }),
        key: encodeGenerations({}),
        items,
      }
    }
    const currentId = toHex(await service.request(services.key, EMPTY, signal))
    const key = await checkedKey(this.#executor, 'CKG', signal, currentId)
    const override = inputOverrides.get(this.#executor)
    const fields = await encryptInputs({ session, job, engine: planned, key }, nodeId, inputs, {
      save,
      signal,
      override,
    })
    return {
      manifest: signManifest(service, fields),
      key: encodeGenerations({ CKG: key.generation }),
      items: [],
    }
  }

  /** Wipes what is left of the pads. */
  close(): void {
    this.#pads.wipe()
  }
}
