// Plaintexts: encoding the slots of BFV and BGV, and sums and products with a ciphertext.
import { at } from '../base/errors.js'
import { product } from '../base/modular.js'
import type { Form } from '../ring/index.js'
import { placeSlots } from './slots.js'
import { mapRows, toForm, type Value } from './value.js'
import { inverseOf, overDegree, type Row, scaleTerms, type Term, type Workspace } from './workspace.js'

/** The least degree of the kernels. */
const MIN_DEGREE = 16

/** A row of words in NTT order, with these residues in its slots. */
function placed(space: Workspace, slots: BigUint64Array, degree: number): Row {
  const row = space.take()
  placeSlots(space.halves(row), slots, degree)
  return row
}

/** Turns words in NTT order into `degree` times their polynomial modulo t. */
function interpolate(space: Workspace, row: Row, degree: number): Row {
  const t = space.parameters.plainModulus
  space.select(t, degree).readWords(row, row)
  return space.backward(t, row, degree)
}

/** Turns words in NTT order into the centred coefficients of their polynomial modulo t, in the subring of `degree`. */
export function interpolateCentred(space: Workspace, row: Row, degree: number): Row {
  const t = space.parameters.plainModulus
  return space.represent(t, interpolate(space, row, degree), overDegree(t, degree), t / 2n, degree)
}

/** A row for each of the first `level` primes. Then it frees the terms that they were made from. */
function spread(space: Workspace, terms: readonly Term[], make: (q: bigint) => Row, level: number): Row[] {
  const rows = space.parameters.primes.slice(0, level).map(make)
  space.free(...terms.map(([row]) => row))
  return rows
}

/** What adds these slots to the c0 of a ciphertext. Nothing here depends on their values. */
export function encodeTerm(
  space: Workspace,
  slots: BigUint64Array,
  level: number,
  form: Form,
  correction: bigint,
): Row[] {
  const { scheme, degree, primes, plainModulus: t } = space.parameters
  const isBfv = scheme === 'bfv'
  // BGV adds correction·m, centred. BFV adds ⌊(Q·m + h)/t⌋ with h = (t + 1)/2. That is (Q·m − ρ)/t for the
  // ρ in [−h, t − h) that is Q·m modulo t, and so −ρ/t modulo Q.
  const [factor, offset] = isBfv ? [product(primes.slice(0, level)), (t + 1n) / 2n] : [correction, t / 2n]
  const message = interpolate(space, placed(space, slots, degree), degree)
  const row = space.represent(t, message, factor * overDegree(t, degree), offset)
  const terms = space.fromPlain(row)
  const make = (q: bigint): Row => {
    const scaled = isBfv ? scaleTerms(terms, -inverseOf(t, q)) : terms
    return form === 'ntt' ? space.transform(q, scaled) : space.combine(q, scaled)
  }
  return spread(space, terms, make, level)
}

/** Whether just one of the first `degree` integers is not zero. The float kernel's zero may have a sign bit. */
function isMonomial(halves: Uint32Array, degree: number): boolean {
  let count = 0
  for (let i = 0; i < 2 * degree && count < 2; i += 2) if (halves[i] || at(halves, i + 1) << 1) count++
  return count === 1
}

/**
 * The NTT of a public factor whose slots repeat `period`, of a length that divides N. Slots that repeat
 * within a row come from a polynomial in a power of X, so its transforms are only as long as two periods.
 */
export function encodeFactor(space: Workspace, period: BigUint64Array, level: number): Row[] {
  const { scheme, primes, plainModulus: t } = space.parameters
  const degree = Math.min(space.degree, Math.max(MIN_DEGREE, 2 * period.length))
  const slots = new BigUint64Array(degree)
  for (let start = 0; start < degree; start += period.length) slots.set(period, start)
  const row = interpolateCentred(space, placed(space, slots, degree), degree)
  // Under BFV, SEAL does not centre a monomial if t is below every prime.
  if (scheme === 'bfv' && primes.slice(0, level).every((q) => q > t) && isMonomial(space.halves(row), degree))
    space.represent(t, space.combine(t, [[row, 1n]], row, degree), 1n, 0n, degree)
  const terms = space.fromPlain(row)
  const make = (q: bigint): Row => {
    const short = space.transform(q, terms, space.take(), degree)
    if (degree === space.degree) return short
    const out = space.take()
    space.scratch.integer.stretch(out, short, space.degree, space.degree / degree)
    space.free(short)
    return out
  }
  return spread(space, terms, make, level)
}

/** Adds rows, in the value's form, to its c0. */
export const addPlain = (space: Workspace, a: Value, term: readonly Row[]): Value => ({
  ...a,
  halves: mapRows(space, a, (q, row, i, half) => {
    const out = space.take()
    space.select(q).addScaled(out, row, at(term, i), half === 0 ? 1n : 0n)
    return out
  }),
})

/** The product with rows in NTT form. It stays in that form. */
export function multiplyPlain(space: Workspace, a: Value, factor: readonly Row[]): Value {
  const halves = mapRows(space, toForm(space, a, 'ntt'), (q, row, i) => {
    const out = space.take()
    space.select(q).multiply(out, row, at(factor, i))
    return out
  })
  return { ...a, halves }
}

/** sum + a·factor, in the place of `sum`. Both values have one level and correction. */
export function addPlainProduct(space: Workspace, sum: Value, a: Value, factor: readonly Row[]): Value {
  const { halves } = toForm(space, a, 'ntt')
  mapRows(space, toForm(space, sum, 'ntt'), (q, row, i, half) => {
    space.select(q).addProduct(row, at(at(halves, half), i), at(factor, i))
    return row
  })
  return sum
}
