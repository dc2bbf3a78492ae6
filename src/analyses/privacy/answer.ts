// A private answer: the private form of an analysis, with its settings and its part of a job's ρ.
import { MheError, quote } from '../../../protocols/base/errors.js'
import { foldName } from '../../tables/cells/names.js'
import type { Analysis } from '../define/analysis.js'
import { type ExactAnswer, subjectOf } from '../define/exact.js'
import type { Tallied } from '../define/excluded.js'
import type { Pool } from '../define/pool.js'
import { checkResult } from '../result/check.js'
import { type Interval, showEstimate } from '../result/estimate.js'
import type { Result } from '../result/result.js'
import { quoteAll } from '../words.js'
import { DELTA, deviationOf, type Privacy, type Sharing } from './accountant.js'
import { describePrivacy } from './consent.js'
import { around, reachOf } from './estimates.js'
import { type Bounds, type NoisyExcluded, privatePool, split } from './pool.js'
import type { Rows } from './rows.js'

/** What a job states for its private answers. An analysis in a plan gets a part of the job's ρ. */
export interface PrivateOptions extends Privacy {
  readonly bounds?: readonly (readonly [string, Bounds])[] | undefined
  readonly hasFilter?: boolean | undefined
}

/** Its sites keep their rows with `tallyRows`, and its pool has `noise`. */
export interface PrivateAnswer extends ExactAnswer {
  /** What the job's id covers beside the settings. */
  readonly identity: object
  /** Sentences on the error to expect. */
  forecast(sharing: Sharing): string[]
}

const boundsIn = ({ bounds = [] }: PrivateOptions, column: string): Bounds | undefined =>
  bounds.find(([name]) => foldName(name) === foldName(column))?.[1]

/** Says why a job of this analysis cannot be private, if it cannot. */
export function whyNotPrivate<Settings>(
  analysis: Analysis<Settings>,
  settings: Settings,
  options: PrivateOptions,
): string | undefined {
  const form = analysis.private
  if (!form) return `${analysis.name} has no private form. Leave out epsilon, and ask for an exact answer`
  const text = analysis.columns(settings).find(({ type, categories }) => type === 'text' && !categories)
  if (text) return `a private job needs the categories of ${quote(text.name)}`
  const unbounded = form.bounded?.(settings).filter((column) => !boundsIn(options, column)) ?? []
  if (unbounded.length === 0) return form.check?.(settings)
  return (
    `a private job needs the least and the greatest plausible value of ${quoteAll(unbounded)}, such as "bounds: { age: [18, 110] }". ` +
    'Choose them without looking at the rows. The closer they are, the less noise the answer has'
  )
}

const spellBounds = (list: readonly (readonly [string, Bounds])[]): string =>
  list.map(([name, { min, max }]) => `${quote(name, 200)} from ${min} to ${max}`).join(', ')

const describeBounds = (list: readonly (readonly [string, Bounds])[]): string[] =>
  list.length > 0 ? [`A value beyond its bounds counts as the nearer bound: ${spellBounds(list)}`] : []

function invalid(message: string): never {
  throw new MheError('INVALID_JOB', message)
}

function withExcluded(result: Result, { filtered, missing, unlisted }: NoisyExcluded): Result {
  const each = <T>(make: (count: typeof missing) => T): Record<keyof NoisyExcluded, T> => ({
    filtered: make(filtered),
    missing: make(missing),
    unlisted: make(unlisted),
  })
  const whole = (count: number | null): number => Math.round(count ?? 0) + 0
  const shown = each((count) =>
    count.lower === count.upper ? whole(count.value) : showEstimate(count, 'count'),
  )
  const line =
    `Left out: ${shown.filtered} rows by the filter, ${shown.missing} for a missing value, and ${shown.unlisted} in no listed category.` +
    (whole(unlisted.lower) > 0 ? ' Check that every site spells the categories as the job does.' : '')
  return {
    ...result,
    summary: [...(result.summary ?? []), line],
    excluded: each(({ value }) => whole(value)),
    excludedIntervals: each(({ lower, upper }): Interval => [whole(lower), whole(upper)]),
  }
}

/** `whyNotPrivate` must have found nothing. */
export function privateAnswer(analysis: Analysis, settings: unknown, options: PrivateOptions): PrivateAnswer {
  const { name } = analysis
  const { epsilon, rho, hasFilter } = options
  const form = analysis.private ?? invalid(`The analysis ${name} has no private form.`)
  const rhos = split(rho, form.shares?.(settings) ?? [1])
  const bounds = (form.bounded?.(settings) ?? []).map(
    (column) =>
      [column, boundsIn(options, column) ?? invalid(`The job has no bounds for ${quote(column)}.`)] as const,
  )
  // The id covers only these bounds, so the analysis may see no others.
  const boundsOf = (column: string): Bounds =>
    boundsIn({ ...options, bounds }, column) ??
    invalid(`The analysis ${name} does not list ${quote(column)} as bounded.`)
  const hasCategories = analysis.columns(settings).some(({ categories }) => categories)

  async function run(sites: Pool<Tallied>): Promise<Result> {
    const pool = privatePool(sites as Pool<Tallied<Rows>>, rhos, boundsOf)
    const { countDeviation, ...own } = await form.run(pool, settings)
    checkResult(name, own)
    const noise = sites.noise
      ? `This answer is private, with ε = ${epsilon}: every figure has random noise, so a count can be negative. Each 95% interval includes that noise.`
      : 'This preview has no noise. The pooled answer will have some.'
    const result = {
      ...own,
      notes: [noise, ...describeBounds(bounds).map((each) => `${each}.`), ...(own.notes ?? [])],
      privacy: { epsilon, delta: DELTA, ...(countDeviation !== undefined && { countDeviation }) },
    }
    const excluded = pool.excluded() ?? invalid(`The private form of ${name} asks its pool nothing.`)
    // The job itself shows that these counts are 0.
    const none = around(0, 0)
    return withExcluded(result, {
      ...excluded,
      ...(!hasFilter && { filtered: none }),
      ...(!hasCategories && { unlisted: none }),
    })
  }

  return {
    gist: `${subjectOf(analysis, settings)}, with random noise that hides each row (ε = ${epsilon}).`,
    reveals: [form.reveals(settings), ...describeBounds(bounds)].join('. '),
    disclosure: describePrivacy(epsilon),
    withholds: undefined,
    most: { sums: rhos.length, tests: 0 },
    countsExcluded: true,
    identity: { epsilon, bounds },
    run,
    forecast: (sharing) =>
      form.forecast?.(settings, { deviations: rhos.map((each) => deviationOf(each, sharing)), boundsOf }) ?? [
        `A plain count of rows would be within ${reachOf(deviationOf(rho, sharing))}.`,
      ],
  }
}
