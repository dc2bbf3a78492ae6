// Survival curves on a grid of times, by group, with the log-rank test.
import { quote } from '../../../protocols/base/errors.js'
import { foldName } from '../../tables/cells/names.js'
import { isBelow } from '../../tables/cells/numbers.js'
import { defineAnalysis } from '../define/analysis.js'
import { UNCOVERED } from '../define/declarations.js'
import { NO_TEST, total } from '../math/counting.js'
import { spell } from '../math/fraction.js'
import { quoteAll } from '../words.js'
import { curveOf, logRank, medianOf } from './estimates.js'
import { fields, gridOf } from './fields.js'
import { stepOf, tallyFollowUp } from './follow-up.js'
import { openLifeTables } from './life-table.js'
import { privateForm } from './private.js'
import { type Group, resultOf } from './result.js'
import { MOST_CUTTING_TESTS } from './windows.js'

/** Of all groups together. */
const MAX_STEPS = 200_000

export const survival = defineAnalysis({
  name: 'survival',
  title: 'Survival curves',
  fields,
  check({ time, event, step, until, groups }) {
    if (foldName(time) === foldName(event)) return 'time and event name the same column'
    if (isBelow(until, step)) return 'until is below step'
    return stepOf(until, step) * (groups?.length ?? 1) > MAX_STEPS
      ? `all groups together may have ${MAX_STEPS} steps at most. Raise step, or lower until`
      : undefined
  },

  reveals: ({ time, event, step, until, groupBy, groups }, minRows) =>
    'the number of rows of all contributing sites together' +
    (groups ? `, for each ${quote(groupBy)} among ${quoteAll(groups)}` : '') +
    `, and how many of them end with an event (${quote(event)} is 1) and how many without one, in each step of ` +
    `${spell(step)} in ${quote(time)} up to ${spell(until)}` +
    (minRows > 1
      ? `. Steps are merged into windows, so that none of these counts is from 1 to ${minRows - 1}. On the way it learns which totals are that small, ` +
        `and for trial windows that grow from either end of a wider one, whether they hold ${minRows} events, and ${minRows} rows that end without one. ` +
        `That is not withheld: it shows about when, at worst in which step, each of those counts reaches ${minRows}, and with the counts it can show that a stretch of time has only a few rows`
      : '. A step with one row gives its time and outcome away'),
  caveat: 'the search for windows can place a few rows in a short stretch of time',
  withholds: (_, minRows) =>
    `steps are merged until no count of events or drop-outs is below ${minRows}, unless it is 0, and a group with too few has its curve withheld`,
  declares: () => ({ uncovered: [UNCOVERED.flags] }),
  most: (settings, minRows) => ({
    sums: 2,
    tests: 1 + (minRows > 1 ? Math.min(MOST_CUTTING_TESTS, gridOf(settings, minRows).last - 1) : 0),
  }),
  tally: (settings, minRows) => tallyFollowUp(gridOf(settings, minRows), settings.groups),
  private: privateForm,

  async run(pool, settings) {
    const { first, last } = gridOf(settings, pool.minRows)
    const tables = await openLifeTables(pool, settings.groups?.length ?? 1, { first, last })
    const groups = tables.map(async ({ count, shortage, intervals }): Promise<Group> => {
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
    const test = known.length === tables.length ? await logRank(known) : NO_TEST
    return resultOf(settings, pool.minRows, await Promise.all(groups), test)
  },
})
