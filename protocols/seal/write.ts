// Writes SEAL 4's byte formats, uncompressed.
import { Writer } from '../base/bytes.js'
import { allocate } from '../base/platform.js'
import { type Poly, writeWords } from '../ring/index.js'
import type { Parameters } from '../scheme/parameters.js'
import { type Ciphertext, HEADER_BYTES, MAGIC, type Plaintext, parmsId, schemeCodes } from './layout.js'

/** Polynomials stay unevaluated until `assemble` has made the one buffer that they all go into. */
export type Piece = Uint8Array | Poly

const sizeOf = (piece: Piece): number => (piece instanceof Uint8Array ? piece.length : piece.ring.wordBytes)
export const totalSize = (pieces: readonly Piece[]): number =>
  pieces.reduce((sum, piece) => sum + sizeOf(piece), 0)

export const u64 = (value: number | bigint): Uint8Array => new Writer().u64(value).finish()

export function object(pieces: readonly Piece[]): Piece[] {
  return [Uint8Array.of(...MAGIC, 1, 0, 0, 0), u64(HEADER_BYTES + totalSize(pieces)), ...pieces]
}

export function assemble(pieces: readonly Piece[]): Uint8Array {
  const whole = allocate(totalSize(pieces))
  const polys: Poly[] = []
  const places: Uint8Array[] = []
  let offset = 0
  for (const piece of pieces) {
    if (piece instanceof Uint8Array) whole.set(piece, offset)
    else if (piece.storedWords) whole.set(piece.storedWords, offset)
    else {
      polys.push(piece)
      places.push(whole.subarray(offset, offset + sizeOf(piece)))
    }
    offset += sizeOf(piece)
  }
  if (polys.length > 0) writeWords(polys, places)
  return whole
}

const array = (...words: Piece[]): Piece[] => object([u64(totalSize(words) / 8), ...words])

export function writeParameters({ scheme, degree, primes, plainModulus }: Parameters): Uint8Array {
  const moduli = [...primes, plainModulus].flatMap((modulus) => object([u64(modulus)]))
  return assemble(object([Uint8Array.of(schemeCodes[scheme]), u64(degree), u64(primes.length), ...moduli]))
}

export interface Pair {
  readonly parameters: Parameters
  readonly c0: Poly
  readonly c1: Poly
  readonly scale?: number
  readonly correction?: bigint
}

export function pairPieces({ parameters, c0, c1, scale = 1, correction = 1n }: Pair): Piece[] {
  const primeCount = c0.ring.moduli.length
  const head = new Writer().raw(parmsId(parameters, primeCount)).raw(Uint8Array.of(Number(c0.form === 'ntt')))
  head.u64(2).u64(parameters.degree).u64(primeCount).f64(scale).u64(correction)
  return object([head.finish(), ...array(c0, c1)])
}

/** A public key has the same layout, over all the primes. */
export const writeCiphertext = (pair: Pair): Ciphertext => assemble(pairPieces(pair))

/** `message` lives modulo t, or under CKKS modulo the primes of its level. */
export function writePlaintext(parameters: Parameters, message: Poly, scale = 1): Plaintext {
  const isCkks = parameters.scheme === 'ckks'
  const id = isCkks ? parmsId(parameters, message.ring.moduli.length) : new Uint8Array(32)
  let words = message.toForm(isCkks ? 'ntt' : 'coefficients').toWords()
  // Like SEAL's Decryptor, drop the leading zero coefficients but one.
  if (!isCkks) words = words.subarray(0, 8 * Math.max(1, Math.ceil((words.findLastIndex(Boolean) + 1) / 8)))
  const head = new Writer().raw(id).u64(words.length / 8)
  return assemble(object([head.f64(scale).finish(), ...array(words)]))
}
