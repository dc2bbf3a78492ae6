// Proportional hazards with one baseline for all sites. Cox's own likelihood would open each risk set, and so each row.
// So the baseline has one rate for each window of time, which are the first coefficients of a piecewise exponential model.
import { at } from '../../../protocols/base/errors.js'
import type { Pool } from '../define/pool.js'
import { findWindows, type Window } from './baseline-windows.js'
import { cox } from './cox.js'
import {
  addScaled,
  addSquare,
  type Derivatives,
  type Likelihood,
  noDerivatives,
  type Pass,
} from './derivatives.js'
import type { Design } from './design.js'
import { type Frame, type Point, rowReader } from './design-rows.js'
import { exitsOf } from './event-times.js'
import { openMeans } from './figures.js'
import { entry, openGram, outcomesOf, solve } from './gram.js'
import { COLLINEAR_DIGITS, estimate, startAt } from './iterated.js'
import type { Model } from './model.js'
import { noFit, sameOutcome } from './no-fit.js'
import { columnOf, diagonal, dot, pacer, toRows, triangleLength, type Vector } from './numbers.js'
import { withHazardsTest } from './proportional-hazards.js'
import { BLOCK_ROWS, cellOf, type Site } from './rows.js'

interface Baseline {
  readonly windows: readonly Window[]
  /** Each window's rate where all coefficients are 0. */
  readonly rates: Vector
  /** What a coefficient of 1 adds to the logarithm of its window's rate. */
  readonly unit: number
  readonly meanWeight: number
}

/** A row's time at risk in a window. */
const exposureIn = ({ stratum, from, to }: Window, { extras }: Site, row: number, exit: number): number =>
  stratum === extras.strata.of(row)
    ? Math.max(0, Math.min(exit, to) - Math.max(extras.entries.of(row), from))
    : 0

const endsIn = ({ stratum, from, to }: Window, { extras }: Site, row: number, exit: number): boolean =>
  stratum === extras.strata.of(row) && exit <= to && (exit > from || from === 0)

/** From the coefficients' own axes to the point's. */
function inAxes({ axes }: Point, { deviance, gradient, information }: Derivatives): Derivatives {
  const half = toRows([...information], axes.length)
  const whole = half.map((row, j) => [...row, ...columnOf(half, j).slice(j + 1)])
  const turned = axes.map((axis) => whole.map((row) => dot(axis, row)))
  return {
    deviance,
    gradient: Float64Array.from(axes, (axis) => dot(axis, [...gradient])),
    information: Float64Array.from(
      turned.flatMap((row, j) => axes.slice(0, j + 1).map((axis) => dot(axis, row))),
    ),
  }
}

async function derivativesOf(
  site: Site,
  frame: Frame,
  baseline: Baseline,
  point: Point,
  pass: Pass = {},
): Promise<Derivatives> {
  const { windows, unit, meanWeight } = baseline
  const { onScore, timeFactor = () => 1 } = pass
  const first = windows.length
  const beta = point.beta.slice(first)
  const rates = baseline.rates.map((rate, j) => rate * Math.exp(unit * at(point.beta, j)))
  const factors = windows.map(({ middle }) => timeFactor(middle))
  const u = new Float64Array(beta.length)
  const read = rowReader(site, frame, { beta, axes: diagonal(beta.length, 1) }, u)
  const exitOf = exitsOf(site)
  const sums = noDerivatives(point.beta.length)
  const squares = new Float64Array(triangleLength(beta.length))
  // By window, the expected events and their sums of u.
  const expected = new Float64Array(first)
  const products = windows.map(() => new Float64Array(beta.length))
  const score = new Float64Array(point.beta.length)
  const pause = pacer()
  for (let row = 0; row < site.count; row++) {
    const eta = read(row) + site.extras.offsets.of(row)
    const weight = site.extras.weights.of(row) / meanWeight
    const risk = weight * Math.exp(eta)
    const exit = exitOf(row)
    const isEvent = cellOf(site, row, frame.design.predictors.length) === 1
    let total = 0
    let residual = 0
    for (let j = 0; j < first; j++) {
      const window = at(windows, j)
      const factor = factors[j] ?? 0
      const mean = risk * (rates[j] ?? 0) * exposureIn(window, site, row, exit)
      const seen = isEvent && endsIn(window, site, row, exit) ? weight : 0
      score[j] = unit * factor * (seen - mean)
      if (mean === 0 && seen === 0) continue
      sums.deviance += 2 * (mean - (seen && seen * (eta + Math.log(rates[j] ?? 0))))
      expected[j] = (expected[j] ?? 0) + factor * mean
      addScaled(at(products, j), factor * mean, u)
      total += factor * mean
      residual += factor * (seen - mean)
    }
    for (let k = 0; k < u.length; k++) score[first + k] = residual * (u[k] ?? 0)
    addScaled(sums.gradient, 1, score)
    addSquare(squares, total, u)
    onScore?.(
      row,
      Float64Array.from(point.axes, (axis) => axis.reduce((sum, each, k) => sum + each * (score[k] ?? 0), 0)),
    )
    if (row % BLOCK_ROWS === 0) await pause()
  }
  const ofWindows = windows.map((_, j) => [...Array<number>(j).fill(0), unit * unit * at(expected, j)])
  const ofTerms = toRows([...squares], beta.length).map((row, k) => [
    ...products.map((each) => unit * at(each, k)),
    ...row,
  ])
  sums.information.set([...ofWindows, ...ofTerms].flat())
  return inAxes(point, sums)
}

async function baselineOf(pool: Pool<Site>, design: Design, count: number): Promise<Baseline> {
  const windows = await findWindows(pool, design)
  const exits = new WeakMap<Site, (row: number) => number>()
  const exitOf = (site: Site, row: number): number =>
    (exits.get(site) ?? exits.set(site, exitsOf(site)).get(site))?.(row) ?? 0
  const { weight, means } = await openMeans(
    pool,
    count,
    windows.flatMap((window) => [
      (site: Site, row: number) =>
        endsIn(window, site, row, exitOf(site, row)) ? cellOf(site, row, design.predictors.length) : 0,
      (site: Site, row: number) =>
        exposureIn(window, site, row, exitOf(site, row)) * Math.exp(site.extras.offsets.of(row)),
    ]),
  )
  const rates = windows.map((_, j) => at(means, 2 * j) / at(means, 2 * j + 1))
  if (!rates.every((rate) => rate > 0 && Number.isFinite(rate)))
    throw noFit('A window of the baseline has events, and no time at risk. Leave out "baseline: pooled".')
  return { windows, rates, unit: Math.sqrt(windows.length / count), meanWeight: weight }
}

export const pooledCox: Model = {
  ...cox,
  isBySite: false,
  mostChecks: { sums: 6, tests: 2 },
  checksOpen: [
    'For the baseline, they learn which trial ranges of time hold too few events, the events in windows that do not, and the time at risk in about 20 such windows',
    ...cox.checksOpen,
  ],

  async fit(design, pool) {
    const gram = await openGram(design, pool, { outcome: 'sum' })
    const { count } = gram
    const events = outcomesOf(gram)
    if (events === 0) throw sameOutcome(design, 0)
    const solved = await solve(design, gram, COLLINEAR_DIGITS)
    const baseline = await baselineOf(pool, design, count)
    const first = baseline.windows.length
    const totals = solved.basis.map((_, j) => entry(gram, 0, j))
    const frame: Frame = {
      design,
      basis: solved.basis.slice(1).map((row) => row.slice(1)),
      centre: () => totals,
    }
    const basis = [
      ...diagonal(first, baseline.unit),
      ...frame.basis.map((row) => [...Array<number>(first).fill(0), ...row]),
    ]
    const likelihood: Likelihood = {
      count,
      outcomes: events,
      derivatives: (site, point, pass) => derivativesOf(site, frame, baseline, point, pass),
    }
    const start = await startAt(pool, design, likelihood, Array<number>(basis.length).fill(0), events / count)
    const { deviance, iterations, top, ...fit } = await estimate(pool, {
      design,
      gram,
      basis,
      likelihood,
      start,
    })
    const logLikelihood = (-deviance * baseline.meanWeight) / 2
    return {
      ...fit,
      top,
      figures: { events, logLikelihood, iterations, windows: first },
      summary: [
        `Log-likelihood ${logLikelihood.toFixed(4)}, with one baseline for all sites, in ${first} windows of time. It cannot be compared with a Cox model's partial one.`,
      ],
      notes: [
        `The figures approximate those of a Cox model: the baseline hazard is taken as constant within each of ${first} windows of time, so that no risk set is opened.`,
      ],
      examine: (fit) => withHazardsTest(pool, design, fit, top, baseline.meanWeight),
    }
  },
}
