// What the analyses that count rows have in common.
import { at, MheError } from '../../../protocols/base/errors.js'
import type { ResultTable } from '../result/result.js'
import { tableOf } from '../result/table.js'

/** The range of one site's count. No file has more rows, and 1,000 such counts fit one ciphertext. */
export const COUNT_RANGE = { min: 0, max: 1e12 } as const

/** All are null where the test is withheld or undefined. */
export type ChiSquaredTest = { chiSquared: number | null; df: number | null; p: number | null }

export const NO_TEST: ChiSquaredTest = { chiSquared: null, df: null, p: null }

export async function chiSquaredTest(chiSquared: number, df: number): Promise<ChiSquaredTest> {
  const { chiSquaredTail } = await import('./distributions.js')
  return { chiSquared, df, p: chiSquaredTail(chiSquared, df) }
}

export function testLines(name: string, { chiSquared, df, p }: ChiSquaredTest): string[] {
  if (chiSquared === null || p === null) return []
  const shown = p < 1e-300 ? '< 1e-300' : `= ${p < 1e-4 ? p.toExponential(3) : p.toPrecision(4)}`
  return [`${name}: chi-squared = ${chiSquared.toFixed(4)}, df = ${df}, p ${shown}`]
}

/** A test with a lower p counts as evidence. It goes with the 95% of the intervals. */
export const LEVEL = 0.05

/** What a test found. `claim` is what it would be evidence of, such as "survival differs between the groups". */
export function findingsOf({ p }: ChiSquaredTest, claim: string): string[] {
  if (p === null) return []
  return [
    p < LEVEL
      ? `The test finds evidence that ${claim}: chance alone would give so clear a pattern less than 1 time in ${p < 0.001 ? '1,000' : p < 0.01 ? '100' : '20'}. It does not say why.`
      : `The test finds no clear evidence that ${claim}: chance alone could give the pattern that is seen. That does not rule it out.`,
  ]
}

/** For programs. People get `testLines`. */
export const testTable = (test: ChiSquaredTest): ResultTable =>
  tableOf('test', { chiSquared: 'number', df: 'count', p: 'p' }, [test], { isHidden: true })

export const total = (counts: readonly number[]): number => counts.reduce((sum, count) => sum + count, 0)

/** The usual rule of thumb, below which R warns too. */
const LEAST_EXPECTED = 5

/** Pearson's test, with no correction. `sparse` counts the cells with a low expected count. */
export async function pearson(
  counts: readonly number[][],
): Promise<{ test: ChiSquaredTest; notes: string[]; sparse: number }> {
  const rowTotals = counts.map(total)
  const columnTotals = at(counts, 0).map((_, j) => total(counts.map((row) => at(row, j))))
  const filled = (totals: number[]): number[] => totals.flatMap((sum, i) => (sum > 0 ? [i] : []))
  const rows = filled(rowTotals)
  const columns = filled(columnTotals)
  if (rows.length < 2 || columns.length < 2)
    return {
      test: NO_TEST,
      sparse: 0,
      notes: ['There is no test: it needs two rows and two columns that are not empty.'],
    }

  const n = total(rowTotals)
  let chiSquared = 0
  let sparse = 0
  for (const i of rows) {
    for (const j of columns) {
      const expected = (at(rowTotals, i) * at(columnTotals, j)) / n
      chiSquared += (at(at(counts, i), j) - expected) ** 2 / expected
      if (expected < LEAST_EXPECTED) sparse++
    }
  }
  const cells = rows.length * columns.length
  const notes: string[] = []
  if (cells < rowTotals.length * columnTotals.length)
    notes.push('The test leaves out empty rows and columns.')
  if (sparse > 0)
    notes.push(
      `${sparse} of ${cells} cells have an expected count below ${LEAST_EXPECTED}, so p may be inaccurate.`,
    )
  return { test: await chiSquaredTest(chiSquared, (rows.length - 1) * (columns.length - 1)), notes, sparse }
}

export const contradiction = (): MheError =>
  new MheError(
    'INVALID_DATA',
    'The pooled counts contradict each other, so a site has given false ones. Check that every site runs an unchanged release, and run the job under a new name.',
  )
