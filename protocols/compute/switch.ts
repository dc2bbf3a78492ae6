// Key switching, with one digit for each prime and one special prime; and rotation, which is built on it.
import { at } from '../base/errors.js'
import type { Form } from '../ring/index.js'
import { ciphertextForm } from '../scheme/rings.js'
import { divide } from './divide.js'
import { free, toForm, type Value } from './value.js'
import { inverseOf, overDegree, type Row, type Workspace } from './workspace.js'

/** Keys stay outside the workspace, and pass through the cache in pieces of this many slots. */
const PIECE = 2048

/** A public key, or one part of a switching key: two polynomials of checked words, over all the primes. */
export type KeyPair = readonly Uint8Array[]

/** One pair for each data prime. */
export type SwitchingKey = readonly KeyPair[]

/** The primes of a level, and then the special one. */
export const raisedPrimes = ({ parameters: { primes } }: Workspace, level: number): bigint[] => [
  ...primes.slice(0, level),
  ...primes.slice(-1),
]

/** Divides rows in NTT form by the special prime, whose row is the last. It takes them over. */
export function divideRaised(
  space: Workspace,
  rows: readonly Row[],
  form: Form,
  more?: Parameters<typeof divide>[3],
): readonly Row[] {
  const p = space.prime(space.parameters.primes.length - 1)
  return divide(
    space,
    { rows: rows.slice(0, -1), last: at(rows, rows.length - 1), p, form: 'ntt' },
    form,
    more,
  )
}

/**
 * Σ digitⱼ·keyⱼ in NTT form, modulo `raisedPrimes`. `digit` gives the NTT of digit j modulo the prime q, which
 * is number i of those, and may use `spare` for it. With a `table` from `permutationOf`, the digits are permuted.
 */
export function multiplyKeys(
  space: Workspace,
  keys: SwitchingKey,
  level: number,
  digit: (j: number, i: number, q: bigint, spare: Row) => Row,
  table?: number,
): Row[][] {
  const { degree, scratch } = space
  const length = Math.min(degree, PIECE)
  const [spares = [], staging = []] = [0, 1].map(() => keys.map(() => space.take()))
  const sums: Row[][] = [[], []]
  for (const [i, q] of raisedPrimes(space, level).entries()) {
    const digits = spares.map((spare, j) => digit(j, i, q, spare))
    const start = 8 * degree * (i < level ? i : space.parameters.primes.length - 1)
    for (const rows of sums) rows.push(space.take())
    const kernel = space.select(q, length)
    for (let from = 0; from < 8 * degree; from += 8 * length) {
      const offset = table === undefined ? from : at(space.halves(table), from / 16) & -(8 * length)
      const pieces = digits.map((row, j) => {
        if (table === undefined) return row + from
        scratch.integer.scatter(at(spares, j), row + from, table + from / 4, length)
        return at(spares, j)
      })
      for (const [half, rows] of sums.entries()) {
        const words = keys.map((key, j) => {
          const piece = at(key, half).subarray(start + offset, start + offset + 8 * length)
          return scratch.put(piece, scratch.stagingFor(piece, at(staging, j)))
        })
        kernel.sumWordProducts(at(rows, i) + offset, space.listProducts(pieces, words), keys.length)
      }
    }
  }
  space.free(...spares, ...staging)
  return sums
}

/**
 * A pair that decrypts under s as `target` times the key's old secret does, plus `addends`. All are in the
 * scheme's own form. `target` is spoilt.
 */
export function switchKey(
  space: Workspace,
  target: readonly Row[],
  key: SwitchingKey,
  addends: Value['halves'],
): Value['halves'] {
  const form = ciphertextForm(space.parameters)
  const digits = target.map((row, j) => {
    const q = space.prime(j)
    if (form === 'coefficients') return space.represent(q, row, 1n, 0n)
    const copy = space.backward(q, space.combine(q, [[row, 1n]]))
    return space.represent(q, copy, overDegree(q, space.degree), 0n)
  })
  const sums = multiplyKeys(space, key.slice(0, target.length), target.length, (j, i, q, spare) => {
    if (form === 'ntt' && j === i) return at(target, j)
    return space.transform(q, [[at(digits, j), 1n]], spare)
  })
  if (form === 'ntt') space.free(...digits)
  return sums.map((sum, half) => divideRaised(space, sum, form, { addend: addends[half] }))
}

const inverseElement = ({ degree }: Workspace, element: number): number =>
  Number(inverseOf(BigInt(element), BigInt(2 * degree)))

/** A row that says where X → X^element takes each slot in NTT form. */
export function permutationOf(space: Workspace, element: number): Row {
  const table = space.take()
  space.scratch.integer.tabulatePermutation(table, space.degree, inverseElement(space, element))
  return table
}

/** X → X^element, in new rows: by its table in NTT form, and otherwise by the element itself. */
export function moveRows(
  space: Workspace,
  rows: readonly Row[],
  by: { table: Row } | { element: number },
): Row[] {
  const { degree, scratch } = space
  return rows.map((row, i) => {
    const out = space.take()
    if ('table' in by) scratch.integer.scatter(out, row, by.table, degree)
    else space.select(space.prime(i)).substitute(out, row, inverseElement(space, by.element))
    return out
  })
}

/** X → X^element, and the switch back to the key. */
export function rotate(space: Workspace, a: Value, element: number, key: SwitchingKey): Value {
  const { form } = toForm(space, a, ciphertextForm(space.parameters))
  const by = form === 'ntt' ? { table: permutationOf(space, element) } : { element }
  const moved = a.halves.map((rows) => moveRows(space, rows, by))
  if (by.table !== undefined) space.free(by.table)
  const halves = switchKey(space, at(moved, 1), key, moved.slice(0, 1))
  free(space, { halves: moved })
  return { ...a, halves }
}
