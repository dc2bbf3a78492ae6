// Windows of time for a baseline hazard that all sites share. Each has enough events, and all have about as many.
import { at, quote } from '../../../protocols/base/errors.js'
import { UNCOVERED } from '../define/declarations.js'
import type { Pool } from '../define/pool.js'
import { evenGroups, smallOrEmpty, sumsFrom, testGrid } from './bins.js'
import type { Design } from './design.js'
import { countUpTo, exitsOf } from './event-times.js'
import { noFit } from './no-fit.js'
import type { Vector } from './numbers.js'
import { cellOf, type Site } from './rows.js'

export const MAX_POOLED_STRATA = 12
const WINDOWS = 20
/** Over all strata. */
const MAX_WINDOWS = 60
/** The powers of two from 2^−20 to 2^60. */
const OCTAVES = Array.from({ length: 81 }, (_, i) => Number(1n << BigInt(i)) / 1_048_576)

/** It holds the times above `from` and up to `to`. */
export interface Window {
  readonly stratum: number
  readonly from: number
  readonly to: number
  /** It stands for them all. */
  readonly middle: number
}

/** By stratum, a site's events up to each edge and after the one before, and at last those after all edges. */
function eventsBetween(site: Site, design: Design, edges: Vector): number[][] {
  const counts = (design.extras.strata ?? ['']).map(() => Array<number>(edges.length + 1).fill(0))
  const exitOf = exitsOf(site)
  for (let row = 0; row < site.count; row++) {
    if (cellOf(site, row, design.predictors.length) === 0) continue
    const own = at(counts, site.extras.strata.of(row))
    const upTo = countUpTo(edges, exitOf(row))
    const step = edges[upTo - 1] === exitOf(row) ? upTo - 1 : upTo
    own[step] = at(own, step) + 1
  }
  return counts
}

/** Two powers of two, between which all but a few events lie. */
async function findRange(pool: Pool<Site>, design: Design): Promise<[number, number]> {
  const small = await smallOrEmpty(pool, 2 * OCTAVES.length, (site) => {
    const byStratum = eventsBetween(site, design, OCTAVES)
    const counts = at(byStratum, 0).map((_, step) => byStratum.reduce((sum, each) => sum + at(each, step), 0))
    return OCTAVES.flatMap((_, i) => sumsFrom([0, i + 1], counts))
  })
  const from = OCTAVES.findLast((_, i) => small[2 * i]) ?? at(OCTAVES, 0)
  return [from, OCTAVES.find((edge, i) => edge > from && small[2 * i + 1]) ?? 2 * from]
}

/** The edges between 2^depth steps of one ratio. A square root is the same on every node. */
function edgesBetween(from: number, to: number, depth: number): number[] {
  if (depth === 0) return []
  const middle = Math.sqrt(from * to)
  return [...edgesBetween(from, middle, depth - 1), middle, ...edgesBetween(middle, to, depth - 1)]
}

/** It takes two tests and one sum. The windows are in the order of their strata, and then of time. */
export async function findWindows(pool: Pool<Site>, design: Design): Promise<Window[]> {
  const strata = design.extras.strata ?? ['']
  const [earliest, latest] = await findRange(pool, design)
  const edges = edgesBetween(earliest, latest, strata.length > 4 ? 7 : 8)
  const binsOf = await testGrid(pool, edges.length + 1, strata.length, async (site) =>
    eventsBetween(site, design, edges),
  )
  const bins = strata.map((_, stratum) => binsOf([stratum]))
  const empty = strata.find((_, stratum) => at(bins, stratum).length === 0)
  if (empty !== undefined)
    throw noFit(
      `The stratum ${quote(empty)} has too few events for a baseline of its own. Merge it with another, or leave out "baseline: pooled".`,
    )

  const { length } = bins.flat()
  const counts = (site: Site): number[] =>
    eventsBetween(site, design, edges).flatMap((steps, stratum) => sumsFrom(at(bins, stratum), steps))
  const opened = await pool.sum({
    step: 'events by window',
    length,
    min: 0,
    max: 1e12,
    values: counts,
    restsOn: { length, counts },
    uncovered: [UNCOVERED.flags],
  })
  const events = opened.map(Number)
  const wanted = Math.min(WINDOWS, Math.floor(MAX_WINDOWS / strata.length))
  return bins.flatMap((starts, stratum) => {
    const cuts = evenGroups(events.splice(0, starts.length), wanted).map(
      (bin) => edges[at(starts, bin) - 1] ?? 0,
    )
    return cuts.map((from, i) => {
      const to = cuts[i + 1] ?? Number.POSITIVE_INFINITY
      // The last window has no end, so it counts as twice as long as the one before.
      const middle = i + 1 < cuts.length ? (from + to) / 2 : 2 * from - (cuts[i - 1] ?? 0)
      return { stratum, from, to, middle }
    })
  })
}
