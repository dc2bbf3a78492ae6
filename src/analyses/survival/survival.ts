// Survival curves on a grid of times, by group, with the log-rank test.
import { z } from 'zod'
import { at, quote } from '../../../protocols/base/errors.js'
import { foldName } from '../../tables/cells/names.js'
import { isBelow, powerOfTen } from '../../tables/cells/numbers.js'
import { type ChiSquaredTest, NO_TEST, noteLines, testLines, total, WITHHELD } from '../counting.js'
import { names, quoteAll, text, toDecimal } from '../kind.js'
import { Fraction, type Json } from '../render.js'
import type { Study } from '../study.js'
import { curveOf, logRank, type Median, medianOf, type Point } from './estimates.js'
import { type FollowUp, type Grid, stepOf, tallyFollowUp } from './follow-up.js'
import { openLifeTables, type Shortage } from './life-table.js'
import { MOST_CUTTING_TESTS } from './windows.js'

/** Of all groups together. */
const MAX_STEPS = 200_000

const duration = text
  .transform(toDecimal)
  .refine(({ digits }) => digits > 0n, { error: 'it must be above 0', abort: true })

export const survivalFields = z
  .strictObject({
    time: text,
    event: text,
    step: duration,
    until: duration,
    groupBy: text.optional(),
    groups: names(50).optional(),
  })
  .refine(
    ({ groupBy, groups }) => !groupBy === !groups,
    'groupBy names a column and groups lists its values: give both or neither',
  )
  .refine(({ time, event }) => foldName(time) !== foldName(event), 'time and event name the same column')
  .refine(({ step, until }) => !isBelow(until, step), 'until is below step')
  .refine(
    ({ step, until, groups }) => stepOf(until, step) * (groups?.length ?? 1) <= MAX_STEPS,
    `all groups together may have ${MAX_STEPS} steps at most. Raise step, or lower until`,
  )

interface Group {
  readonly count: number | null
  readonly events: number | null
  readonly shortage: Shortage | null
  readonly median: Median | null
  readonly curve: readonly Point[] | null
}

export interface SurvivalResult {
  readonly groups: readonly Group[]
  readonly logRank: ChiSquaredTest
}

const FIGURES = ['time', 'atRisk', 'events', 'survival', 'lower', 'upper'] as const

const SHORTAGES: Record<Shortage, (minRows: number) => string> = {
  rows: (minRows) => `is withheld: it has fewer than ${minRows} rows.`,
  events: (minRows) => `has its curve withheld: it has fewer than ${minRows} events.`,
  rowsWithoutEvent: () =>
    'has its curve withheld: too few of its rows are without an event. A lower "until" may help.',
  dropOuts: (minRows) =>
    `has fewer than ${minRows} drop-outs, which count as followed to the end. So the number at risk may be up to ${minRows - 1} too high, and survival too high with it.`,
  stayers: (minRows) =>
    `has fewer than ${minRows} rows that are followed to the end, which count as drop-outs of the last window.`,
}

export function survival(
  { time, event, step, until, groupBy, groups }: z.output<typeof survivalFields>,
  minRows: number,
): Study<readonly FollowUp[], SurvivalResult> {
  const isMerging = minRows > 1
  // Time 0 is a step of its own, unless its mostly empty counts would only be merged with the next.
  const grid: Grid = { step, until, first: isMerging ? 1 : 0, last: stepOf(until, step) }
  const labels = groups ?? ['all']

  /** The mean of the steps' times. */
  function timeOf(...steps: number[]): Fraction {
    const [stride, end] = [step.digits * powerOfTen(until.scale), until.digits * powerOfTen(step.scale)]
    const sum = steps.reduce((sum, i) => sum + (i === grid.last ? end : BigInt(i) * stride), 0n)
    return new Fraction(sum, BigInt(steps.length) * powerOfTen(step.scale + until.scale))
  }
  const medianTime = ({ median }: Group): Fraction | null =>
    median?.steps.length ? timeOf(...median.steps) : null
  const figuresOf = ({
    last,
    atRisk,
    events,
    survival,
    lower,
    upper,
  }: Point): Record<(typeof FIGURES)[number], Json> => ({
    time: timeOf(last),
    atRisk,
    events,
    survival,
    lower,
    upper,
  })
  const isMerged = ({ groups }: SurvivalResult): boolean =>
    groups.some(({ curve }) => curve?.some(({ first, last }) => first < last))

  function notesOf(result: SurvivalResult): string[] {
    const notes = result.groups.flatMap(({ shortage, median }, i) => {
      const name = groups ? `The group ${quote(at(groups, i))}` : 'The study'
      const own = shortage ? [`${name} ${SHORTAGES[shortage](minRows)}`] : []
      if (!median || median.point.first === median.point.last) return own
      const range = `${name} has its median between ${timeOf(median.point.first - 1)} and ${timeOf(median.point.last)}`
      return [
        ...own,
        median.steps.length > 0
          ? `${range}: the figure is interpolated.`
          : `${range}: the last window is too vague for a figure.`,
      ]
    })
    if (isMerged(result)) {
      notes.unshift(
        `Steps were merged, so that no count of events or drop-outs is from 1 to ${minRows - 1}. Each time ends a window that starts at the time before.`,
        'All figures are approximate: they are actuarial estimates, which take drop-outs as evenly spread over their window.',
      )
    }
    if (labels.length > 1 && result.logRank.p === null) {
      notes.push(
        result.groups.some(({ curve }) => !curve)
          ? 'The log-rank test is withheld, since a curve is. To get it, list only the other groups.'
          : 'There is no log-rank test: it needs a step with an event, two groups at risk, and a row that outlasts it.',
      )
    }
    return notes
  }

  return {
    settings: {
      time,
      event,
      step: String(Fraction.of(step)),
      until: String(Fraction.of(until)),
      groupBy,
      groups,
    },
    reveals:
      'the number of rows of all contributing sites together' +
      (groups ? `, for each ${quote(groupBy)} among ${quoteAll(groups)}` : '') +
      `, and how many of them end with an event (${quote(event)} is 1) and how many without one, in each step of ` +
      `${Fraction.of(step)} in ${quote(time)} up to ${Fraction.of(until)}` +
      (isMerging
        ? `. Steps are merged into windows, so that none of these counts is from 1 to ${minRows - 1}. On the way it learns which totals are that small, ` +
          `and for trial windows that grow from either end of a wider one, whether they hold ${minRows} events, and ${minRows} rows that end without one. ` +
          `That is not withheld: it shows about when, at worst in which step, each of those counts reaches ${minRows}, and with the counts it can show that a stretch of time has only a few rows`
        : '. A step with one row gives its time and outcome away'),
    most: { sums: 2, tests: 1 + (isMerging ? Math.min(MOST_CUTTING_TESTS, grid.last - 1) : 0) },
    columns: [
      { name: time, type: 'number' },
      { name: event, type: 'number' },
      ...(groupBy ? [{ name: groupBy, type: 'text', categories: groups, mustMatch: true } as const] : []),
    ],
    tally: () => tallyFollowUp(grid, groups),

    async run(pool) {
      const tables = await openLifeTables(pool, labels.length, { first: grid.first, last: grid.last })
      const results = tables.map(async ({ count, shortage, intervals }): Promise<Group> => {
        if (!intervals) return { count, shortage, events: null, median: null, curve: null }
        const curve = await curveOf(
          intervals.filter(({ last, events, dropOuts }) => last > 0 || events + dropOuts > 0),
        )
        return {
          count,
          shortage,
          events: total(curve.map(({ events }) => events)),
          median: medianOf(curve),
          curve,
        }
      })
      const known = tables.flatMap(({ intervals }) => (intervals ? [intervals] : []))
      return {
        groups: await Promise.all(results),
        logRank: known.length === tables.length ? await logRank(known) : NO_TEST,
      }
    },

    text(result) {
      const summary = result.groups.map((group, i) => [
        at(labels, i),
        `${group.count ?? WITHHELD}`,
        `${group.events ?? WITHHELD}`,
        `${medianTime(group) ?? (!group.curve ? WITHHELD : group.median || group.count === 0 ? '-' : 'not reached')}`,
      ])
      const points = result.groups.flatMap(({ curve }, i) =>
        (curve ?? [])
          .filter(({ events }) => events > 0)
          .map(({ last, atRisk, events, survival, lower, upper }) => [
            at(labels, i),
            ...[timeOf(last), atRisk, events].map(String),
            ...[survival, lower, upper].map((share) => share?.toFixed(4) ?? '-'),
          ]),
      )
      const header = [groupBy ?? 'group', time, 'at risk', 'events', 'survival', 'lower 95%', 'upper 95%']
      return [
        { header: [at(header, 0), 'rows', 'events', 'median'], rows: summary, labels: 1 },
        ...(points.length > 0 ? ['', { header, rows: points, labels: 1 }] : []),
        ...testLines('Log-rank test', result.logRank),
        ...noteLines(notesOf(result)),
      ]
    },

    json: (result) => ({
      groups: Object.fromEntries(
        result.groups.map((group, i) => [
          at(labels, i),
          {
            count: group.count,
            events: group.events,
            median: medianTime(group),
            curve: group.curve?.map(figuresOf) ?? null,
          },
        ]),
      ),
      logRank: result.logRank,
      notes: notesOf(result),
    }),

    sheet: (result) => [
      [groupBy ?? 'group', ...FIGURES],
      ...result.groups.flatMap(({ curve }, i) =>
        (curve?.map((point) => Object.values(figuresOf(point))) ?? [FIGURES.map(() => null)]).map((row) => [
          at(labels, i),
          ...row,
        ]),
      ),
    ],
  }
}
