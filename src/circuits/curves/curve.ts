// A function of one encrypted value, as data, and how each scheme computes it. Circuits and the evaluator share this.
import { z } from 'zod'
import type { Scalar } from '../circuit.js'
import { chebyshevValue } from './chebyshev.js'
import { imageOf, type Range, sizeOfRange } from './grid.js'
import { INPUT, type Recipe, RecipeWriter } from './recipe.js'
import { degreeOf, writeSeries } from './series.js'
import { signStages } from './sign.js'
import { type Survey, survey } from './survey.js'
import { interpolateTable } from './table.js'

export const MAX_DEGREE = 1024
/** Under CKKS, the most by which `step` misses 0 or 1 outside its gap. */
export const STEP_ERROR = 2 ** -8
/** Outside its gap, `shortfall` errs by this part of the gap at most. */
const SHORTFALL_ERROR = 1 / 16
/** Under CKKS a comparison's gap is at least this part of the largest difference. */
const MIN_GAP = 2 ** -13
const MAX_KEPT = 32

const integerText = z.string().regex(/^-?\d{1,300}$/)
export const gapSchema = z.number().positive().optional()

export const curveSchema = z.discriminatedUnion('kind', [
  z.strictObject({
    kind: z.literal('polynomial'),
    coefficients: z
      .array(z.union([z.number(), integerText]))
      .min(1)
      .max(MAX_DEGREE + 1),
  }),
  /** Its range is also a promise about the operand. */
  z
    .strictObject({
      kind: z.literal('chebyshev'),
      coefficients: z
        .array(z.number())
        .min(1)
        .max(MAX_DEGREE + 1),
      range: z.tuple([z.number(), z.number()]).readonly(),
    })
    .refine(({ range: [min, max] }) => min < max, 'expected a range from a lower number to a higher one'),
  /** `step` is 1 above zero and otherwise 0. `shortfall` is −x below zero and otherwise 0. Only CKKS needs the gap. */
  z.strictObject({ kind: z.enum(['step', 'shortfall']), gap: gapSchema }),
])

export type Curve = z.output<typeof curveSchema>

/** How the caller reports a mistake. */
export type Refuse = (message: string) => never

/** A curve made ready for operands in one range. Under CKKS it has a survey. */
export interface Prepared {
  readonly recipe: Recipe
  readonly survey: Survey | undefined
}

export const multipliesCiphertexts = (curve: Curve): boolean =>
  !('coefficients' in curve) || degreeOf(curve.coefficients) > 1

/** An interval that holds a curve's values for operands in the range, under any scheme. */
export function imageOfCurve(curve: Curve, range: Range): Range {
  if (!('coefficients' in curve)) {
    const size = sizeOfRange(range)
    return curve.kind === 'step' ? [0, 1] : [-size, size]
  }
  const numbers = curve.coefficients.map(Number)
  const horner = (list: readonly number[], x: number): number => list.reduceRight((sum, c) => sum * x + c, 0)
  const reach = curve.kind === 'chebyshev' ? 1 : sizeOfRange(range)
  const rounding = horner(numbers.map(Math.abs), reach) * numbers.length ** 2 * 2 ** -50
  if (curve.kind === 'polynomial') return imageOf((x) => horner(numbers, x), numbers.length, range, rounding)
  return imageOf((x) => chebyshevValue(numbers, curve.range, x), numbers.length, curve.range, rounding)
}

function writeExact(
  writer: RecipeWriter,
  curve: Curve,
  range: Range,
  modulus: bigint,
  refuse: Refuse,
): number {
  const write = (coefficients: readonly Scalar[]): number =>
    writeSeries(writer, INPUT, 'powers', coefficients, false)
  if (curve.kind === 'polynomial') return write(curve.coefficients)
  if (curve.kind === 'chebyshev')
    refuse('approximate and inverse compute on real numbers. Use a session with the parameters ckks-16384.')
  const first = Math.ceil(range[0])
  const length = Math.max(1, Math.floor(range[1]) - first + 1)
  if (length > MAX_DEGREE + 1) {
    refuse(
      `The operands of an exact comparison can differ in ${MAX_DEGREE + 1} ways at most, and these can in ${length}. Give a narrower "range", or use CKKS and a "gap".`,
    )
  }
  const valueAt = (x: number): number => (curve.kind === 'step' ? Number(x > 0) : Math.max(0, -x))
  const values = Array.from({ length }, (_, i) => valueAt(first + i))
  return write(interpolateTable(first, values, modulus))
}

function writeReal(writer: RecipeWriter, curve: Curve, range: Range, refuse: Refuse): number {
  if (curve.kind === 'polynomial') return writeSeries(writer, INPUT, 'powers', curve.coefficients, true)
  if (curve.kind === 'chebyshev') {
    const [min, max] = curve.range
    const u = writer.plus(writer.times(INPUT, 2 / (max - min)), -(max + min) / (max - min) + 0)
    return writeSeries(writer, writer.endStage(u), 'chebyshev', curve.coefficients, true)
  }
  const gap =
    curve.gap ??
    refuse('Under CKKS a comparison needs a "gap": the least difference that it must tell from none.')
  const size = Math.max(sizeOfRange(range), gap)
  if (gap < size * MIN_GAP)
    refuse(
      `Operands that differ by up to ${size} need a "gap" of ${size * MIN_GAP} or more. Widen it, or narrow the "range".`,
    )
  const error = curve.kind === 'step' ? STEP_ERROR : (SHORTFALL_ERROR * gap) / size
  const stages = signStages(gap / size, 2 * error)
  // step = (1 + sign)/2, and shortfall = x·(sign − 1)/2
  const constant = curve.kind === 'step' ? 0.5 : -0.5
  const result = stages.reduce(
    (x, { basis, coefficients }, i) => {
      const series =
        i < stages.length - 1 ? coefficients : coefficients.map((c, n) => (n === 0 ? constant : c / 2))
      return writeSeries(writer, writer.endStage(x), basis, series, true)
    },
    writer.times(INPUT, 1 / size),
  )
  return curve.kind === 'step' ? result : writer.combine('multiply', INPUT, writer.endStage(result))
}

/** A planner asks for the same ones again and again. The one used longest ago comes first. */
const kept = new Map<string, Prepared>()

/** `modulus` is what whole numbers are taken modulo, and 0 under CKKS. */
export function prepare(curve: Curve, given: Range, modulus: bigint, refuse: Refuse): Prepared {
  const range = curve.kind === 'chebyshev' ? curve.range : given
  const make = (): Prepared => {
    const writer = new RecipeWriter()
    if (modulus > 0n)
      return { recipe: writer.finish(writeExact(writer, curve, range, modulus, refuse)), survey: undefined }
    const recipe = writer.finish(writeReal(writer, curve, range, refuse))
    return { recipe, survey: survey(recipe, range) }
  }
  const key = `${modulus} ${range} ${JSON.stringify(curve)}`
  const prepared = kept.get(key) ?? make()
  kept.delete(key)
  kept.set(key, prepared)
  const [oldest = key] = kept.keys()
  if (kept.size > MAX_KEPT) kept.delete(oldest)
  return prepared
}
