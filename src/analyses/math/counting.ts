// What the analyses that count rows have in common.
import { MheError } from '../../../protocols/base/errors.js'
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

export const contradiction = (): MheError =>
  new MheError(
    'INVALID_DATA',
    'The pooled counts contradict each other, so a site has given false ones. Check that every site runs an unchanged release, and run the job under a new name.',
  )
