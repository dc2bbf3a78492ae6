// Rotations that share the costly part of a key switch (Halevi and Shoup, 2018). X → X^g commutes with cutting
// c1 into centred digits, so the digits and their NTTs are made once, and each rotation only permutes them.
// The results decrypt as those of `rotate` do, with less noise, but are not SEAL's residues.
import { at } from '../base/errors.js'
import type { Form } from '../ring/index.js'
import { ciphertextForm } from '../scheme/rings.js'
import { divide } from './divide.js'
import { moveRows, multiplyKeys, type SwitchingKey } from './switch.js'
import { free, toForm, type Value } from './value.js'
import { overDegree, type Row, type Workspace } from './workspace.js'

/** For each prime of a level, the NTT of its digit modulo every one of them and then the special prime. */
export type Digits = Value['halves']

/** The primes of a level, and then the special one. */
export const raisedPrimes = ({ parameters: { primes } }: Workspace, level: number): bigint[] => [
  ...primes.slice(0, level),
  ...primes.slice(-1),
]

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
  const sums = multiplyKeys(space, key.slice(0, level), level, (j, index, spare) => {
    scratch.integer.permute(spare, at(at(digits, j), Math.min(index, level)), table, degree)
    return spare
  })
  space.free(table)
  return sums.map(({ rows, last }) => [...rows, last])
}

/** Divides rows in NTT form by the special prime, whose row is the last. It takes them over. */
export function divideRaised(
  space: Workspace,
  rows: readonly Row[],
  form: Form,
  addend?: readonly Row[],
): readonly Row[] {
  const p = space.prime(space.parameters.primes.length - 1)
  const last = at(rows, rows.length - 1)
  return divide(space, { rows: rows.slice(0, -1), last, p, form: 'ntt' }, form, { addend })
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
  const result = sums.map((rows, half) => divideRaised(space, rows, form, moved[half]))
  free(space, { halves: moved })
  return { ...a, halves: result }
}
