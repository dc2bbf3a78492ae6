// Survival curves on a grid of times, by group, with the log-rank test.
import { quote } from '../../../protocols/base/errors.js'
import { foldName } from '../../tables/cells/names.js'
import { isBelow } from '../../tables/cells/numbers.js'
import { defineAnalysis } from '../define/analysis.js'
import { UNCOVERED } from '../define/declarations.js'
import { spell } from '../math/fraction.js'
import { runAsReleased } from '../released/survival.js'
import { MOST_CUTTING_TESTS } from '../released/survival-windows.js'
import { quoteAll } from '../words.js'
import { runSurvival } from './curves.js'
import { checkTimes, fields, gridOf, type Settings } from './fields.js'
import { stepOf, tallyFollowUp } from './follow-up.js'
import { privateForm } from './private.js'
import { mostPasses } from './windows.js'

/** Of all groups together. */
const MAX_STEPS = 200_000

/** `merging` says how steps are merged, where they are. */
const describeOpened = (
  { time, event, step, until, groupBy, groups }: Settings,
  minRows: number,
  merging: string,
): string =>
  'the number of rows of all contributing sites together' +
  (groups ? `, for each ${quote(groupBy)} among ${quoteAll(groups)}` : '') +
  `, and how many of them end with an event (${quote(event)} is 1) and how many without one, in each step of ` +
  `${spell(step)} in ${quote(time)} up to ${spell(until)}` +
  (minRows > 1
    ? `. ${merging}. ` +
      `That is not withheld: it shows about when, at worst in which step, each of those counts reaches ${minRows}, and with the counts it can show that a stretch of time has only a few rows`
    : '. A step with one row gives its time and outcome away')

export const survival = defineAnalysis({
  name: 'survival',
  title: 'Survival curves',
  fields,
  check(settings) {
    const { time, event, step, until, groups } = settings
    if (foldName(time) === foldName(event)) return 'time and event name the same column'
    if (isBelow(until, step)) return 'until is below step'
    return stepOf(until, step) * (groups?.length ?? 1) > MAX_STEPS
      ? `all groups together may have ${MAX_STEPS} steps at most. Raise step, or lower until`
      : checkTimes(settings)
  },
  needsVersion3: ({ times }) => times && 'The field "times"',

  reveals: (settings, minRows) =>
    describeOpened(
      settings,
      minRows,
      `Steps are merged into windows, for each group and each of the two kinds apart, so that none of these counts is from 1 to ${minRows - 1}. ` +
        `On the way it learns which totals are that small, and for trial cuts of a window, whether ${minRows} rows of that kind end before, after and between them`,
    ),
  caveat: 'the search for windows can place a few rows in a short stretch of time',
  withholds: (_, minRows) =>
    `steps are merged until no count of events or drop-outs is from 1 to ${minRows - 1}, and a group with too few has its curve withheld`,
  refuses: ({ time, event }) => ({
    what: `a ${quote(event)} that is neither 0 nor 1, or a negative ${quote(time)}`,
    binary: event,
  }),
  declares: () => ({ uncovered: [UNCOVERED.flags] }),
  most({ times }, minRows) {
    const passes = mostPasses(times !== undefined)
    return minRows > 1 ? { sums: passes, tests: 1 + passes } : { sums: 2, tests: 1 }
  },
  tally: (settings, minRows) => tallyFollowUp(gridOf(settings, minRows), settings.groups),
  private: privateForm,

  run: runSurvival,
  released: {
    reveals: (settings, minRows) =>
      describeOpened(
        settings,
        minRows,
        `Steps are merged into windows, so that none of these counts is from 1 to ${minRows - 1}. On the way it learns which totals are that small, ` +
          `and for trial windows that grow from either end of a wider one, whether they hold ${minRows} events, and ${minRows} rows that end without one`,
      ),
    most: (settings, minRows) => ({
      sums: 2,
      tests: 1 + (minRows > 1 ? Math.min(MOST_CUTTING_TESTS, gridOf(settings, minRows).last - 1) : 0),
    }),
    run: runAsReleased,
  },
})
