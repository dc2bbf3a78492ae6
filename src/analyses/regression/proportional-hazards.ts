// The global test of R's cox.zph with the identity transform: a score test of whether any coefficient changes in step with time.
import { at } from '../../../protocols/base/errors.js'
import type { Pool } from '../define/pool.js'
import { LEVEL } from '../math/counting.js'
import { significant } from '../result/layout.js'
import { tableOf } from '../result/table.js'
import { sentences } from '../words.js'
import type { Design } from './design.js'
import { tryFigures, UNCOVERED_BY_MODELS } from './figures.js'
import type { Fit, Top } from './model.js'
import { columnOf, dot, inverseRoot, toRows, triangleLength } from './numbers.js'
import type { Site } from './rows.js'

/** It is undefined if the events do not vary enough in time. The last `df` of the point's coefficients are tested. */
async function statisticOf(
  pool: Pool<Site>,
  { likelihood, point }: Top,
  df: number,
): Promise<number | undefined> {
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
  if (!sums) return undefined
  const informationAt = (power: number): number[][] => toRows(sums.slice(2 * size + power * half), size)
  const timed = informationAt(1)
  const first = size - df
  // The gradient and information of the model that has each predictor times the time too.
  const gradient = [...sums.slice(0, size), ...sums.slice(size + first, 2 * size)]
  const added = informationAt(2).map((row, j) => [
    ...at(timed, j),
    ...columnOf(timed, j).slice(j + 1),
    ...row.slice(first),
  ])
  const root = inverseRoot([...informationAt(0), ...added.slice(first)], 0)
  if (typeof root === 'number') return undefined
  const scores = root.slice(size).map((row) => dot(row, gradient))
  return dot(scores, scores)
}

export async function withHazardsTest(
  pool: Pool<Site>,
  design: Design,
  fit: Fit,
  top: Top,
  meanWeight: number,
): Promise<Fit> {
  const df = design.names.length
  const statistic = await statisticOf(pool, top, df)
  const { chiSquaredTail } = await import('../math/distributions.js')
  const chiSquared = statistic === undefined ? undefined : statistic * meanWeight
  const p = chiSquared === undefined ? undefined : chiSquaredTail(chiSquared, df)
  const heads = { chiSquared: 'number', df: 'count', p: 'p' } as const
  const figures =
    chiSquared === undefined || p === undefined
      ? 'none, as the events have too few distinct times or a value lies too far out'
      : `χ² ${top.likelihood.isBySite ? '' : 'about '}${significant(chiSquared)} on ${df} degrees of freedom, p = ${p.toPrecision(3)}`
  return {
    ...fit,
    summary: [...fit.summary, `Test of proportional hazards: ${figures}.`],
    tables: [tableOf('proportionalHazards', heads, [{ chiSquared, df, p }], { isHidden: true })],
    notes: sentences(
      ...(fit.notes ?? []),
      p !== undefined &&
        p < LEVEL &&
        !design.extras.weights &&
        'The hazards do not seem to be proportional, so a hazard ratio is an average over the follow-up. Consider strata.',
      (design.extras.weights || design.extras.cluster) &&
        'The test of proportional hazards is not robust: as in R, it takes rows as independent, and a weight as a number of rows.',
    ),
  }
}
