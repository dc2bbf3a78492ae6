// The sum key, as jobs reach it. The package does not export this file, and a Service has no such field.
import { MheError } from '../protocols/base/errors.js'
import type { SumKey } from '../protocols/round/sum-key.js'
import type { SumRequest, SumSecrets } from '../protocols/round/sum-member.js'
import type { Service } from './service.js'

export interface SumKeys {
  /** Coordinator: the key that stands, made first if need be. */
  current(signal: AbortSignal): Promise<SumKey>
  /**
   * Coordinator: discards the key with this id, if it still stands, and gives the next. Its dealers are those who
   * have been suspected least often. The default suspects are the dealers of the key that goes.
   */
  replace(id: string, signal: AbortSignal, suspects?: readonly string[]): Promise<SumKey>
  /** The key with this id, as this node has checked it. */
  get(id: string, signal: AbortSignal): Promise<SumKey>
  /** The bytes from which anyone can check that key with `acceptSumKey`. */
  transcript(id: string, signal: AbortSignal): Promise<Uint8Array>
  /** Member: its secrets for one decryption. No policy is asked: the caller decides what is decrypted. */
  secrets(request: SumRequest, signal: AbortSignal): Promise<SumSecrets>
}

const granted = new WeakMap<Service, SumKeys>()

export function withSumKeys(service: Service, keys: SumKeys): Service {
  granted.set(service, keys)
  return service
}

export function sumKeysOf(service: Service): SumKeys {
  const keys = granted.get(service)
  if (keys) return keys
  throw new MheError('INVALID_ARGUMENT', 'The sum key takes a service as an executor has opened it.')
}
