// The sum of all pieces and all of a quorum's shares is round(Q·m/t) + noise + floods, for the total m.
import { at, MheError } from '../base/errors.js'
import { inverse } from '../base/modular.js'
import type { Poly } from '../ring/index.js'
import { MAX_RESIDUAL } from './budget.js'
import { chosenIn, type Selection } from './descriptor.js'
import type { Layout, Part } from './layout.js'
import { readPiece } from './piece.js'
import { readShare } from './share.js'
import { gather, messageRing, residuesOf, stripRing } from './strip.js'

/** A running sum over the chosen coefficients of one part. Malformed bytes throw, and change nothing. */
export class Phase {
  readonly #part: Part
  readonly #chosen: readonly number[][]
  readonly #sums: readonly Uint8Array[]

  constructor(part: Part, selection: Selection) {
    this.#part = part
    this.#chosen = part.segments.map((segment) => chosenIn(segment, selection))
    this.#sums = this.#chosen.map(({ length }) => new Uint8Array(stripRing(length).wordBytes))
  }

  addPiece(bytes: Uint8Array): void {
    const strips = readPiece(this.#part, bytes).map((strip, k) => {
      const chosen = at(this.#chosen, k)
      if (chosen.length === at(this.#part.segments, k).count) return strip
      return stripRing(chosen.length).viewWords(gather(strip.toWords(), chosen), 'coefficients')
    })
    this.#add(strips)
  }

  addShare(bytes: Uint8Array): void {
    const counts = this.#chosen.map(({ length }) => length)
    this.#add(readShare(counts, bytes))
  }

  /** The totals modulo t, a list for each segment. A few coefficients do not show rubbish as N do, so each must pass. */
  finish(): BigUint64Array[] {
    return this.#part.segments.map(({ modulus: t }, k) => {
      const count = at(this.#chosen, k).length
      const ring = stripRing(count)
      // t·phase = Q·m + t·noise, so modulo Q only the noise is left, and modulo t that is −Q·m.
      const residual = ring.viewWords(at(this.#sums, k), 'coefficients').scale(t)
      // With four primes, `magnitude` is right to within 2^−48.
      if (residual.magnitude() > MAX_RESIDUAL)
        throw new MheError(
          'DECRYPTION_FAILED',
          'A total does not decrypt: a piece or a share was rubbish, or the sum key was dealt badly.',
        )
      return residuesOf(residual.lift(messageRing(count, t)).scale(inverse(-ring.modulus, t)), count)
    })
  }

  #add(strips: readonly Poly[]): void {
    for (const [k, strip] of strips.entries()) {
      const sum = at(this.#sums, k)
      strip.ring.viewWords(sum, 'coefficients').add(strip).toWords(sum)
    }
  }
}

/** From a list for each segment of each part, one list of the chosen values for each modulus. */
export function joinSegments(
  { moduli }: Layout,
  lists: readonly (readonly BigUint64Array[])[],
): BigUint64Array[] {
  const flat = lists.flat()
  const all = new BigUint64Array(flat.reduce((sum, { length }) => sum + length, 0))
  let end = 0
  for (const list of flat) {
    all.set(list, end)
    end += list.length
  }
  const count = all.length / moduli.length
  return moduli.map((_, k) => all.subarray(k * count, (k + 1) * count))
}
