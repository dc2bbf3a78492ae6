// The proof that a contributor knows a short witness for each of its inputs. See docs/proofs.md.
// With A the map in relation.ts, w the witnesses and c = A·w the inputs:
//
//   prover     y uniform,   challenge = H(statement, A·y),   z = y + W·w,   again unless z is short
//   verifier   z is short,  and challenge = H(statement, A·z − W·c)
import { Reader, Writer } from '../base/bytes.js'
import { at, MheError, quote } from '../base/errors.js'
import { discard, fromHex, randomBytes, toHex } from '../base/platform.js'
import { packPolys, unpackPolys } from '../define/packing.js'
import { type Poly, Prg } from '../ring/index.js'
import { type Parameters, withPlainModulus } from '../scheme/parameters.js'
import { keyRing, plainRing } from '../scheme/rings.js'
import { type Claim, challengeOf, combine, type Setup, setUp, statementOf } from './claim.js'
import { readInput, writeInput } from './input.js'
import { drawWitness, image, type Witness } from './relation.js'
import { type Coverage, shapeOf } from './shape.js'

const FORMAT = 'input proof'
const VERSION = 1

export interface ProvedInputs {
  readonly inputs: readonly Uint8Array[]
  readonly proof: Uint8Array
}

/** No proof under these parameters is longer: its head, and 32 bits for each part, and 60 for t. */
export const maxProofBytes = (parameters: Parameters): number =>
  64 + (shapeOf(parameters, 'c1', 1).rows * parameters.degree * (3 * 32 + 60)) / 8

/** The exact length of a proof for `count` inputs. */
export function proofBytes(parameters: Parameters, covers: Coverage, count: number): number {
  const { rows, ranges } = shapeOf(parameters, covers, count)
  const head = Writer.format(FORMAT, VERSION).finish().length + 32
  return ranges.reduce((bytes, { ring }) => bytes + rows * ring.packedBytes, head)
}

/** Masks or answers: for each part of the witness, a polynomial for each row. */
type Table = readonly (readonly Poly[])[]

/** Runs `work` with fresh randomness from the system, and wipes it. */
export function withRandom<T>(work: (random: () => Prg) => T): T {
  const drawn: Prg[] = []
  try {
    return work(() => at(drawn, drawn.push(new Prg(randomBytes(32))) - 1))
  } finally {
    for (const prg of drawn) prg.wipe()
  }
}

/** A·x for each row of the table, whose entries count as centred integers. */
function images({ publicKey }: Claim, { parameters, rows }: Setup, table: Table): Poly[][] {
  const row = (i: number): Poly[] => table.map((part) => at(part, i).lift(keyRing(parameters)))
  return Array.from({ length: rows }, (_, i) => image(parameters, publicKey, row(i)))
}

function readProof({ rows, ranges }: Setup, proof: Uint8Array): { challenge: string; answers: Table } {
  const reader = Reader.format(proof, FORMAT, VERSION)
  const challenge = toHex(reader.raw(32))
  const slots = ranges.flatMap(({ ring }) =>
    Array.from({ length: rows }, () => ({ ring, form: 'coefficients' }) as const),
  )
  const polys = unpackPolys(reader, slots)
  return { challenge, answers: ranges.map((_, part) => polys.slice(part * rows, (part + 1) * rows)) }
}

const isShort = ({ ranges }: Setup, answers: Table): boolean =>
  ranges.every(({ limit }, part) => at(answers, part).every((z) => z.magnitude() <= limit))

/**
 * @internal The proof for inputs whose witnesses are given. A try succeeds more than one time in five.
 * The masks come from the system, unless `derived` gives private randomness that serves this statement alone.
 */
export function prove(
  claim: Claim,
  inputs: readonly Uint8Array[],
  witnesses: readonly Witness[],
  derived?: () => Prg,
): Uint8Array {
  const setup = setUp(claim)
  const { rows, ranges } = setup
  const statement = statementOf(claim, inputs)
  const columns = ranges.map(({ ring }, part) => witnesses.map((witness) => at(witness(ring), part)))
  for (;;) {
    const proof = withRandom((random) => {
      const masks = ranges.map(({ ring }) =>
        Array.from({ length: rows }, () => ring.uniform((derived ?? random)(), 'coefficients')),
      )
      const challenge = challengeOf(statement, images(claim, setup, masks).flat())
      // z = y + W·w, modulo the range of y
      const answers = masks.flatMap((y, part) =>
        combine(challenge, rows, at(columns, part)).map((sum, i) => at(y, i).add(sum)),
      )
      return packPolys(Writer.format(FORMAT, VERSION).raw(fromHex(challenge)).finish(), answers)
    })
    // z is uniform whatever w is, so neither this branch nor the number of tries depends on w.
    if (isShort(setup, readProof(setup, proof).answers)) return proof
    discard(proof)
  }
}

/**
 * Encrypts each message, and proves them all at once. A message is in coefficient form, modulo its
 * plaintext modulus. Under CKKS it is at the scale that `toCiphertext` is given, in any ring that holds it.
 */
export function encryptAndProve(claim: Claim, messages: readonly Poly[]): ProvedInputs {
  const { publicKey, moduli } = claim
  const { scheme } = setUp(claim).parameters
  const each = moduli.map((t) => withPlainModulus(publicKey.parameters, t))
  const fits = (message: Poly, k: number): boolean =>
    scheme === 'ckks' || message.ring.equals(plainRing(at(each, k)))
  if (messages.length !== moduli.length || !messages.every(fits))
    throw new MheError('INVALID_ARGUMENT', 'Give one message for each modulus of the claim, modulo that one.')
  return withRandom((random) => {
    const witnesses = each.map((parameters, k) => drawWitness(parameters, at(messages, k), random))
    const inputs = each.map((parameters, k) =>
      writeInput(image(parameters, publicKey, at(witnesses, k)(keyRing(parameters)))),
    )
    return { inputs, proof: prove(claim, inputs, witnesses) }
  })
}

function refuse({ context }: Claim, reason: string): never {
  throw new MheError(
    'FAULTY_PEER',
    `The input of ${quote(context.contributor)} has a false proof: ${reason}. It was altered, or made for another job or key, or by changed software. Do not use it.`,
  )
}

/** Parses what a prover has sent. Bytes that cannot be read are a false proof. */
export function readingProved<T>(claim: Claim, parse: () => T): T {
  try {
    return parse()
  } catch (error) {
    const { code, message } = MheError.from(error)
    if (code !== 'MALFORMED' && code !== 'UNSUPPORTED_VERSION') throw error
    return refuse(claim, `it cannot be read (${message})`)
  }
}

/** Throws FAULTY_PEER, with the contributor's name, unless the proof holds. */
export function verifyInputs(claim: Claim, proved: ProvedInputs): void {
  const { parameters } = setUp(claim)
  const halves = readingProved(claim, () => proved.inputs.map((bytes) => readInput(parameters, bytes)))
  verifyHalves(claim, proved, halves)
}

/** As `verifyInputs`, for ciphertexts in any format. `halves` has [c1] or [c1, c0] of each, read from `inputs`. */
export function verifyHalves(claim: Claim, { inputs, proof }: ProvedInputs, halves: readonly Poly[][]): void {
  const setup = setUp(claim)
  if (halves.length !== claim.moduli.length) refuse(claim, `it must cover ${claim.moduli.length} ciphertexts`)
  const { challenge, answers } = readingProved(claim, () => readProof(setup, proof))
  if (!isShort(setup, answers)) refuse(claim, 'its answer is out of range')
  const combined = (claim.covers === 'c1' ? [0] : [0, 1]).map((half) =>
    combine(
      challenge,
      setup.rows,
      halves.map((input) => at(input, half)),
    ),
  )
  // A·y = A·z − W·c
  const commitments = images(claim, setup, answers).flatMap((row, i) =>
    row.map((poly, half) => poly.sub(at(at(combined, half), i))),
  )
  if (challengeOf(statementOf(claim, inputs), commitments) !== challenge)
    refuse(claim, 'it does not match the ciphertexts')
}
