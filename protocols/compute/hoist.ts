// Rotations that share the costly part of a key switch (Halevi and Shoup, 2018). X → X^g commutes with cutting
// c1 into centred digits, so the digits and their NTTs are made once, and each rotation only permutes them.
// The results decrypt as those of `rotate` do, with less noise, but are not SEAL's residues.
import { at } from '../base/errors.js'
import type { Form } from '../ring/index.js'
import { ciphertextForm } from '../scheme/rings.js'
import { divideRaised, moveRows, multiplyKeys, raisedPrimes, type SwitchingKey } from './switch.js'
import { free, toForm, type Value } from './value.js'
import { overDegree, type Row, type Workspace } from './workspace.js'

/** For each prime of a level, the NTT of its digit modulo every one of them and then the special prime. */
export type Digits = Value['halves']

/** The digits of a polynomial, which stays as it is. */
export function decompose(space: Workspace, rows: readonly Row[], form: Form): Digits {
  return rows.map((row, j) => {
    const q = space.prime(j)
    const own = space.combine(q, [[row, 1n]])
    const digit = space.take()
    if (form === 'ntt') space.backward(q, space.combine(q, [[row, overDegree(q, space.degree)]], digit))
    space.select(q).represent(digit, form === 'ntt' ? digit : row, 1n, q / 2n)
    if (form !== 'ntt') space.forward(q, own)
    const spread = raisedPrimes(space, rows.length).map((p, i) =>
      i === j ? own : space.transform(p, [[digit, 1n]]),
    )
    space.free(digit)
    return spread
  })
}

/** Σ digitⱼ(X^element)·keyⱼ: a pair in NTT form, which is still to be divided by the special prime. */
export function switchDigits(space: Workspace, digits: Digits, element: number, key: SwitchingKey): Row[][] {
  const { degree, scratch } = space
  const level = digits.length
  const table = space.take()
  scratch.integer.tabulatePermutation(table, degree, element)
  const sums = multiplyKeys(space, key.slice(0, level), level, (j, i) => at(at(digits, j), i), table)
  space.free(table)
  return sums
}

/** X → X^element, and the switch back to the key. `digits` are those of the value's c1. */
export function rotateHoisted(
  space: Workspace,
  a: Value,
  digits: Digits,
  element: number,
  key: SwitchingKey,
): Value {
  const { form, halves } = toForm(space, a, ciphertextForm(space.parameters))
  const moved = moveRows(space, { halves: halves.slice(0, 1), form }, element)
  const sums = switchDigits(space, digits, element, key)
  const result = sums.map((rows, half) => divideRaised(space, rows, form, { addend: moved[half] }))
  free(space, { halves: moved })
  return { ...a, halves: result }
}
