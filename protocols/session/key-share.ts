import { at, MheError } from '../base/errors.js'
import { lagrange } from '../base/modular.js'
import type { Poly, Ring } from '../ring/index.js'
import { keyRing } from '../scheme/rings.js'
import { newTable } from './recent-secrets.js'
import type { Session } from './session.js'

/** A member's Shamir shares of the secret key, one for each of its points. They never print. */
export class KeyShare {
  /** The id of the result that dealt it. A descriptor names it in `uses`. */
  readonly keyId: string
  #words: Uint8Array
  #isWiped = false
  /** Its additive shares for the last few participant sets. A pad for each other member costs more than a share. */
  #recent: Uint8Array | undefined

  /** @internal Takes the words over. */
  constructor(keyId: string, words: Uint8Array, recent?: Uint8Array) {
    this.keyId = keyId
    this.#words = words
    this.#recent = recent
  }

  /** @internal */
  recent(wordBytes: number): Uint8Array {
    this.#checkNotWiped()
    this.#recent ??= newTable(wordBytes)
    return this.#recent
  }

  /** @internal Moves the words into memory that worker threads share, so that one wipe clears them all. */
  sharedWords(): Uint8Array {
    this.#checkNotWiped()
    if (this.#words.buffer instanceof SharedArrayBuffer) return this.#words
    const shared = new Uint8Array(new SharedArrayBuffer(this.#words.length))
    shared.set(this.#words)
    this.#words.fill(0)
    this.#words = shared
    return shared
  }

  /** @internal sᵢ = Σ λₖ·shareₖ over the member's points, with λ for all the participants' points at 0. */
  additive(
    session: Session,
    member: string,
    participants: readonly string[],
    ring: Ring = keyRing(session.parameters),
  ): Poly {
    this.#checkNotWiped()
    const own = session.points(member)
    const weights = lagrange(
      participants.flatMap((id) => session.points(id)),
      own,
      ring.modulus,
    )(0)
    const share = (k: number): Poly =>
      ring.viewWords(this.#words.subarray(k * ring.wordBytes, (k + 1) * ring.wordBytes), 'ntt')
    return own.map((_, k) => share(k).scale(at(weights, k))).reduce((sum, term) => sum.add(term))
  }

  wipe(): void {
    this.#words.fill(0)
    this.#recent?.fill(0)
    this.#isWiped = true
  }

  /** A share made from zeros is the bare noise and masks of the true share, and the two give away the key. */
  #checkNotWiped(): void {
    if (this.#isWiped) throw new MheError('CLOSED', 'This key share has been wiped. Open it again.')
  }
}
