// Key switching, with one digit for each prime and one special prime; and rotation, which is built on it.
import { at } from '../base/errors.js'
import { inverse } from '../base/modular.js'
import { ciphertextForm } from '../scheme/rings.js'
import { divide } from './divide.js'
import { free, mapRows, rowOf, toForm, type Value } from './value.js'
import { overDegree, type Row, type Workspace } from './workspace.js'

/** How many products the kernel adds before their sum must be reduced. */
const MAX_PRODUCTS = 8

/** A public key, or one part of a switching key: two polynomials of checked words, over all the primes. */
export type KeyPair = readonly Uint8Array[]

/** One pair for each data prime. */
export type SwitchingKey = readonly KeyPair[]

/**
 * Σ digitⱼ·keyⱼ in NTT form, modulo the first `level` primes and the special one. `digit` gives the NTT of
 * digit j modulo the prime at `index`, for which it may use `spare`. Keys stay outside the workspace, and
 * pass through the cache a row at a time.
 */
export function multiplyKeys(
  space: Workspace,
  keys: SwitchingKey,
  level: number,
  digit: (j: number, index: number, spare: Row) => Row,
): { rows: Row[]; last: Row; p: bigint; form: 'ntt' }[] {
  const special = space.parameters.primes.length - 1
  const spare = space.take()
  const sums = Array.from({ length: level + 1 }, (_, i) => {
    const index = i < level ? i : special
    const pair = [space.zeros(), space.zeros()]
    for (const [j, key] of keys.entries()) {
      const row = digit(j, index, spare)
      const kernel = space.select(space.prime(index))
      for (const [half, sum] of pair.entries()) {
        kernel.addWordProduct(sum, row, space.scratch.put(rowOf(space, at(key, half), index)))
        // A lone product is in range as it is.
        if (j > 0 && (j % MAX_PRODUCTS === MAX_PRODUCTS - 1 || j === keys.length - 1))
          kernel.scale(sum, sum, 1n)
      }
    }
    return pair
  })
  space.free(spare)
  return [0, 1].map((half) => {
    const rows = sums.map((pair) => at(pair, half))
    return { rows: rows.slice(0, level), last: at(rows, level), p: space.prime(special), form: 'ntt' }
  })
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
  const sums = multiplyKeys(space, key.slice(0, target.length), target.length, (j, index, spare) => {
    if (form === 'ntt' && j === index) return at(target, j)
    return space.transform(space.prime(index), [[at(digits, j), 1n]], spare)
  })
  if (form === 'ntt') space.free(...digits)
  return sums.map((sum, half) => divide(space, sum, form, { addend: addends[half] }))
}

/** X → X^element, in new rows. */
export function moveRows(space: Workspace, a: Pick<Value, 'halves' | 'form'>, element: number): Row[][] {
  const { degree, scratch } = space
  const { form } = a
  const back = Number(inverse(BigInt(element), BigInt(2 * degree)))
  const table = space.take()
  if (form === 'ntt') scratch.integer.tabulatePermutation(table, degree, element)
  const moved = mapRows(space, a, (q, row) => {
    const out = space.take()
    if (form === 'ntt') scratch.integer.permute(out, row, table, degree)
    else space.select(q).substitute(out, row, back)
    return out
  })
  space.free(table)
  return moved
}

/** X → X^element, and the switch back to the key. */
export function rotate(space: Workspace, a: Value, element: number, key: SwitchingKey): Value {
  const moved = moveRows(space, toForm(space, a, ciphertextForm(space.parameters)), element)
  const halves = switchKey(space, at(moved, 1), key, moved.slice(0, 1))
  free(space, { halves: moved })
  return { ...a, halves }
}
