// The tables and notes of a survival analysis.
import { at } from '../../../protocols/base/errors.js'
import { type ChiSquaredTest, findingsOf, testLines, testTable } from '../math/counting.js'
import { spell } from '../math/fraction.js'
import { type Result, type ResultTable, WITHHELD } from '../result/result.js'
import { type Figure, tableOf } from '../result/table.js'
import { quoted, sentences } from '../words.js'
import { gridOf, type Settings, stepsAsked } from './fields.js'
import { type Grid, timeOf } from './follow-up.js'
import { ALL, type Group, isApproximate, isTestApproximate } from './group.js'
import type { Shortage } from './life-table.js'
import { plotOf } from './plot.js'

export const APPROXIMATE = 'approximate'

const ROUGH_TEST =
  'The log-rank test is approximate, since steps were merged, and nothing bounds how far off it is. Do not rest a close call on it.'

const LONG_TAIL =
  'So few rows are followed to "until" that the last windows are long. Late figures, and the test, can then be well off, and curves can part where the true ones do not. An earlier "until" is more accurate.'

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

const share = (label: string) => ({ type: 'number', label, decimals: 4 }) as const

const SHARES = {
  survival: share('survival'),
  lower: { ...share('lower 95%'), staysWithPrevious: true },
  upper: { ...share('upper 95%'), staysWithPrevious: true },
} as const

const markOf = (isApproximate: boolean | undefined): string => (isApproximate ? APPROXIMATE : 'exact')

/** The column that marks the figures of each row. People see it if any is approximate. */
const accuracyOf = (rows: readonly Readonly<Record<string, Figure>>[], label = 'figures') =>
  ({
    type: 'text',
    label,
    staysWithPrevious: true,
    isHidden: rows.every(({ accuracy }) => accuracy !== APPROXIMATE),
  }) as const

function notesOn(name: string, group: Group, grid: Grid, minRows: number): string[] {
  const { shortage, median, curve, isCutShort } = group
  const end = curve?.at(-1)
  const from = median?.lower.length ? `from ${timeOf(grid, ...median.lower)}` : 'from an unknown time'
  const to = median?.upper.length ? `to ${timeOf(grid, ...median.upper)}` : 'with no known end'
  return sentences(
    shortage !== null && `${name} ${SHORTAGES[shortage](minRows)}`,
    isCutShort &&
      (end
        ? `${name} has no figures past ${timeOf(grid, end.last)}, since the windows hide how much longer it was followed.`
        : `${name} has no curve, since its one window hides how long it was followed.`),
    median?.isReached &&
      median.steps.length === 0 &&
      `${name} reaches its median in the last window, which is too vague for a figure.`,
    median?.isApproximate &&
      median.steps.length > 0 &&
      `${name} has an approximate median. Its 95% interval runs ${from} ${to}.`,
  )
}

function notesOf(
  settings: Settings,
  minRows: number,
  groups: readonly Group[],
  logRank: ChiSquaredTest,
): string[] {
  const grid = gridOf(settings, minRows)
  const notes = groups.flatMap((group, i) =>
    notesOn(settings.groups ? `The group "${at(settings.groups, i)}"` : 'The study', group, grid, minRows),
  )
  if (isApproximate(groups)) {
    notes.unshift(
      `Steps were merged, so that no count of events or drop-outs is from 1 to ${minRows - 1}. Each time of a curve ends a window that starts at the time before.`,
      'Approximate figures take rows as evenly spread over their window. Each interval also covers the worst placing of the rows inside the windows.',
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

function groupTable(
  { groupBy = 'group', groups: names = ALL }: Settings,
  grid: Grid,
  groups: readonly Group[],
  hasMarks: boolean,
): ResultTable {
  const rows = groups.map(({ count, events, median, curve, isCutShort }, i) => {
    function timeAt(steps: readonly number[] = [], isReached = false): Figure {
      if (!curve) return WITHHELD
      if (steps.length > 0) return timeOf(grid, ...steps)
      if (isReached || count === 0) return null
      // Merged steps can hide that the rows' own curve, or its interval, gets there.
      return { absent: isCutShort || median?.isApproximate ? 'unknown' : 'not reached' }
    }
    return {
      group: at(names, i),
      count: count ?? WITHHELD,
      events: events ?? WITHHELD,
      median: timeAt(median?.steps, median?.isReached),
      medianLower: timeAt(median?.lower),
      medianUpper: timeAt(median?.upper),
      accuracy: curve ? markOf(median?.isApproximate) : null,
    }
  })
  const end = (label: string) => ({ type: 'exact', label, staysWithPrevious: true }) as const
  const heads: Parameters<typeof tableOf<string>>[1] = {
    group: { type: 'text', label: groupBy },
    count: { type: 'count', label: 'rows' },
    events: 'count',
    median: 'exact',
    ...(hasMarks && { medianLower: end('lower 95%'), medianUpper: end('upper 95%') }),
    accuracy: accuracyOf(rows, 'median is'),
  }
  return tableOf('groups', heads, rows)
}

/** `figuresAt` gives a group's figures at the end of a step. There is no table if the job has no `times`. */
export function timeTables(
  settings: Settings,
  figuresAt: (group: number, step: number) => Readonly<Record<string, Figure>>,
): ResultTable[] {
  const { time, times, groupBy = 'group', groups: names = ALL } = settings
  if (!times) return []
  const rows = names.flatMap((group, i) =>
    stepsAsked(settings).map((step, k) => ({ ...figuresAt(i, step), group, time: at(times, k) })),
  )
  const heads = {
    group: { type: 'text', label: groupBy },
    time: { type: 'text', label: time },
    atRisk: { type: 'count', label: 'at risk before' },
    ...SHARES,
    accuracy: accuracyOf(rows),
  } as const
  return [tableOf('times', heads, rows)]
}

export const PAST_FOLLOW_UP: Figure = { absent: 'past known follow-up' }

function figuresAt({ readings, isCutShort }: Group, index: number): Record<string, Figure> {
  if (!readings) return { atRisk: WITHHELD, survival: WITHHELD, lower: WITHHELD, upper: WITHHELD }
  const reading = readings[index]
  if (!reading) return { atRisk: isCutShort ? null : 0, survival: PAST_FOLLOW_UP }
  return { ...reading, accuracy: markOf(reading.isApproximate || reading.isAtRiskApproximate) }
}

/** A withheld curve has one row, which says so. */
function curveTable(
  { time, groupBy = 'group', groups: names = ALL }: Settings,
  grid: Grid,
  groups: readonly Group[],
): ResultTable {
  const heads = {
    group: { type: 'text', label: groupBy },
    time: { type: 'exact', label: time, isLabel: true },
    atRisk: { type: 'count', label: 'at risk before' },
    events: 'count',
    atRiskAfter: { type: 'count', label: 'at risk after' },
    ...SHARES,
    isMerged: { type: 'boolean', isHidden: true },
  } as const
  const withheld = Object.fromEntries(Object.keys(heads).map((name) => [name, WITHHELD]))
  const rows = groups.flatMap(({ curve, isCutShort }, i): Record<string, Figure>[] => {
    const group = at(names, i)
    if (!curve) return [{ ...withheld, group }]
    return curve.map((point, k) => ({
      ...point,
      // Nothing is known after `until`, or after a curve that is cut short. Any other ends where nobody is at risk.
      atRiskAfter: curve[k + 1]?.atRisk ?? (point.last < grid.last && !isCutShort ? 0 : null),
      accuracy: markOf(point.isApproximate),
      group,
      time: timeOf(grid, point.last),
      isMerged: point.first < point.last,
    }))
  })
  return tableOf('curves', { ...heads, accuracy: accuracyOf(rows) }, rows, { shownWhere: 'events' })
}

function markedTest(test: ChiSquaredTest, isApproximate: boolean): ResultTable {
  const table = testTable(test)
  const accuracy = test.p === null ? null : markOf(isApproximate)
  return { ...table, columns: [...table.columns, { name: 'accuracy', type: 'text', values: [accuracy] }] }
}

export const describeGrid = ({ time, step }: Settings): string =>
  `Each ${quoted(time)} is rounded up to a multiple of ${spell(step)}. The figures are those of the rounded times.`

export const questionOf = ({ time, event, step, until, groupBy }: Settings): string =>
  `What is the survival over ${quoted(time)}, with ${quoted(event)} as the event${groupBy ? `, by ${quoted(groupBy)}` : ''}? Time counts in steps of ${spell(step)}, up to ${spell(until)}.`

/** `hasMarks` in a session of version 3, whose JSON may have more than that of release 0.2. */
export function resultOf(
  settings: Settings,
  minRows: number,
  groups: readonly Group[],
  logRank: ChiSquaredTest,
  { hasMarks = false } = {},
): Result {
  const grid = gridOf(settings, minRows)
  const { plot, drawn } = plotOf(settings, grid, groups)
  const isRough = logRank.p !== null && isTestApproximate(groups)
  return {
    question: questionOf(settings),
    findings: findingsOf(logRank, 'survival differs between the groups').map((finding) =>
      isRough ? `${finding} ${ROUGH_TEST}` : finding,
    ),
    tables: [
      groupTable(settings, grid, groups, hasMarks),
      ...timeTables(settings, (group, step) => figuresAt(at(groups, group), step - grid.first)),
      curveTable(settings, grid, groups),
      markedTest(logRank, isRough),
      ...drawn,
    ],
    summary: [
      ...testLines(isRough ? 'Log-rank test (approximate)' : 'Log-rank test', logRank),
      describeGrid(settings),
    ],
    notes: sentences(
      ...notesOf(settings, minRows, groups, logRank),
      hasMarks && isRough && ROUGH_TEST,
      hasMarks &&
        groups.some(({ shortage, isCutShort }) => shortage === 'stayers' || isCutShort) &&
        LONG_TAIL,
    ),
    plots: [plot],
  }
}
