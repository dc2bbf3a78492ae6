// The plot of survival curves.
import { at } from '../../../protocols/base/errors.js'
import type { Plot } from '../result/plots.js'
import { type ResultTable, WITHHELD } from '../result/result.js'
import { type Figure, tableOf } from '../result/table.js'
import { sentences } from '../words.js'
import type { Settings } from './fields.js'
import { type Grid, timeOf } from './follow-up.js'
import { ALL, type Group, isApproximate, isMerged } from './group.js'

/** The longest curve is drawn at so many steps, or up to ten times as many. */
const LEAST_POINTS = 30

/** Groups with windows of their own are drawn at steps that all share, so that their numbers at risk line up. */
function drawnTable(
  { time, groups: names = ALL }: Settings,
  grid: Grid,
  groups: readonly Group[],
): ResultTable {
  const longest = Math.max(LEAST_POINTS, ...groups.map(({ readings }) => readings?.length ?? 0))
  const stride = 10 ** Math.floor(Math.log10(longest / LEAST_POINTS))
  const rows = groups.flatMap(({ readings, count, isCutShort }, i): Record<string, Figure>[] => {
    const group = at(names, i)
    if (!readings) return [{ group, time: WITHHELD }]
    const shown = readings.filter(({ step }, k) => step % stride === 0 || k === readings.length - 1)
    const after = (step: number): number | null =>
      readings[step + 1 - grid.first]?.atRisk ?? (step < grid.last && !isCutShort ? 0 : null)
    return shown.map((reading, k) => ({
      ...reading,
      group,
      time: timeOf(grid, reading.step),
      atRisk: shown[k - 1] ? after(at(shown, k - 1).step) : count,
      atRiskAfter: after(reading.step),
      isMerged: true,
    }))
  })
  const heads = {
    group: 'text',
    time: { type: 'exact', label: time },
    atRisk: 'count',
    atRiskAfter: 'count',
    survival: 'number',
    lower: 'number',
    upper: 'number',
    isMerged: 'boolean',
  } as const
  return tableOf('drawn', heads, rows, { isHidden: true })
}

/** The plot of these groups' curves in a table, but for its caption. */
export const curvesIn = (
  table: string,
  groupBy: string | undefined,
  groups: readonly string[],
): Omit<Extract<Plot, { mark: 'curves' }>, 'caption'> => ({
  mark: 'curves',
  table,
  group: 'group',
  groups: groups.map((value) => ({ value, label: groupBy ? value : 'all rows' })),
  groupTitle: groupBy,
  x: 'time',
  y: 'survival',
  interval: ['lower', 'upper'],
  atRisk: ['atRisk', 'atRiskAfter'],
  isSloped: 'isMerged',
})

/** `drawn` has the table that the plot needs, if the curves' own does not serve. */
export function plotOf(
  settings: Settings,
  grid: Grid,
  groups: readonly Group[],
): { plot: Plot; drawn: ResultTable[] } {
  const { groupBy, groups: names = ALL } = settings
  const isWithheld = groups.some(({ curve }) => !curve)
  const isDrawn = ({ curve, isCutShort }: Group): boolean => !isCutShort || Boolean(curve?.length)
  const unknown = !groups.every(isDrawn) && 'A group is not drawn if it is unknown how long it was followed.'
  if (groups.every(({ curve }) => !curve?.length)) {
    const why = isWithheld
      ? 'Every curve is withheld, so there is nothing to draw.'
      : 'There are no rows to draw.'
    return { plot: { mark: 'none', caption: [unknown || why] }, drawn: [] }
  }
  const hasOwnWindows = isMerged(groups) && groups.some(({ readings }) => readings)
  const plot: Plot = {
    ...curvesIn(
      hasOwnWindows ? 'drawn' : 'curves',
      groupBy,
      names.filter((_, i) => isDrawn(at(groups, i))),
    ),
    caption: sentences(
      isApproximate(groups)
        ? 'Approximate estimates, with pointwise 95% bands that also cover what the windows hide.'
        : 'Kaplan–Meier estimates, with pointwise 95% confidence bands.',
      isMerged(groups) &&
        (hasOwnWindows
          ? 'The lines and the numbers at risk take rows as evenly spread over their window, in which the course is unknown.'
          : 'They are known only where a window ends: a sloping line and its band merely join two such times, and the course between them is unknown.'),
      'At risk after a time are the rows that are still followed and have had no event.',
      !hasOwnWindows &&
        'The table has the same numbers, and also those at risk before: at the start of the step or window that ends at that time.',
      isWithheld && 'A withheld curve is not drawn.',
      unknown,
    ),
  }
  return { plot, drawn: hasOwnWindows ? [drawnTable(settings, grid, groups)] : [] }
}
