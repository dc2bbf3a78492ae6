// Polynomials, comparisons and promises on the evaluator's ciphertexts. The arithmetic is that of circuits.
import { at, checkInteger, invalidArgument } from '../../protocols/base/errors.js'
import { applyCurve } from '../circuits/curves/apply.js'
import { type Curve, imageOfCurve, prepare } from '../circuits/curves/curve.js'
import { type Range, sizeOfRange } from '../circuits/curves/grid.js'
import { type CompareOptions, toGap, toRange } from '../circuits/curves/options.js'
import { slotCount } from '../circuits/layout.js'
import type { Slots } from '../circuits/program.js'
import type { Build } from './budget.js'
import type { Contents } from './encrypted.js'
import type { Replay } from './history.js'
import type { ComparisonOptions } from './options.js'
import { listSlots, outsideOf } from './padding.js'
import type { Performer } from './performer.js'

export const knownRange = ({ bounds: { size } }: Contents): Range => [-size, size]

const hull = (range: Range, values: ArrayLike<number>): Range =>
  Array.from(values).reduce<Range>(
    (all, value) => (value < all[0] ? [value, all[1]] : value > all[1] ? [all[0], value] : all),
    range,
  )

/** `unused` has the public value of each slot that is to be left out, and NaN for the others. */
function buildCurve(curve: Curve, range: Range, unused: Float64Array | undefined): Build {
  const shift = (): number[] => Array.from(unused ?? [], (value) => -value || 0)
  const used = unused && ((): number[] => Array.from(unused, (value) => Number(Number.isNaN(value))))
  return (builder, steps, refresher) => {
    const x = unused?.some(Boolean) ? builder.addPlain(at(steps, 0), shift) : at(steps, 0)
    const prepared = prepare(curve, range, builder.parameters.plainModulus, invalidArgument)
    return applyCurve(builder, x, prepared, { used, refresher })
  }
}

/** The curve of each slot, whose value is in the range. A public slot outside it gives zero. */
export async function applyTo(
  performer: Performer,
  what: string,
  x: Contents,
  curve: Curve,
  range: Range,
): Promise<Contents> {
  const { padding } = x
  const outside = padding ? outsideOf(padding, range, x.bounds.size) : []
  const unused = outside.includes(true)
    ? padding?.known.map((value, slot) => (outside[slot] ? value : Number.NaN))
    : undefined
  const size = padding ? sizeOfRange(imageOfCurve(curve, range)) : 0
  return at(await performer.apply(what, [x], size, buildCurve(curve, range, unused)), 0)
}

const resized =
  (size: number): Replay =>
  (_, operands) => ({ ...at(operands, 0), bounds: { ...at(operands, 0).bounds, size } })

/** The same ciphertext, whose hidden values are taken to be no larger than `promised`. */
export function assume(performer: Performer, x: Contents, promised: number): Contents {
  if (!x.padding || promised >= x.bounds.size) return x
  outsideOf(x.padding, [-promised, promised], x.bounds.size)
  const size = Math.min(x.bounds.size, sizeOfRange(hull([-promised, promised], x.padding.known)))
  const bounds = { ...x.bounds, size }
  const past = performer.admit('A result of this size', bounds, { operands: [x.past], replay: resized(size) })
  return { saved: x.saved, padding: x.padding, bounds, past }
}

/** The second operand of a comparison: a ciphertext, or public slots and the values that the user gave for them. */
export type Other = Contents | { readonly slots: Slots; readonly given: readonly number[] }

/** The range of an operand's values where the other's are hidden. A promise does not cover those that are public. */
function rangeAgainst(
  promised: Range,
  own: Float64Array | undefined,
  other: Float64Array | undefined,
): Range {
  return hull(promised, own?.filter((_, slot) => Number.isNaN(other?.[slot])) ?? [])
}

function rangeOfDifference(performer: Performer, x: Contents, y: Other, promised: Range | undefined): Range {
  const count = slotCount(performer.parameters)
  const left = x.padding?.known
  const right = 'slots' in y ? left && listSlots(y.slots, count) : y.padding?.known
  const first = 'given' in y ? (y.given[0] ?? 0) : 0
  const [xMin, xMax] = rangeAgainst(promised ?? knownRange(x), left, right)
  const ofY = 'given' in y ? hull([first, first], y.given) : (promised ?? knownRange(y))
  // Under BFV and BGV nothing is known of the slots, so the zeros after an array count if the range has them.
  const isPadded = !left && 'slots' in y && typeof y.slots === 'function' && xMin <= 0 && xMax >= 0
  const [yMin, yMax] = rangeAgainst(isPadded ? hull(ofY, [0]) : ofY, right, left)
  return [xMin - yMax, xMax - yMin]
}

/**
 * An exact comparison with an array's zeros, where the range has none, would give a polynomial of the other operand,
 * which shows it. So there the array goes on with the end of the range that leaves 0 for a step, and x for a maximum.
 */
export function filledUp(
  values: ArrayLike<number | bigint>,
  slots: number,
  kind: Compared['kind'],
  options: CompareOptions | undefined,
): ArrayLike<number | bigint> {
  const [min, max] = toRange(options?.range, invalidArgument)
  if ((min <= 0 && max >= 0) || !(values.length < slots)) return values
  const end = kind === 'step' ? Math.floor(max) : Math.ceil(min)
  return [...Array.from(values), ...Array<number>(slots - values.length).fill(end)]
}

/**
 * The mask that keeps an exact comparison to the slots in use, if it needs one. Past the end of the shorter of two
 * ciphertexts, a zero outside the range would give a polynomial of the other operand, which shows it.
 */
export function maskFor(
  options: ComparisonOptions | undefined,
  slots: number,
  areBothHidden: boolean,
): number[] | undefined {
  const [min, max] = toRange(options?.range, invalidArgument)
  const length = options?.length
  if (length === undefined && areBothHidden && (min > 0 || max < 0))
    invalidArgument(
      'This range does not hold 0, so a slot that only one of the ciphertexts uses would show its value. Give the option "length": how many slots both use.',
    )
  if (length === undefined || checkInteger('The option length', length, 1, slots) === slots) return undefined
  return Array<number>(length).fill(1)
}

export interface Compared {
  readonly kind: 'step' | 'shortfall'
  readonly x: Contents
  readonly y: Other
  /** Gives x − y. */
  subtract(): Promise<Contents>
  /** Whether that is 0 in the slots that are left out. */
  readonly isMasked: boolean
}

/** A curve of x − y, and a bound on the sizes of both operands. */
export async function compare(
  performer: Performer,
  { kind, x, y, subtract, isMasked }: Compared,
  options: CompareOptions | undefined,
): Promise<{ result: Contents; size: number }> {
  const needsRange = options?.range !== undefined || performer.parameters.scheme !== 'ckks'
  const promised = needsRange ? toRange(options?.range, invalidArgument) : undefined
  const curve = { kind, gap: toGap(options?.gap, invalidArgument) }
  const range = hull(rangeOfDifference(performer, x, y, promised), isMasked ? [0] : [])
  prepare(curve, range, performer.parameters.plainModulus, invalidArgument)
  const sizeOf = (each: Other): number =>
    'given' in each
      ? sizeOfRange(hull([0, 0], each.given))
      : sizeOfRange(hull(promised ?? knownRange(each), each.padding?.known ?? []))
  const result = await applyTo(performer, 'This comparison', await subtract(), curve, range)
  return { result, size: Math.max(sizeOf(x), sizeOf(y)) }
}
