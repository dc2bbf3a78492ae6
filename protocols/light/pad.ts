// A pad is an encryption of nothing under the sum key, modulo Q·P, of which only one half is sent:
//
//   c1 = pk1·u + e1   is public, with a proof          p = pk0·u + e0   stays with its contributor
//
// A proof speaks of twice c1, so both halves are doubled, and then divided by P.
import { Reader, Writer } from '../base/bytes.js'
import { at } from '../base/errors.js'
import { allocate, release } from '../base/platform.js'
import { packPolys, unpackPolys } from '../define/packing.js'
import type { Claim, ProofContext } from '../proof/claim.js'
import { withDoubled } from '../proof/input.js'
import { prove, readingProved, verifyHalves, withRandom } from '../proof/proof.js'
import { image, type PublicKeyData, type Witness } from '../proof/relation.js'
import { shapeOf } from '../proof/shape.js'
import { type Poly, writeWords } from '../ring/index.js'
import { sumParameters } from '../scheme/parameters.js'
import { keyRing, topRing } from '../scheme/rings.js'
import type { Part } from './layout.js'

const FORMAT = 'pads'
const VERSION = 1
/** More than the heads of the pads' and the proof's formats, and the challenge. */
const HEAD_BYTES = 128

/** Pads serve one contributor, at one place in one job, under one key. Their proof holds nowhere else. */
export interface PadClaim extends Pick<Part, 'firstPad' | 'padCount'> {
  readonly context: ProofContext
  readonly publicKey: PublicKeyData
}

export interface MadePads {
  /** What is sent: the proof, and each c1. */
  readonly bytes: Uint8Array
  /** The words of each round(2p/P). They must never be stored. */
  readonly secret: Uint8Array
}

const claimOf = ({ context, publicKey, firstPad, padCount }: PadClaim): Claim => ({
  context: { ...context, job: `${context.job}/pads/${firstPad}` },
  publicKey,
  covers: 'c1',
  moduli: Array<bigint>(padCount).fill(publicKey.parameters.plainModulus),
})

/** No pads with their proof are longer. */
export function maxPadsBytes(padCount: number): number {
  const { rows, ranges } = shapeOf(sumParameters(), 'c1', padCount)
  const answers = ranges.reduce((sum, { ring }) => sum + rows * ring.packedBytes, 0)
  return HEAD_BYTES + answers + padCount * keyRing(sumParameters()).packedBytes
}

const readHalves = (packed: Uint8Array, padCount: number): Poly[] =>
  unpackPolys(
    new Reader(packed, FORMAT),
    Array.from({ length: padCount }, () => ({ ring: keyRing(sumParameters()), form: 'coefficients' })),
  )

function split(bytes: Uint8Array): { proof: Uint8Array; packed: Uint8Array } {
  const reader = Reader.format(bytes, FORMAT, VERSION)
  return { proof: reader.bytes(), packed: reader.raw(reader.remaining) }
}

/** All its randomness comes from the system, so no pad is ever made twice. */
export function makePads(claim: PadClaim): MadePads {
  const { publicKey, padCount } = claim
  const { parameters } = publicKey
  const ring = keyRing(parameters)
  const { wordBytes } = topRing(parameters)
  const secret = allocate(padCount * wordBytes)
  return withRandom((random) => {
    const witnesses = Array.from({ length: padCount }, (): Witness => {
      const u = random()
      const e1 = random()
      return (each) => [each.ternary(u), each.error(e1)]
    })
    for (const [k, witness] of witnesses.entries()) {
      // p = pk0·u + e0
      const p = publicKey.c0
        .mul(at(witness(ring), 0).toNtt())
        .toCoefficients()
        .add(ring.error(random()))
      withDoubled(parameters, [p], (divided) =>
        writeWords(divided, [secret.subarray(k * wordBytes, (k + 1) * wordBytes)]),
      )
    }
    const halves = witnesses.flatMap((witness) => image(parameters, publicKey, witness(ring)))
    const packed = packPolys(new Uint8Array(), halves)
    const proof = prove(claimOf(claim), [packed], witnesses)
    const bytes = Writer.format(FORMAT, VERSION).bytes(proof).raw(packed).finish()
    release(packed)
    return { bytes, secret }
  })
}

/** Throws FAULTY_PEER, with the contributor's name, unless the proof holds. */
export function verifyPads(claim: PadClaim, bytes: Uint8Array): void {
  const whole = claimOf(claim)
  const { proof, packed } = readingProved(whole, () => split(bytes))
  const halves = readingProved(whole, () => readHalves(packed, claim.padCount))
  verifyHalves(
    whole,
    { inputs: [packed], proof },
    halves.map((c1) => [c1]),
  )
}

/** The sum of each c1 over these contributors' pads and over earlier sums. */
export function addPads(
  padCount: number,
  pads: readonly Uint8Array[],
  sums: readonly Uint8Array[] = [],
): Uint8Array {
  const terms = [...pads.map((bytes) => split(bytes).packed), ...sums].map((each) =>
    readHalves(each, padCount),
  )
  return packPolys(
    new Uint8Array(),
    terms.reduce((total, halves) => total.map((c1, k) => c1.add(at(halves, k)))),
  )
}

/** The polynomials in what `addPads` gives. */
export const readPadSum = readHalves
