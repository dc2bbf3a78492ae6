// Sums over the sites of doubles whose size is not known beforehand.
import { at } from '../../../protocols/base/errors.js'
import type { Opening, Pool } from '../define/pool.js'
import { noFit } from './no-fit.js'
import { ALL_ROWS, type Site } from './rows.js'

/** The integer that stands for 1, and the largest. A site's figure may reach 2^144. */
const ONE = Number(1n << 96n)
const MAX = 1n << 240n

/** What these sums can show although `minRows` is kept. Each follows "minRows does not cover". */
export const UNCOVERED_BY_MODELS = {
  interactions:
    "a model's sums of products of interactions, which hold the full tables of three columns or more",
  weights: 'the weights, offsets and times of a model, whose sums a few rows can dominate',
  checks:
    'the sums that check a fit or give its robust errors, in which a row that fits badly can have most of the weight',
} as const

export interface Figures extends Opening {
  readonly step: string
  readonly length: number
  values(site: Site): Promise<ArrayLike<number>>
}

/** It gives undefined if a site's figures are out of range. */
export async function tryFigures(
  pool: Pool<Site>,
  { length, values, ...opening }: Figures,
): Promise<number[] | undefined> {
  const sums = await pool.sum({
    ...opening,
    restsOn: ALL_ROWS,
    length: length + 1,
    max: MAX,
    async values(site) {
      const scaled = Array.from(await values(site), (value) => Math.round(value * ONE))
      const fits = scaled.every((value) => Math.abs(value) <= MAX)
      return [...scaled.map((value) => (fits ? BigInt(value) : 0n)), fits ? 0n : 1n]
    },
  })
  return at(sums, length) > 0n ? undefined : sums.slice(0, length).map((sum) => Number(sum) / ONE)
}

export async function openFigures(pool: Pool<Site>, figures: Figures): Promise<number[]> {
  const sums = await tryFigures(pool, figures)
  if (sums) return sums
  throw noFit(
    `The sums for the ${figures.step} are too large. Look for a far value, or an offset that is no logarithm.`,
  )
}

/** The weighted means of functions of a row, and the mean weight. Iterations take each weight as a multiple of that. */
export async function openMeans(
  pool: Pool<Site>,
  count: number,
  functions: readonly ((site: Site, row: number) => number)[],
): Promise<{ weight: number; means: number[] }> {
  const [total = 0, ...sums] = await openFigures(pool, {
    step: 'starting values',
    uncovered: [UNCOVERED_BY_MODELS.weights],
    length: 1 + functions.length,
    values: async (site) =>
      [() => 1, ...functions].map((ofRow) => {
        let sum = 0
        for (let row = 0; row < site.count; row++) sum += site.extras.weights.of(row) * ofRow(site, row)
        return sum
      }),
  })
  if (total < 1e-18 * count) throw noFit('The weights are too small. Multiply them by a constant.')
  return { weight: total / count, means: sums.map((sum) => sum / total) }
}
