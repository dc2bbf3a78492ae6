// A strip is up to N numbers modulo Q. It is held as a polynomial of the least degree that has room for them, so
// that a short round costs little. On the wire it has its own numbers and no others.
import { dataView, type Reader } from '../base/bytes.js'
import { inverse } from '../base/modular.js'
import { type Poly, Ring } from '../ring/index.js'
import { sumParameters } from '../scheme/parameters.js'
import { topRing } from '../scheme/rings.js'

const LEAST_DEGREE = 16

const degreeFor = (count: number): number => Math.max(LEAST_DEGREE, 2 ** Math.ceil(Math.log2(count)))

export const stripRing = (count: number): Ring => Ring.of(degreeFor(count), topRing(sumParameters()).moduli)

/** Where the residues modulo t of a strip's messages live. */
export const messageRing = (count: number, t: bigint): Ring => Ring.of(degreeFor(count), [t])

const rowBytes = (count: number, bits: number): number => Math.ceil((count * bits) / 8)

/** The bits of a row's last byte that belong to its numbers. */
const lastByteMask = (count: number, bits: number): number => 255 >> (-(count * bits) & 7)

export const stripBytes = (count: number): number =>
  stripRing(count).basis.rows.reduce((sum, { bits }) => sum + rowBytes(count, bits), 0)

/** The first `count` coefficients, packed row by row. */
export function writeStrip(strip: Poly, count: number): Uint8Array {
  const { basis } = strip.ring
  const packed = strip.toPacked()
  if (count === basis.degree) return packed
  const bytes = new Uint8Array(stripBytes(count))
  let end = 0
  for (const { index, bits } of basis.rows) {
    const row = basis.slice(packed, 'packed', index).subarray(0, rowBytes(count, bits))
    bytes.set(row, end)
    end += row.length
    bytes[end - 1] = (row.at(-1) ?? 0) & lastByteMask(count, bits)
  }
  packed.fill(0)
  return bytes
}

/** It checks every number's range. The coefficients from `count` on are zero. */
export function readStrip(reader: Reader, count: number): Poly {
  const ring = stripRing(count)
  if (count === ring.degree) return ring.fromPacked(reader.raw(ring.packedBytes), 'coefficients')
  const packed = new Uint8Array(ring.packedBytes)
  for (const { index, bits } of ring.basis.rows) {
    const row = reader.raw(rowBytes(count, bits))
    if ((row.at(-1) ?? 0) > lastByteMask(count, bits)) reader.fail('a row has bits after its last number')
    ring.basis.slice(packed, 'packed', index).set(row)
  }
  return ring.fromPacked(packed, 'coefficients')
}

/** The words of the strip that has these coefficients, which are ascending, of a polynomial modulo Q. */
export function gather(words: Uint8Array, positions: readonly number[]): Uint8Array {
  const ring = stripRing(positions.length)
  const gathered = new Uint8Array(ring.wordBytes)
  const rowLength = words.length / ring.moduli.length
  for (let first = 0, next = 1; first < positions.length; first = next++) {
    const start = positions[first] ?? 0
    while (positions[next] === start + next - first) next++
    for (let row = 0; row < ring.moduli.length; row++) {
      const from = row * rowLength + 8 * start
      gathered.set(words.subarray(from, from + 8 * (next - first)), 8 * (row * ring.degree + first))
    }
  }
  return gathered
}

/** round(Q·m/t) for each residue m modulo t. That is (Q·m − [Q·m]ₜ)/t, which modulo Q is [−Q·m]ₜ/t. */
export function encodeResidues(residues: Poly, ring: Ring): Poly {
  return residues.scale(-ring.modulus).lift(ring).scale(inverse(residues.ring.modulus, ring.modulus))
}

/** The first `count` coefficients of a polynomial with one modulus. */
export function residuesOf(poly: Poly, count: number): BigUint64Array {
  const words = dataView(poly.toWords())
  const residues = new BigUint64Array(count)
  for (let i = 0; i < count; i++) residues[i] = words.getBigUint64(8 * i, true)
  return residues
}
