// How well a logistic model's risks tell the outcomes apart, and how well they match them.
// Ranking the rows would open each of them, so both are worked out from bands of risk that have enough of either outcome.
import { at } from '../../../protocols/base/errors.js'
import type { Pool } from '../define/pool.js'
import { tableOf } from '../result/table.js'
import { counted } from '../words.js'
import { evenGroups, sumsFrom, testGrid } from './bins.js'
import type { Examination } from './families.js'
import { openFigures, UNCOVERED_BY_MODELS } from './figures.js'
import type { Fit } from './model.js'
import type { Site } from './rows.js'

const STEPS = 256
const GROUPS = 10
/** It keeps the grid's edges off the round values that rows may share. */
const SHIFT = 0.0123456789

/** By step, the rows with the outcome 0 and with 1, the weights of each, and the weighted risks. */
async function stepsOf(site: Site, { eachRow, centre, spread }: Examination): Promise<number[][]> {
  const series = Array.from({ length: 5 }, () => Array<number>(STEPS).fill(0))
  await eachRow(site, (eta, y, weight) => {
    const position = 0.5 + Math.atan((eta - centre) / spread + SHIFT) / Math.PI
    const step = Math.min(STEPS - 1, Math.floor(STEPS * position))
    const add = (which: number, value: number): void => {
      const sums = at(series, which)
      sums[step] = (sums[step] ?? 0) + value
    }
    add(y, 1)
    add(2 + y, weight)
    add(4, weight / (1 + Math.exp(-eta)))
  })
  return series
}

export async function withCalibration(pool: Pool<Site>, fit: Fit, examination: Examination): Promise<Fit> {
  if (examination.spread === 0) return { ...fit, figures: { ...fit.figures, auc: 0.5 } }
  const binsOf = await testGrid(pool, STEPS, 2, async (site) =>
    (await stepsOf(site, examination)).slice(0, 2),
  )
  const starts = binsOf([0, 1])
  const { length } = starts
  const sums = await openFigures(pool, {
    step: 'bands of risk',
    uncovered: [UNCOVERED_BY_MODELS.checks],
    length: 3 * length,
    values: async (site) =>
      (await stepsOf(site, examination)).slice(2).flatMap((steps) => sumsFrom(starts, steps)),
  })
  const zeros = sums.slice(0, length)
  const ones = sums.slice(length, 2 * length)

  // Pairs within a band count as tied, so the exact figure is off by half of them at most.
  let below = 0
  let ordered = 0
  let tied = 0
  for (const [band, count] of ones.entries()) {
    ordered += count * below
    tied += count * at(zeros, band)
    below += at(zeros, band)
  }
  const pairs = below * at(sumsFrom([0], ones), 0)
  const auc = (ordered + tied / 2) / pairs
  const error = Math.ceil((1000 * tied) / (2 * pairs)) / 1000

  const sizes = ones.map((count, band) => count + at(zeros, band))
  const groups = evenGroups(sizes, GROUPS)
  const risks = sumsFrom(groups, sums.slice(2 * length))
  const events = sumsFrom(groups, ones)
  const rows = sumsFrom(groups, sizes).map((size, i) => ({
    predicted: at(risks, i) / size,
    observed: at(events, i) / size,
    share: size / fit.count,
  }))
  const heads = {
    predicted: { type: 'number', label: 'predicted risk' },
    observed: { type: 'number', label: 'observed share' },
    share: { type: 'number', label: 'share of rows' },
  } as const
  const caption = [
    `Calibration, in ${counted(rows.length, 'group')} of rows by their predicted risk.`,
    'Where the model fits, the share that has the outcome is close to that risk.',
  ]
  return {
    ...fit,
    figures: { ...fit.figures, auc },
    summary: [
      ...fit.summary,
      `AUC about ${auc.toFixed(3)}, from ${counted(length, 'band')} of risk: the exact figure is within ${error.toFixed(3)}.`,
    ],
    tables: [tableOf('calibration', heads, rows, { isHidden: true })],
    plots:
      rows.length > 1
        ? [{ mark: 'line', table: 'calibration', x: 'predicted', y: 'observed', hasDiagonal: true, caption }]
        : [],
  }
}
