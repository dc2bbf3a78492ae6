// The tests of R's cox.zph with the identity transform: a score test of whether any coefficient, or any of one term's, changes in step with time.
import { at } from '../../../protocols/base/errors.js'
import type { Pool } from '../define/pool.js'
import { LEVEL } from '../math/counting.js'
import { significant } from '../result/layout.js'
import { tableOf } from '../result/table.js'
import { sentences } from '../words.js'
import type { Design } from './design.js'
import { tryFigures, UNCOVERED_BY_MODELS } from './figures.js'
import { labelsOf } from './joint-tests.js'
import type { Fit, Top } from './model.js'
import {
  columnOf,
  diagonal,
  dot,
  inverseRoot,
  type Triangle,
  toRows,
  triangleLength,
  type Vector,
} from './numbers.js'
import type { Site } from './rows.js'

/** It tests the columns that these combinations of the point's axes give. It is undefined if the events do not vary enough in time. */
type Test = (directions: readonly Vector[]) => number | undefined

async function openTest(pool: Pool<Site>, { likelihood, point }: Top): Promise<Test> {
  const size = point.beta.length
  const half = triangleLength(size)
  const sums = await tryFigures(pool, {
    step: 'test of proportional hazards',
    uncovered: [UNCOVERED_BY_MODELS.checks],
    bySite: likelihood.isBySite,
    length: 2 * size + 3 * half,
    async values(site) {
      const plain = await likelihood.derivatives(site, point, { timeFactor: () => 1 })
      const timed = await likelihood.derivatives(site, point, { timeFactor: (time) => time })
      const squared = await likelihood.derivatives(site, point, { timeFactor: (time) => time * time })
      return [
        plain.gradient,
        timed.gradient,
        plain.information,
        timed.information,
        squared.information,
      ].flatMap((each) => [...each])
    },
  })
  if (!sums) return () => undefined
  const informationAt = (power: number): number[][] => toRows(sums.slice(2 * size + power * half), size)
  const times = (power: number, v: Vector): number[] =>
    informationAt(power).map((row, j, rows) => dot([...row, ...columnOf(rows, j).slice(j + 1)], v))
  return (directions) => {
    // The gradient and information of the model that has each of those columns times the time too.
    const gradient = [...sums.slice(0, size), ...directions.map((v) => dot(v, sums.slice(size, 2 * size)))]
    const added = directions.map((v, j) => {
      const squared = times(2, v)
      return [...times(1, v), ...directions.slice(0, j + 1).map((other) => dot(other, squared))]
    })
    const root = inverseRoot([...informationAt(0), ...added], 0)
    if (typeof root === 'number') return undefined
    const scores = root.slice(size).map((row) => dot(row, gradient))
    return dot(scores, scores)
  }
}

/** The root takes a row of the design to the point's axes. So row j of its inverse gives the design's column j. */
function inverseOf(root: Triangle): Vector[] {
  const inverse: Vector[] = []
  for (const [j, row] of root.entries())
    inverse.push(root.map((_, k) => (Number(k === j) - dot(columnOf(inverse, k), row)) / at(row, j)))
  return inverse
}

const TERM_HEADS = {
  term: { type: 'text', label: 'proportional hazards of' },
  chiSquared: { type: 'number', label: 'χ²', decimals: 2 },
  df: 'count',
  p: 'p',
} as const

export async function withHazardsTest(
  pool: Pool<Site>,
  design: Design,
  fit: Fit,
  top: Top,
  meanWeight: number,
): Promise<Fit> {
  const df = design.names.length
  const test = await openTest(pool, top)
  const { chiSquaredTail } = await import('../math/distributions.js')
  function figuresOf(directions: readonly Vector[]): { df: number; chiSquared?: number; p?: number } {
    const statistic = test(directions)
    const df = directions.length
    if (statistic === undefined) return { df }
    return { df, chiSquared: statistic * meanWeight, p: chiSquaredTail(statistic * meanWeight, df) }
  }
  const size = top.point.beta.length
  const axes = diagonal(size, 1).map((row) => [...row, ...Array<number>(size - row.length).fill(0)])
  const { chiSquared, p } = figuresOf(axes.slice(size - df))
  // The axes of a pooled baseline mix its windows into the terms.
  const columns = top.likelihood.isBySite ? inverseOf(top.covariance.root) : []
  const labels = labelsOf(design).slice(0, columns.length)
  const byTerm = [...new Set(labels)].map((term) => ({
    term,
    ...figuresOf(columns.filter((_, j) => labels[j] === term)),
  }))
  const heads = { chiSquared: 'number', df: 'count', p: 'p' } as const
  const figures =
    chiSquared === undefined || p === undefined
      ? 'none, as the events have too few distinct times or a value lies too far out'
      : `χ² ${top.likelihood.isBySite ? '' : 'about '}${significant(chiSquared)} on ${df} degrees of freedom, p = ${p.toPrecision(3)}`
  return {
    ...fit,
    summary: [
      ...fit.summary,
      `Test of proportional hazards, for all terms together: ${figures}. It is R's cox.zph with transform = "identity", which is not its default.`,
    ],
    tables: [
      tableOf('proportionalHazards', heads, [{ chiSquared, df, p }], { isHidden: true }),
      ...(byTerm.length > 0
        ? [tableOf('proportionalHazardsByTerm', TERM_HEADS, byTerm, { isHidden: byTerm.length < 2 })]
        : []),
    ],
    notes: sentences(
      ...(fit.notes ?? []),
      p !== undefined &&
        p < LEVEL &&
        !design.extras.weights &&
        'The hazards do not seem to be proportional, so a hazard ratio is an average over the follow-up. Consider strata.',
      !top.likelihood.isBySite &&
        'The test of proportional hazards goes by those windows too, and can be well off that of a Cox model.',
      (design.extras.weights || design.extras.cluster) &&
        'The test of proportional hazards is not robust: it takes rows as independent, and a weight as a number of rows.',
    ),
  }
}
