// A node's public keys, ready for use. All its evaluators share them.
import type { Executor } from '../../executor/executor.js'
import { readEncryptionKey, readSwitchingKeys } from '../../protocols/compute/formats.js'
import type { SwitchingKey } from '../../protocols/compute/switch.js'
import { keyRing } from '../../protocols/scheme/rings.js'
import { shared } from '../threads/pool.js'
import { isCoordinator, type KeyName, obtainKey } from './service.js'

/**
 * Past this, the key that was used longest ago goes, and is fetched again when it is next needed. A key that
 * workers have used is in memory twice.
 */
const MAX_KEY_BYTES = 384 << 20

const byExecutor = new WeakMap<Executor, Keys>()

export class Keys {
  /** How many are kept. */
  readonly capacity: number
  readonly #executor: Executor
  /** The one used longest ago comes first. */
  readonly #kept = new Map<KeyName, Promise<SwitchingKey>>()

  private constructor(executor: Executor) {
    const { parameters } = executor.session
    const keyBytes = 2 * (parameters.primes.length - 1) * keyRing(parameters).wordBytes
    this.capacity = Math.max(1, Math.floor(MAX_KEY_BYTES / keyBytes))
    this.#executor = executor
    executor.on('discarded', ({ descriptor }) => {
      for (const name of this.#kept.keys())
        if (executor.signature(name).equals(descriptor.signature)) this.#kept.delete(name)
    })
    // A participant that was away may have missed such an event.
    if (!isCoordinator(executor)) executor.on('presence', ({ online }) => online || this.#kept.clear())
  }

  static of(executor: Executor): Keys {
    const keys = byExecutor.get(executor) ?? new Keys(executor)
    byExecutor.set(executor, keys)
    return keys
  }

  /** The public key is its only part. */
  encryption(): Promise<SwitchingKey> {
    return this.#get('CKG')
  }

  /** The relinearization key has element 1. */
  switching(element: number): Promise<SwitchingKey> {
    return this.#get(element === 1 ? 'RKG' : `RTG(galoisElement=${element})`)
  }

  #get(name: KeyName): Promise<SwitchingKey> {
    const kept = this.#kept
    let key = kept.get(name)
    if (!key) {
      const made = this.#make(name)
      made.catch(() => kept.get(name) === made && kept.delete(name))
      key = made
    }
    kept.delete(name)
    kept.set(name, key)
    const [oldest = name] = kept.keys()
    if (kept.size > this.capacity) kept.delete(oldest)
    return key
  }

  async #make(name: KeyName): Promise<SwitchingKey> {
    const { parameters } = this.#executor.session
    const bytes = await obtainKey(this.#executor, name)
    if (name === 'CKG') return [readEncryptionKey(parameters, bytes)]
    return [...readSwitchingKeys(parameters, bytes).values()].flat()
  }
}

const sharedKeys = new WeakMap<SwitchingKey, SwitchingKey>()

/** A copy that workers read in place, which lasts as long as the key. This thread reads its own faster. */
export function sharedKey(key: SwitchingKey): SwitchingKey {
  const copy = sharedKeys.get(key) ?? key.map((pair) => pair.map(shared))
  sharedKeys.set(key, copy)
  return copy
}
