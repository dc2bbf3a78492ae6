import { invalidArgument } from '../../protocols/base/errors.js'
import { toBytes } from '../../protocols/compute/formats.js'
import type { Ciphertext } from '../../protocols/seal/layout.js'
import type { Session } from '../../protocols/session/session.js'
import type { Bounds } from './budget.js'
import type { Loaded } from './dispatcher.js'
import type { Past } from './history.js'
import { lengthOf, type Padding } from './padding.js'

/** @internal */
export interface Contents extends Loaded {
  readonly bounds: Bounds
  readonly past: Past
  /** Under CKKS only. */
  readonly padding: Padding | undefined
  readonly error?: number
}

/** A vector under a session's key. It never changes, and there is nothing to free. */
export class Encrypted {
  /** log₂ of a bound on its noise, which `load` takes. */
  readonly noiseBits: number
  /** Under CKKS, a bound on the size of its values, which `load` takes. */
  readonly max: number | undefined
  readonly #session: Session
  readonly #contents: Contents

  /** @internal */
  constructor(session: Session, contents: Contents, noiseBits: number) {
    this.noiseBits = noiseBits
    this.max = session.parameters.scheme === 'ckks' ? contents.bounds.size : undefined
    this.#session = session
    this.#contents = contents
  }

  /** Under CKKS, how many slots are in use, if they come first and zeros follow. `load` takes it. */
  get length(): number | undefined {
    const { padding } = this.#contents
    return padding && lengthOf(padding)
  }

  /** Of what `approximate` and `inverse` give: the most by which their polynomial misses the function. */
  get error(): number | undefined {
    return this.#contents.error
  }

  /** In SEAL's format, uncompressed. */
  toBytes(): Ciphertext {
    const { saved, bounds } = this.#contents
    return toBytes(this.#session.parameters, saved, bounds.scale)
  }

  /** @internal */
  static open(value: unknown, session: Session): Contents {
    if (!(value instanceof Encrypted))
      invalidArgument(
        'This takes an encrypted vector. Await what encrypt, load or another operation returns.',
      )
    if (value.#session.id === session.id) return value.#contents
    return invalidArgument(
      'This ciphertext belongs to another session. If the two have the same key, move it with toBytes and load; otherwise with CKS.',
    )
  }
}
