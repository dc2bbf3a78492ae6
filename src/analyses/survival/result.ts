// The tables, notes and plot of a survival analysis.
import { at } from '../../../protocols/base/errors.js'
import { powerOfTen } from '../../tables/cells/numbers.js'
import { type ChiSquaredTest, findingsOf, testLines, testTable } from '../math/counting.js'
import { Fraction, spell } from '../math/fraction.js'
import type { Plot } from '../result/plots.js'
import { type Result, type ResultTable, WITHHELD } from '../result/result.js'
import { type Figure, tableOf } from '../result/table.js'
import { quoted, sentences } from '../words.js'
import type { Median, Point } from './estimates.js'
import { gridOf, type Settings } from './fields.js'
import type { Grid } from './follow-up.js'
import type { Shortage } from './life-table.js'

/** Null is withheld, but for a median, which may also be out of reach. */
export interface Group {
  readonly count: number | null
  readonly events: number | null
  readonly shortage: Shortage | null
  readonly median: Median | null
  readonly curve: readonly Point[] | null
}

/** The one group of an analysis without `groups`. */
const ALL = ['all']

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

/** The mean of the steps' times. */
export function timeOf({ step, until, last }: Grid, ...steps: number[]): Fraction {
  const stride = step.digits * powerOfTen(until.scale)
  const end = until.digits * powerOfTen(step.scale)
  const sum = steps.reduce((sum, i) => sum + (i === last ? end : BigInt(i) * stride), 0n)
  return new Fraction(sum, BigInt(steps.length) * powerOfTen(step.scale + until.scale))
}

const isMerged = (groups: readonly Group[]): boolean =>
  groups.some(({ curve }) => curve?.some(({ first, last }) => first < last))

function notesOf(
  settings: Settings,
  minRows: number,
  groups: readonly Group[],
  logRank: ChiSquaredTest,
): string[] {
  const grid = gridOf(settings, minRows)
  const notes = groups.flatMap(({ shortage, median }, i) => {
    const name = settings.groups ? `The group "${at(settings.groups, i)}"` : 'The study'
    const own = shortage ? [`${name} ${SHORTAGES[shortage](minRows)}`] : []
    if (!median || median.point.first === median.point.last) return own
    const range = `${name} has its median between ${timeOf(grid, median.point.first - 1)} and ${timeOf(grid, median.point.last)}`
    const remark =
      median.steps.length > 0 ? 'the figure is interpolated' : 'the last window is too vague for a figure'
    return [...own, `${range}: ${remark}.`]
  })
  if (isMerged(groups)) {
    notes.unshift(
      `Steps were merged, so that no count of events or drop-outs is from 1 to ${minRows - 1}. Each time ends a window that starts at the time before.`,
      'All figures are approximate: they are actuarial estimates, which take drop-outs as evenly spread over their window.',
    )
  }
  if (groups.length > 1 && logRank.p === null) {
    notes.push(
      groups.some(({ curve }) => !curve)
        ? 'The log-rank test is withheld, since a curve is. To get it, list only the other groups.'
        : 'There is no log-rank test: it needs a step with an event, two groups at risk, and a row that outlasts it.',
    )
  }
  return notes
}

function medianTime(grid: Grid, { median, curve, count }: Group): Figure {
  if (!curve) return WITHHELD
  if (median) return median.steps.length > 0 ? timeOf(grid, ...median.steps) : null
  return count === 0 ? null : { absent: 'not reached' }
}

/** A withheld curve has one row, which says so. */
function curveTable(
  { time, groupBy = 'group', groups: names = ALL }: Settings,
  grid: Grid,
  groups: readonly Group[],
): ResultTable {
  const share = (label: string) => ({ type: 'number', label, decimals: 4 }) as const
  const heads = {
    group: { type: 'text', label: groupBy },
    time: { type: 'exact', label: time, isLabel: true },
    atRisk: { type: 'count', label: 'at risk before' },
    events: 'count',
    atRiskAfter: { type: 'count', label: 'at risk after' },
    survival: share('survival'),
    lower: { ...share('lower 95%'), staysWithPrevious: true },
    upper: { ...share('upper 95%'), staysWithPrevious: true },
    isMerged: { type: 'boolean', isHidden: true },
  } as const
  const withheld = Object.fromEntries(Object.keys(heads).map((name) => [name, WITHHELD]))
  const rows = groups.flatMap(({ curve }, i): Record<string, Figure>[] => {
    const group = at(names, i)
    if (!curve) return [{ ...withheld, group }]
    return curve.map((point, k) => ({
      ...point,
      // A curve ends where nobody is at risk, or at `until`, after which nothing is known.
      atRiskAfter: curve[k + 1]?.atRisk ?? (point.last < grid.last ? 0 : null),
      group,
      time: timeOf(grid, point.last),
      isMerged: point.first < point.last,
    }))
  })
  return tableOf('curves', heads, rows, { shownWhere: 'events' })
}

function plotOf({ groupBy, groups: names = ALL }: Settings, groups: readonly Group[]): Plot {
  const isWithheld = groups.some(({ curve }) => !curve)
  if (groups.every(({ curve }) => !curve?.length)) {
    const why = isWithheld
      ? 'Every curve is withheld, so there is nothing to draw.'
      : 'There are no rows to draw.'
    return { mark: 'none', caption: [why] }
  }
  return {
    mark: 'curves',
    table: 'curves',
    group: 'group',
    groups: names.map((value) => ({ value, label: groupBy ? value : 'all rows' })),
    groupTitle: groupBy,
    x: 'time',
    y: 'survival',
    interval: ['lower', 'upper'],
    atRisk: ['atRisk', 'atRiskAfter'],
    isSloped: 'isMerged',
    caption: sentences(
      `${isMerged(groups) ? 'Actuarial' : 'Kaplan–Meier'} estimates, with pointwise 95% confidence bands.`,
      isMerged(groups) &&
        'They are known only where a window ends: a sloping line and its band merely join two such times, and the course between them is unknown.',
      'At risk after a time are the rows that are still followed and have had no event. The table has the same numbers, and also those at risk before: at the start of the step or window that ends at that time.',
      isWithheld && 'A withheld curve is not drawn.',
    ),
  }
}

export const questionOf = ({ time, event, step, until, groupBy }: Settings): string =>
  `What is the survival over ${quoted(time)}, with ${quoted(event)} as the event${groupBy ? `, by ${quoted(groupBy)}` : ''}? Time counts in steps of ${spell(step)}, up to ${spell(until)}.`

export function resultOf(
  settings: Settings,
  minRows: number,
  groups: readonly Group[],
  logRank: ChiSquaredTest,
): Result {
  const { groupBy, groups: names = ALL } = settings
  const grid = gridOf(settings, minRows)
  const totals = tableOf(
    'groups',
    {
      group: { type: 'text', label: groupBy ?? 'group' },
      count: { type: 'count', label: 'rows' },
      events: 'count',
      median: 'exact',
    },
    groups.map((group, i) => ({
      group: at(names, i),
      count: group.count ?? WITHHELD,
      events: group.events ?? WITHHELD,
      median: medianTime(grid, group),
    })),
  )
  return {
    question: questionOf(settings),
    findings: findingsOf(logRank, 'survival differs between the groups'),
    tables: [totals, curveTable(settings, grid, groups), testTable(logRank)],
    summary: testLines('Log-rank test', logRank),
    notes: notesOf(settings, minRows, groups, logRank),
    plots: [plotOf(settings, groups)],
  }
}
