// A ciphertext in a workspace: how it comes and goes, changes form, and is added.
// Operations give the residues that SEAL 4.1 gives, in a new value unless they say otherwise.
import { at } from '../base/errors.js'
import { gcd, inverse, mod } from '../base/modular.js'
import { allocate } from '../base/platform.js'
import type { Form } from '../ring/index.js'
import { overDegree, type Row, type Workspace } from './workspace.js'

export interface Value {
  /** c0 and c1, each with a row for every prime of the level. */
  readonly halves: readonly (readonly Row[])[]
  /** An operation changes its operand's form where it needs to. So a sum of products stays in NTT form. */
  form: Form
  /** BGV: what the message has been multiplied by, modulo t. Otherwise 1. */
  readonly correction: bigint
}

/** A value outside a workspace. It is plain data, and its words are known to be in range. */
export interface Saved {
  readonly halves: readonly Uint8Array[]
  readonly form: Form
  readonly correction: bigint
}

export const levelOf = ({ halves }: Value): number => at(halves, 0).length

export const mapRows = (
  space: Workspace,
  { halves }: Pick<Value, 'halves'>,
  make: (q: bigint, row: Row, index: number, half: number) => Row,
): Row[][] => halves.map((rows, half) => rows.map((row, i) => make(space.prime(i), row, i, half)))

export const rowOf = ({ degree }: Workspace, words: Uint8Array, index: number): Uint8Array =>
  words.subarray(8 * degree * index, 8 * degree * (index + 1))

export const readRows = (space: Workspace, words: Uint8Array): Row[] =>
  Array.from({ length: words.length / (8 * space.degree) }, (_, i) =>
    space.read(space.prime(i), rowOf(space, words, i)),
  )

export const load = (space: Workspace, { halves, form, correction }: Saved): Value => ({
  halves: halves.map((words) => readRows(space, words)),
  form,
  correction,
})

/** Both halves lie in one new buffer. */
export function save(space: Workspace, value: Value): Saved {
  const size = 8 * space.degree * levelOf(value)
  const words = allocate(2 * size)
  const halves = value.halves.map((rows, half) => {
    const out = words.subarray(half * size, (half + 1) * size)
    for (const [i, row] of rows.entries()) space.write(space.prime(i), row, rowOf(space, out, i))
    return out
  })
  return { halves, form: value.form, correction: value.correction }
}

export function free(space: Workspace, { halves }: Pick<Value, 'halves'>): void {
  for (const rows of halves) space.free(...rows)
}

/** Changes the value itself, and returns it. */
export function toForm(space: Workspace, value: Value, form: Form): Value {
  if (value.form === form) return value
  mapRows(space, value, (q, row) =>
    form === 'ntt'
      ? space.forward(q, row)
      : space.combine(q, [[space.backward(q, row), overDegree(q, space.degree)]], row),
  )
  value.form = form
  return value
}

/** The product with an integer. */
export const scale = (space: Workspace, a: Value, k: bigint): Value => ({
  ...a,
  halves: mapRows(space, a, (q, row) => space.combine(q, [[row, k]])),
})

/**
 * Factors in [0, t) that give two BGV ciphertexts one correction. Euclid's algorithm on t and the ratio of
 * the corrections lists the candidates, and the first whose centred sizes have the least sum wins.
 */
export function balance(first: bigint, second: bigint, t: bigint): readonly [bigint, bigint] {
  const size = (x: bigint): bigint => (x > t / 2n ? t - x : x)
  const cost = ([x, y]: readonly [bigint, bigint]): bigint => size(x) + size(y)
  let [r, nextR, s, nextS] = [t, (inverse(first, t) * second) % t, 0n, 1n]
  let best = [nextR, nextS] as const
  while (nextR !== 0n) {
    const candidate = [nextR, mod(nextS, t)] as const
    if (gcd(nextR, t) === 1n && cost(candidate) < cost(best)) best = candidate
    ;[r, nextR, s, nextS] = [nextR, r % nextR, nextS, s - (r / nextR) * nextS]
  }
  return best
}

/** a + sign·b, at one level. */
export function add(space: Workspace, a: Value, b: Value, sign: 1n | -1n = 1n): Value {
  if (a.form !== b.form) for (const each of [a, b]) toForm(space, each, 'ntt')
  const t = space.parameters.plainModulus
  const isLevel = a.correction === b.correction
  const [left, right] = isLevel ? [1n, 1n] : balance(a.correction, b.correction, t)
  const halves = mapRows(space, a, (q, row, i, half) => {
    const out = space.take()
    const first = left === 1n ? row : space.combine(q, [[row, left]], out)
    space.select(q).addScaled(out, first, at(at(b.halves, half), i), mod(sign * right, q))
    return out
  })
  return { halves, form: a.form, correction: isLevel ? a.correction : (a.correction * left) % t }
}
