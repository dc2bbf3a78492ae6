// Divides time into windows that all groups share, as release 0.2 did. No count in them is small, and none is opened to find them.
//
// It starts with all of time, and cuts a window in two only where both parts are large in every series.
// One test serves all windows, so their number can double with each. Within a window, the parts that are
// tested grow from its start or from its end, and 0 is small too. So the flags of a series show two things:
// the first cut with minRows rows before it, and the last with minRows rows after it. Parts that grew from
// many starts inside one window would show a row wherever the flags of two neighbouring starts differ.
import { at } from '../../../protocols/base/errors.js'
import { UNCOVERED } from '../define/declarations.js'
import type { Pool } from '../define/pool.js'
import type { Series, Window } from '../survival/follow-up.js'

export const MOST_CUTTING_TESTS = 9
/** A few cuts place a row only roughly, where a cut at every step would give its day. */
const MOST_CUTS = 31
/** A longer test takes more time. */
const TEST_LENGTH = 4096

/** A cut is the last step of the earlier part. Those from `from` to `to` are not ruled out. */
interface Candidate extends Window {
  readonly from: number
  readonly to: number
}

const untested = (window: Window): Candidate => ({ ...window, from: window.first, to: window.last - 1 })

const partsOf = ({ first, last }: Window, cut: number): Window[] => [
  { first, last: cut },
  { first: cut + 1, last },
]

/** Up to `most` cuts, evenly spread. */
function cutsOf({ from, to }: Candidate, most: number): number[] {
  const length = Math.min(most, to - from + 1)
  return Array.from({ length }, (_, i) => from - 1 + Math.floor(((i + 1) * (to - from + 2)) / (length + 1)))
}

/** Every series must be large over `whole`. The windows cover it, in order. */
export async function findWindows<Data>(
  pool: Pool<Data>,
  whole: Window,
  series: readonly Series<Data>[],
): Promise<Window[]> {
  let windows = [untested(whole)]
  for (let round = 0; round < MOST_CUTTING_TESTS; round++) {
    const open = windows.filter(({ from, to }) => from <= to).length
    if (open === 0) break
    const most = Math.max(1, Math.min(MOST_CUTS, Math.floor(TEST_LENGTH / (2 * series.length * open))))
    const trials = windows.map((window) => ({ window, cuts: cutsOf(window, most) }))
    const parts = trials.flatMap(({ window, cuts }) => cuts.flatMap((cut) => partsOf(window, cut)))
    const flags = await pool.areSmall({
      length: parts.length * series.length,
      counts: (data) => parts.flatMap((part) => series.map((count) => count(data, part))),
      isZeroSmall: true,
      uncovered: [UNCOVERED.flags],
    })
    let position = 0
    const isNextSmall = (): boolean =>
      flags.slice(position++ * series.length, position * series.length).includes(true)

    windows = trials.flatMap(({ window, cuts }) => {
      let { from, to } = window
      for (const cut of cuts) {
        if (isNextSmall()) from = Math.max(from, cut + 1)
        if (isNextSmall()) to = Math.min(to, cut - 1)
      }
      const allowed = cuts.filter((cut) => from <= cut && cut <= to)
      // Follow-up thins out, often long before `until`, and the last window says the least. So the first
      // cut is as late as it can be, after a closer look if most of the trials came too late.
      const isFirst = trials.length === 1
      if (allowed.length === 0 || (isFirst && cuts.length === most && to < window.to / 2))
        return [{ ...window, from, to }]
      const cut = at(allowed, isFirst && to < whole.last - 1 ? allowed.length - 1 : (allowed.length - 1) >> 1)
      // Each part keeps one end of the window, and with it what is known about that end.
      return [
        { first: window.first, last: cut, from, to: cut - 1 },
        { first: cut + 1, last: window.last, from: cut + 1, to },
      ]
    })
  }
  return windows.map(({ first, last }) => ({ first, last }))
}
