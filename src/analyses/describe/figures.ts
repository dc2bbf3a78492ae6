// From what was opened to the rows of a result, and the notes that go with them.
import { at, listNames, quote } from '../../../protocols/base/errors.js'
import { powerOfTen } from '../../tables/cells/numbers.js'
import type { Protection } from '../define/declarations.js'
import { Fraction } from '../math/fraction.js'
import { momentsOf } from '../math/moments.js'
import { DECIMALS } from '../quantiles/values.js'
import { type Value, WITHHELD } from '../result/result.js'
import { sentences, smallCount } from '../words.js'
import { type Comparison, compareMeans, compareShares, type Sample } from './comparisons.js'
import { groupsOf, type Settings, type Variable, variablesOf } from './fields.js'
import { type Described, type Figures, QUARTILES } from './open.js'
import type { Row } from './result.js'

const UNIT = powerOfTen(DECIMALS)

function numbersOf({ count, sums, quartiles }: Figures): Partial<Row> {
  if (count === 0) return {}
  const quartile = (label: string): Fraction | Value => quartiles.get(label) ?? WITHHELD
  const ranks = { q1: quartile(QUARTILES.q1), median: quartile(QUARTILES.median), q3: quartile(QUARTILES.q3) }
  if (count === null || !sums) return { ...ranks, mean: WITHHELD, sd: WITHHELD }
  const { mean, variance } = momentsOf(BigInt(count), sums.sum, sums.squares, UNIT)
  return { ...ranks, mean, sd: variance && Math.sqrt(variance.toNumber()) }
}

/** A row for the column, and then one for each category. */
function rowsOf({ name: column, categories }: Variable, group: string | null, figures: Figures): Row[] {
  const { count, missing, levels } = figures
  const own = { column, group, count: count ?? WITHHELD, missing: missing ?? WITHHELD }
  if (!categories) return [{ ...own, ...numbersOf(figures) }]
  return [
    own,
    ...categories.map((category, i) => {
      const level = levels[i] ?? null
      const percent = level === null || count === null ? WITHHELD : (100 * level) / count
      return { column, group, category, count: level ?? WITHHELD, percent }
    }),
  ]
}

/** The means are taken from the first one exactly, so that a large offset costs no digits. */
function samplesOf(groups: readonly Figures[]): Sample[] {
  const filled = groups.flatMap(({ count, sums }) =>
    count && sums ? [{ count: BigInt(count), ...sums }] : [],
  )
  return filled.map(({ count, sum, squares }) => {
    const first = at(filled, 0)
    return {
      count: Number(count),
      mean: new Fraction(sum * first.count - first.sum * count, count * first.count * UNIT).toNumber(),
      variance: momentsOf(count, sum, squares, UNIT).variance?.toNumber() ?? Number.NaN,
    }
  })
}

/** It is undefined where a figure that it needs is withheld. */
async function compare(
  { categories }: Variable,
  { groups, overall }: Described,
): Promise<Comparison | undefined> {
  if (!categories) return overall.sums ? compareMeans(samplesOf(groups)) : undefined
  return overall.levels.includes(null)
    ? undefined
    : compareShares(groups.map(({ levels }) => levels.map(Number)))
}

function notesOf(rows: readonly Row[], sparse: readonly string[], protection: Protection): string[] {
  const { minRows, withholdsZeros } = protection
  const counted = rows.filter(({ count }) => count !== WITHHELD)
  const hides = (...keys: (keyof Row)[]): boolean =>
    counted.some((row) => keys.some((key) => row[key] === WITHHELD))
  return sentences(
    counted.length < rows.length &&
      `A count that is ${smallCount(minRows, withholdsZeros)} is withheld, with all that rests on it. So is a second category, and any overall figure or test that would give it away. To see more, merge categories or groups.`,
    hides('mean') &&
      `A mean is withheld where the values could not be split into two sets of ${minRows} rows with no value in common. For a column of 0 and 1, list those as its categories.`,
    hides('q1', 'median', 'q3') &&
      `A quartile is withheld where it is within ${minRows} rows of an end or of the median by rank, or where the search did not find it.`,
    sparse.length > 0 &&
      `Some expected counts of ${listNames(sparse.map((name) => quote(name)))} are below 5, so p may be inaccurate.`,
  )
}

export async function figuresOf(
  settings: Settings,
  described: readonly Described[],
  protection: Protection,
): Promise<{ rows: Row[]; notes: string[] }> {
  const names = groupsOf(settings)
  const rows: Row[] = []
  const sparse: string[] = []
  for (const [i, variable] of variablesOf(settings).entries()) {
    const { groups, overall } = at(described, i)
    const comparison: Comparison | undefined =
      names.length > 1 ? await compare(variable, at(described, i)) : { p: null, smd: null }
    if (comparison?.isSparse) sparse.push(variable.name)
    const { p = WITHHELD, smd = WITHHELD } = comparison ?? {}
    rows.push(
      ...groups.flatMap((figures, group) => rowsOf(variable, at(names, group), figures)),
      ...rowsOf(variable, null, overall).map((row, k) => (k === 0 ? { ...row, p, smd } : row)),
    )
  }
  return { rows, notes: notesOf(rows, sparse, protection) }
}
