// A member's decryption share of chosen coefficients. With c1 the sum of all pads, at position j it is
//
//   (sᵢ·round(2·c1/P))ⱼ + flood + Σ ±pair mask,     and for a total that is shared also + round(Q·own mask/t)
import { Reader, Writer } from '../base/bytes.js'
import { at } from '../base/errors.js'
import type { Field } from '../base/hash.js'
import { allocate, discard } from '../base/platform.js'
import { withDoubled } from '../proof/input.js'
import type { Poly, Prg } from '../ring/index.js'
import { sumParameters } from '../scheme/parameters.js'
import { topRing } from '../scheme/rings.js'
import { floodBound } from './budget.js'
import { chosenIn, type Selection } from './descriptor.js'
import type { Part, Segment } from './layout.js'
import { readPadSum } from './pad.js'
import {
  encodeResidues,
  gather,
  messageRing,
  readStrip,
  residuesOf,
  stripBytes,
  stripRing,
  writeStrip,
} from './strip.js'

const FORMAT = 'light share'
const VERSION = 1

/** One member of a quorum. Its randomness is fixed by the id of one descriptor, and by the label. */
export interface Decrypter {
  /** The quorum's add up to the sum key. */
  readonly secret: Poly
  privateRandom(...label: Field[]): Prg
  /** One for each other member of the quorum. */
  pairRandom(...label: Field[]): { sign: 1n | -1n; prg: Prg }[]
}

const labelOf = ({ firstPad }: Part, { pad, start }: Segment): Field[] => [firstPad + pad, start]

const ownMask = (member: Decrypter, part: Part, segment: Segment, count: number): Poly =>
  messageRing(count, segment.modulus).uniform(
    member.privateRandom('own mask', ...labelOf(part, segment)),
    'coefficients',
  )

/** No share of a part is longer, since choosing only shortens it. */
export const maxShareBytes = ({ segments }: Part): number =>
  segments.reduce((sum, { count }) => sum + stripBytes(count), Writer.format(FORMAT, VERSION).finish().length)

/** `padSum` is from `addPads`, over pads whose proofs hold. */
export function makeShare(
  member: Decrypter,
  quorumSize: number,
  part: Part,
  selection: Selection,
  padSum: Uint8Array,
): Uint8Array {
  const parameters = sumParameters()
  const top = topRing(parameters)
  const sums = readPadSum(padSum, part.padCount)
  const writer = Writer.format(FORMAT, VERSION)
  const product = allocate(top.wordBytes)
  let multiplied = -1
  for (const segment of part.segments) {
    const positions = chosenIn(segment, selection).map((i) => segment.start + i)
    const count = positions.length
    if (count === 0) continue
    if (multiplied !== segment.pad) {
      withDoubled(parameters, [at(sums, segment.pad)], (c1) =>
        member.secret.reduce(top).mul(at(c1, 0).toNtt()).toCoefficients().toWords(product),
      )
      multiplied = segment.pad
    }
    const ring = stripRing(count)
    const label = labelOf(part, segment)
    const bare = gather(product, positions)
    const flood = ring.bounded(
      member.privateRandom('flood', ...label),
      floodBound(segment.modulus, quorumSize),
    )
    let share = ring.viewWords(bare, 'coefficients').add(flood)
    for (const { sign, prg } of member.pairRandom('mask', ...label))
      share = share.add(ring.uniform(prg, 'coefficients').scale(sign))
    if (selection.isShared) share = share.add(encodeResidues(ownMask(member, part, segment, count), ring))
    writer.raw(writeStrip(share, count))
    discard(bare)
  }
  discard(product)
  return writer.finish()
}

/** What the member has added to the totals of a part that is shared: a list for each segment. */
export function ownMasks(member: Decrypter, part: Part, selection: Selection): BigUint64Array[] {
  return part.segments.map((segment) => {
    const count = chosenIn(segment, selection).length
    return residuesOf(ownMask(member, part, segment, count), count)
  })
}

/** One strip for each segment, given how many of its coefficients are chosen. */
export function readShare(counts: readonly number[], bytes: Uint8Array): Poly[] {
  const reader = Reader.format(bytes, FORMAT, VERSION)
  return reader.end(counts.map((count) => readStrip(reader, count)))
}
