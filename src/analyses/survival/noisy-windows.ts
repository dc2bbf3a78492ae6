// Chooses the windows of a private survival curve. Fewer windows have less noise, and they are best put where rows end.
// So a first round spends a small share on the rough times at which the rows of all groups together end.
import { at } from '../../../protocols/base/errors.js'
import type { Add, RowSums } from '../privacy/clipping.js'
import { clamp, rising, runningTotals } from '../privacy/estimates.js'
import type { PrivatePool } from '../privacy/pool.js'
import { toDouble } from '../privacy/rows.js'
import { cutsBelow, exclusionOf } from '../privacy/series.js'
import { addToTree, countsOfTree, treeSensitivity } from '../privacy/tree.js'
import { gridOf, type Settings } from './fields.js'
import { timeOf } from './follow-up.js'
import { toleranceOf } from './ties.js'

const FEWEST_WINDOWS = 8
const MOST_WINDOWS = 64
const MOST_CANDIDATES = 256
const SHARES = [1, 7] as const
/** A window should have about so many deviations of rows that end in it. */
const DEVIATIONS_A_WINDOW = 5
/** How far the windows follow the rows. For the rest they are even in time. */
const BY_ROWS = 0.7

/** A grid of few steps needs no choice. */
export const sharesOf = (settings: Settings): readonly number[] =>
  gridOf(settings, 0).last > FEWEST_WINDOWS ? SHARES : [1]

/** A power of two, since a tree's noise is that of the next one. `deviation` is for a sensitivity of 1. */
export const windowsFor = (rows: number, deviation: number): number =>
  clamp(
    2 ** Math.round(Math.log2(Math.max(1, rows) / (DEVIATIONS_A_WINDOW * deviation))),
    FEWEST_WINDOWS,
    MOST_WINDOWS,
  )

/**
 * Finds a row's window among those that end at `times`. One that is followed to the end without an event is in none,
 * and gets their number. A negative time, or an event that is neither 0 nor 1, counts as missing.
 */
export function byWindow(
  { groups, step, until }: Settings,
  times: readonly number[],
  visit: (add: Add, group: number, window: number, isEvent: boolean) => void,
): RowSums['row'] {
  const tolerance = toleranceOf(toDouble(until) / 2, toDouble(step))
  return ([time = Number.NaN, event, label = Number.NaN], add) => {
    const group = groups ? label : 0
    if (!(group >= 0)) return exclusionOf(group)
    if (!(time >= -tolerance) || (event !== 0 && event !== 1)) return 'missing'
    const isToTheEnd = event === 0 && time + tolerance >= at(times, times.length - 1)
    visit(add, group, isToTheEnd ? times.length : cutsBelow(times, time - tolerance), event === 1)
    return undefined
  }
}

/** The last step of each window. */
export async function chooseWindows(pool: PrivatePool, settings: Settings): Promise<number[]> {
  const grid = gridOf(settings, 0)
  const width = Math.ceil(grid.last / MOST_CANDIDATES)
  const cells = Math.ceil(grid.last / width)
  const candidates = Array.from({ length: cells }, (_, i) => Math.min(grid.last, (i + 1) * width))
  if (sharesOf(settings).length === 1) return candidates

  const sensitivity = treeSensitivity(cells)
  const times = candidates.map((step) => timeOf(grid, step).toNumber())
  const { totals, deviation } = await pool.sum({
    step: 'windows',
    length: cells,
    sensitivity,
    row: byWindow(settings, times, (add, _, window) => {
      if (window < cells) addToTree(add, 0, cells, window)
    }),
  })
  const ended = rising(runningTotals(countsOfTree(totals)))
  const all = at(ended, cells - 1)
  const nextDeviation = (deviation / sensitivity) * Math.sqrt(SHARES[0] / SHARES[1])
  const windows = windowsFor(all / (settings.groups?.length ?? 1), nextDeviation)
  if (windows >= cells) return candidates
  const byRows = all > 2 * deviation ? BY_ROWS : 0
  const progress = ended.map(
    (rows, i) => (byRows && (byRows * rows) / all) + ((1 - byRows) * (i + 1)) / cells,
  )
  const ends = Array.from({ length: windows - 1 }, (_, i) =>
    at(candidates, cutsBelow(progress, (i + 1) / windows)),
  )
  return [...new Set([...ends, grid.last])]
}
