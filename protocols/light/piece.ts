// A piece is a contributor's values under the secret halves of its pads: round(2p/P)ⱼ + round(Q·m/t) at position j.
// Two messages under one coefficient would show their difference, so a coefficient is wiped as it is used.
import { dataView, Reader, Writer } from '../base/bytes.js'
import { at, MheError } from '../base/errors.js'
import { discard } from '../base/platform.js'
import type { Poly } from '../ring/index.js'
import { sumParameters } from '../scheme/parameters.js'
import { topRing } from '../scheme/rings.js'
import { type Part, padLength, type Segment } from './layout.js'
import { encodeResidues, gather, messageRing, readStrip, stripBytes, stripRing, writeStrip } from './strip.js'

const FORMAT = 'piece'
const VERSION = 1

export const pieceBytes = ({ segments }: Part): number =>
  segments.reduce((sum, { count }) => sum + stripBytes(count), Writer.format(FORMAT, VERSION).finish().length)

/** One strip for each segment. */
export function readPiece({ segments }: Part, bytes: Uint8Array): Poly[] {
  const reader = Reader.format(bytes, FORMAT, VERSION)
  return reader.end(segments.map(({ count }) => readStrip(reader, count)))
}

function residueWords(
  { count, modulus, firstValue }: Segment,
  values: ArrayLike<number | bigint>,
): Uint8Array {
  const bytes = new Uint8Array(messageRing(count, modulus).wordBytes)
  const words = dataView(bytes)
  for (let i = 0; i < count; i++) {
    const rest = BigInt(at(values, firstValue + i)) % modulus
    words.setBigUint64(8 * i, rest < 0n ? rest + modulus : rest, true)
  }
  return bytes
}

/** The secret halves of the pads of one part. They never print. */
export class PadSecrets {
  readonly #words: Uint8Array
  readonly #isUsed: Uint8Array

  /** Takes over the `secret` that `makePads` gave. */
  constructor(secret: Uint8Array) {
    this.#words = secret
    this.#isUsed = new Uint8Array((secret.length / topRing(sumParameters()).wordBytes) * padLength())
  }

  /** Whether none of the part's coefficients has carried a message. */
  isFree({ segments }: Part): boolean {
    return segments.every((segment) => {
      const marks = this.#marksOf(segment)
      return marks.length === segment.count && !marks.includes(1)
    })
  }

  /** `values` are all those of the round. It throws if one of the part's coefficients has carried a message. */
  piece(part: Part, values: ArrayLike<number | bigint>): Uint8Array {
    if (!this.isFree(part))
      throw new MheError(
        'INTERNAL',
        'A coefficient of a pad carries one message, and this one has been used.',
      )
    const writer = Writer.format(FORMAT, VERSION)
    for (const segment of part.segments) {
      const { count, modulus } = segment
      const ring = stripRing(count)
      const residues = residueWords(segment, values)
      const pad = this.#take(segment)
      const message = encodeResidues(messageRing(count, modulus).viewWords(residues, 'coefficients'), ring)
      writer.raw(writeStrip(ring.viewWords(pad, 'coefficients').add(message), count))
      discard(residues)
      discard(pad)
    }
    return writer.finish()
  }

  wipe(): void {
    this.#words.fill(0)
    this.#isUsed.fill(1)
  }

  #marksOf({ pad, start, count }: Segment): Uint8Array {
    return this.#isUsed.subarray(pad * padLength() + start).subarray(0, count)
  }

  #take(segment: Segment): Uint8Array {
    const { pad, start, count } = segment
    this.#marksOf(segment).fill(1)
    const { wordBytes } = topRing(sumParameters())
    const words = this.#words.subarray(pad * wordBytes, (pad + 1) * wordBytes)
    const taken = gather(
      words,
      Array.from({ length: count }, (_, i) => start + i),
    )
    for (let row = 0; row < wordBytes; row += 8 * padLength())
      words.fill(0, row + 8 * start, row + 8 * (start + count))
    return taken
  }
}
