// The public constants of a program: their residues, and their encodings, which are made once.
import { mod } from '../../protocols/base/modular.js'
import type { Row, Workspace } from '../../protocols/compute/workspace.js'
import type { Parameters } from '../../protocols/scheme/parameters.js'
import { type Scalar, toInteger } from './circuit.js'

/** The encodings that one program keeps: the last ones used, up to both limits. */
const MAX_CONSTANTS = 16
const MAX_CONSTANT_BYTES = 8 << 20

/** Numbers below t in size all take the same steps, with no bigint. */
export function toResidues({ plainModulus }: Parameters, slots: ArrayLike<Scalar | bigint>): BigUint64Array {
  const residues = new BigUint64Array(slots.length)
  const halves = new Uint32Array(residues.buffer)
  const t = plainModulus < 2n ** 53n ? Number(plainModulus) : 0
  for (let i = 0; i < slots.length; i++) {
    const value = slots[i] ?? Number.NaN
    if (typeof value === 'number' && Number.isInteger(value) && Math.abs(value) < t) {
      const residue = value + t * Number(value < 0)
      halves[2 * i] = residue
      if (t > 2 ** 32) halves[2 * i + 1] = residue / 2 ** 32
    } else residues[i] = mod(typeof value === 'bigint' ? value : toInteger(value), plainModulus)
  }
  return residues
}

function agree(a: readonly Scalar[], b: readonly Scalar[], offset: number, length: number): boolean {
  for (let i = 0; i < length; i++) if (a[i] !== b[offset + i]) return false
  return true
}

/** The shortest part that a constant's slots repeat, which is quicker to encode. */
export function periodOf(slots: readonly Scalar[]): readonly Scalar[] {
  let { length } = slots
  while (length > 1 && agree(slots, slots, length / 2, length / 2)) length /= 2
  return length < slots.length ? slots.slice(0, length) : slots
}

interface Encoded {
  readonly use: string
  readonly period: readonly Scalar[]
  readonly rows: readonly Row[]
}

export class Constants {
  readonly #space: Workspace
  /** The one used longest ago comes first. */
  readonly #kept = new Set<Encoded>()

  constructor(space: Workspace) {
    this.#space = space
  }

  /** `use` names all else that the encoding depends on. The rows last until the next call. */
  get(use: string, period: readonly Scalar[], encode: () => readonly Row[]): readonly Row[] {
    const { degree, primes } = this.#space.parameters
    const limit = Math.min(MAX_CONSTANTS, MAX_CONSTANT_BYTES / (8 * degree * primes.length))
    const isSame = (each: Encoded): boolean =>
      each.use === use && each.period.length === period.length && agree(each.period, period, 0, period.length)
    const found = [...this.#kept].find(isSame) ?? { use, period, rows: encode() }
    this.#kept.delete(found)
    for (const oldest of this.#kept) {
      if (this.#kept.size + 1 <= limit) break
      this.#kept.delete(oldest)
      this.#space.free(...oldest.rows)
    }
    this.#kept.add(found)
    return found.rows
  }
}
