// Division by a prime, which ends a key switch and an encryption, and is all of a modulus switch.
import { at } from '../base/errors.js'
import type { Form } from '../ring/index.js'
import { levelOf, mapRows, toForm, type Value } from './value.js'
import { inverseOf, overDegree, type Row, scaleTerms, type Term, type Workspace } from './workspace.js'

/** A polynomial modulo the first primes and one more, p. */
export interface Extended {
  readonly rows: readonly Row[]
  readonly last: Row
  readonly p: bigint
  readonly form: Form
}

/** The δ that is x modulo p: the smallest, or under BGV the multiple of t in [0, p·t). It takes `last` over. */
function remainder(space: Workspace, { last, p, form }: Extended, error: readonly Term[]): Term[] {
  const { scheme, plainModulus: t } = space.parameters
  let factor = form === 'ntt' ? overDegree(p, space.degree) : 1n
  if (form === 'ntt') space.backward(p, last)
  if (error.length > 0) {
    space.combine(p, [[last, factor], ...error], last)
    factor = 1n
  }
  space.represent(p, last, factor, scheme === 'bgv' ? 0n : p / 2n)
  if (scheme !== 'bgv') return [[last, 1n]]
  const multiple = space.represent(t, space.combine(t, [[last, 1n]]), -inverseOf(p, t), 0n)
  return [
    [last, 1n],
    [multiple, p],
  ]
}

/**
 * (x + error − δ)/p + addend, in `form`, in the place of x. `error` is in coefficient form and `addend` in
 * `form`. Only an x in NTT form gives a result in NTT form.
 */
export function divide(
  space: Workspace,
  x: Extended,
  form: Form,
  { error = [], addend }: { error?: readonly Term[]; addend?: readonly Row[] | undefined } = {},
): readonly Row[] {
  const delta = remainder(space, x, error)
  for (const [i, row] of x.rows.entries()) {
    const q = space.prime(i)
    const k = inverseOf(x.p, q)
    const small = [...scaleTerms(error, k), ...scaleTerms(delta, q - k)]
    const added: Term[] = addend ? [[at(addend, i), 1n]] : []
    if (form === 'ntt') {
      const transformed = space.transform(q, small)
      space.combine(q, [[row, k], [transformed, 1n], ...added], row)
      space.free(transformed)
    } else {
      const own: Term =
        x.form === 'ntt' ? [space.backward(q, row), k * overDegree(q, space.degree)] : [row, k]
      space.combine(q, [own, ...small, ...added], row)
    }
  }
  space.free(...delta.map(([row]) => row))
  return x.rows
}

/** The same residues without the last prime. Under CKKS that keeps the scale. */
export const dropPrime = (space: Workspace, a: Value): Value => ({
  ...a,
  halves: mapRows(space, { halves: a.halves.map((rows) => rows.slice(0, -1)) }, (q, row) =>
    space.combine(q, [[row, 1n]]),
  ),
})

/** Divides by the last prime: the modulus switch of BFV and BGV, and the rescaling of CKKS. */
export function divideByPrime(space: Workspace, a: Value): Value {
  const { scheme, plainModulus: t } = space.parameters
  const { form } = scheme === 'bfv' ? a : toForm(space, a, 'ntt')
  const top = levelOf(a) - 1
  const p = space.prime(top)
  const halves = mapRows(space, a, (q, row) => space.combine(q, [[row, 1n]])).map((rows) =>
    divide(space, { rows: rows.slice(0, top), last: at(rows, top), p, form }, form),
  )
  return { halves, form, correction: scheme === 'bgv' ? (a.correction * inverseOf(p, t)) % t : 1n }
}
