import { invalidArgument } from '../../protocols/base/errors.js'
import { toBytes } from '../../protocols/compute/formats.js'
import type { Saved } from '../../protocols/compute/value.js'
import type { Ciphertext } from '../../protocols/seal/layout.js'
import type { Session } from '../../protocols/session/session.js'
import type { Bounds } from './budget.js'

/** @internal */
export interface Contents {
  readonly saved: Saved
  readonly bounds: Bounds
  /** Under BFV, the same in NTT form, once a product with an array has needed it. */
  transformed?: Saved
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
