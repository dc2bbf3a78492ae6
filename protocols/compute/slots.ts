// Where the slots of BFV and BGV lie in the NTT modulo t, in the order of SEAL's BatchEncoder.
import { at } from '../base/errors.js'

/** One for each degree: 256 KiB in all. */
const tables = new Map<number, Uint32Array>()

/** Slot i of the first row is the value at ψ^(3^i), and of the second at ψ^−(3^i). This gives their NTT indexes. */
export function positions(degree: number): Uint32Array {
  const known = tables.get(degree)
  if (known) return known
  const reversed = new Uint32Array(degree)
  for (let i = 1; i < degree; i++) reversed[i] = (at(reversed, i >> 1) + (i & 1) * degree) >> 1
  const found = new Uint32Array(degree)
  for (let i = 0, power = 1; i < degree / 2; i++, power = (power * 3) % (2 * degree)) {
    found[i] = at(reversed, (power - 1) / 2)
    found[degree / 2 + i] = at(reversed, (2 * degree - power - 1) / 2)
  }
  tables.set(degree, found)
  return found
}

const halvesOf = ({ buffer, byteOffset, length }: BigUint64Array): Uint32Array =>
  new Uint32Array(buffer, byteOffset, 2 * length)

/** Writes `degree` words in NTT order. Slots beyond the values are zero. Words move as halves, with no bigint. */
export function placeSlots(out: Uint32Array, values: BigUint64Array, degree: number): void {
  const [order, from] = [positions(degree), halvesOf(values)]
  out.fill(0, 0, 2 * degree)
  for (let slot = 0; slot < values.length; slot++) {
    const to = 2 * (order[slot] ?? 0)
    out[to] = from[2 * slot] ?? 0
    out[to + 1] = from[2 * slot + 1] ?? 0
  }
}

/** The slots of words in NTT order. */
export function takeSlots(words: BigUint64Array): BigUint64Array {
  const slots = new BigUint64Array(words.length)
  const [order, from, out] = [positions(words.length), halvesOf(words), halvesOf(slots)]
  for (let slot = 0; slot < slots.length; slot++) {
    const source = 2 * (order[slot] ?? 0)
    out[2 * slot] = from[source] ?? 0
    out[2 * slot + 1] = from[source + 1] ?? 0
  }
  return slots
}
