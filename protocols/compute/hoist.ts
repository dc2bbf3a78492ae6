// Rotations that share the costly part of a key switch (Halevi and Shoup, 2018). X → X^g commutes with cutting
// c1 into centred digits, so the digits and their NTTs are made once, and each rotation only permutes them.
// The results decrypt as those of `rotate` do, with less noise, but are not SEAL's residues.
import { at } from '../base/errors.js'
import type { Form } from '../ring/index.js'
import { ciphertextForm } from '../scheme/rings.js'
import {
  divideRaised,
  moveRows,
  multiplyKeys,
  permutationOf,
  raisedPrimes,
  type SwitchingKey,
} from './switch.js'
import { toForm, type Value } from './value.js'
import { overDegree, type Row, type Workspace } from './workspace.js'

/** For each prime of a level, the NTT of its digit modulo every one of them and then the special prime. */
export type Digits = Value['halves']

/** The digits of a polynomial, which stays as it is. */
export function decompose(space: Workspace, rows: readonly Row[], form: Form): Digits {
  return rows.map((row, j) => {
    const q = space.prime(j)
    const digit = space.take()
    if (form === 'ntt') space.backward(q, space.combine(q, [[row, overDegree(q, space.degree)]], digit))
    space.select(q).represent(digit, form === 'ntt' ? digit : row, 1n, q / 2n)
    const spread = raisedPrimes(space, rows.length).map((p, i) =>
      i === j && form === 'ntt' ? space.combine(q, [[row, 1n]]) : space.transform(p, [[digit, 1n]]),
    )
    space.free(digit)
    return spread
  })
}

/** Σ digitⱼ(X^g)·keyⱼ, where `table` is the permutation of g: a pair that is still to be divided by the special prime. */
export const switchDigits = (space: Workspace, digits: Digits, table: Row, key: SwitchingKey): Row[][] =>
  multiplyKeys(space, key.slice(0, digits.length), digits.length, (j, i) => at(at(digits, j), i), table)

/** X → X^element, and the switch back to the key. `digits` are those of the value's c1. */
export function rotateHoisted(
  space: Workspace,
  a: Value,
  digits: Digits,
  element: number,
  key: SwitchingKey,
): Value {
  const { form, halves } = toForm(space, a, ciphertextForm(space.parameters))
  const table = permutationOf(space, element)
  const moved = [moveRows(space, at(halves, 0), form === 'ntt' ? { table } : { element })]
  const sums = switchDigits(space, digits, table, key)
  const result = sums.map((rows, half) => divideRaised(space, rows, form, { addend: moved[half] }))
  space.free(table, ...moved.flat())
  return { ...a, halves: result }
}
