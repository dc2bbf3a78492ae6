// An exact answer: an analysis with its settings, under today's rules or under those of a released session.
import { numberOf, type Result, withWarning } from '../result/result.js'
import { counted, quoteEach, RECODE, sentences, smallCount } from '../words.js'
import type { Analysis, Method } from './analysis.js'
import { describeDisclosure, type Protection, UNCOVERED } from './declarations.js'
import { type Cause, countingExcluded, describeExcluded, poolOfPart, type Tallied } from './excluded.js'
import { gated } from './gate.js'
import type { Calls, Pool } from './pool.js'

export interface ExactOptions extends Protection {
  /** Whether it opens what release 0.2 opened, as it must in a session of version 1 or 2. */
  readonly isReleased: boolean
  readonly hasFilter: boolean
}

export interface ExactAnswer {
  /** What is opened, in a few sentences for the top of the consent text. */
  readonly gist: string
  /** Ends the consent's sentence "The coordinator learns …". */
  readonly reveals: string
  /** Sentences on what is withheld and what is not, without their full stops. */
  readonly disclosure: readonly string[]
  /** The phrases that one of those sentences lists. */
  readonly uncovered?: readonly string[]
  /** What `minRows` does, as a clause, if it is above 1. */
  readonly withholds: string | undefined
  readonly most: Calls
  /** Whether it opens the counts of excluded rows. */
  readonly countsExcluded: boolean
  run(pool: Pool<Tallied>): Promise<Result>
}

/** Such as: Counts by two columns, from "arm" and "sex". */
export function subjectOf(analysis: Analysis, settings: unknown): string {
  const columns = new Set(analysis.columns(settings).map(({ name }) => name))
  return `${analysis.form.title}, from ${quoteEach([...columns])}`
}

export function exactAnswer(analysis: Analysis, settings: unknown, options: ExactOptions): ExactAnswer {
  const { isReleased, hasFilter } = options
  const method: Required<Omit<Method<unknown, unknown>, 'withholds'>> & Method<unknown, unknown> = {
    ...analysis,
    ...(isReleased && analysis.released),
  }
  const hasCells = method.withholds !== undefined
  const minRows = hasCells ? options.minRows : 0
  const withholdsZeros = minRows > 1 && options.withholdsZeros === true
  const withholds = minRows > 1 ? method.withholds?.(settings, minRows) : undefined
  const declared = method.declares(settings, minRows)
  const calls = method.most(settings, minRows)
  // An analysis that withholds nothing has no minRows to protect these counts with.
  const countsExcluded = hasCells && !isReleased
  const refusals = countsExcluded ? analysis.refuses(settings) : undefined
  const causes: Cause[] = [
    ...(hasFilter ? ['filtered' as const] : []),
    ...(analysis.columns(settings).some(({ categories }) => categories) ? ['unlisted' as const] : []),
    ...(refusals ? ['refused' as const] : []),
  ]
  const uncovered = [
    ...new Set([...declared.uncovered, ...(countsExcluded ? [UNCOVERED.missing, UNCOVERED.margin] : [])]),
  ]
  const dataOf = ({ data }: Tallied): unknown => data

  async function run(sites: Pool<Tallied>): Promise<Result> {
    if (isReleased) return method.run(poolOfPart(sites, dataOf), settings)
    const counting = countsExcluded ? countingExcluded(sites, causes, withholdsZeros) : undefined
    const rules = { ...declared, name: analysis.name, hasCells, withholdsZeros }
    const result = await method.run(gated(poolOfPart(counting?.pool ?? sites, dataOf), rules), settings)
    if (!counting) return result
    const { refused, ...excluded } = await counting.finish()
    const summary = [...(result.summary ?? []), describeExcluded(excluded, { minRows, withholdsZeros })]
    if (!numberOf(refused)) return { ...result, excluded, summary }
    return withWarning(
      { ...result, excluded, summary },
      `${counted(Number(refused), 'row')} with ${refusals?.what} counted as missing, so the figures may be far off.${refusals?.binary ? ` ${RECODE}` : ''}`,
    )
  }

  return {
    gist: sentences(
      `${subjectOf(analysis, settings)}, exactly.`,
      minRows > 1
        ? `Counts ${smallCount(minRows, withholdsZeros)} are withheld${uncovered.length > 0 ? ', with the exceptions below' : ''}.`
        : 'Nothing is withheld, however few rows it rests on.',
      declared.bySite && 'It depends on which site holds a row, and so can show what a single site has.',
    ).join(' '),
    reveals:
      method.reveals(settings, minRows) +
      (countsExcluded
        ? '. It also learns how many rows are left out by the filter, for a missing value, or as they are in no listed category'
        : '') +
      (refusals ? `, and how many of the missing ones have ${refusals.what}, unless they are few` : ''),
    disclosure: describeDisclosure({
      ...declared,
      uncovered,
      minRows: options.minRows,
      withholdsZeros,
      withholds,
    }),
    uncovered,
    withholds: withholdsZeros ? `${withholds}. A count of 0 is withheld too` : withholds,
    most: countsExcluded ? { ...calls, sums: calls.sums + 1, tests: calls.tests + 1 } : calls,
    countsExcluded,
    run,
  }
}
