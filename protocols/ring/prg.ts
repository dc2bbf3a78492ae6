import { MheError } from '../base/errors.js'
import { keyStream } from '../base/platform.js'

/** A 32-byte key, expanded with AES-256-CTR. Make one polynomial from it and no more. */
export class Prg {
  #key: Uint8Array | undefined

  /** Takes the key over: `wipe` zeroes it. */
  constructor(key: Uint8Array) {
    if (!(key instanceof Uint8Array) || key.length !== 32)
      throw new MheError('INVALID_ARGUMENT', 'The key of a Prg must be a Uint8Array of 32 bytes.')
    this.#key = key
  }

  /** One of 2^32 independent streams, from its start. Each call of the result gives the next bytes. */
  stream(lane = 0): (length: number) => Uint8Array {
    if (!this.#key) throw new MheError('INTERNAL', 'This randomness was wiped when its protocol step ended.')
    return keyStream(this.#key, lane)
  }

  wipe(): void {
    this.#key?.fill(0)
    this.#key = undefined
  }
}
