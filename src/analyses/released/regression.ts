// A regression's tests for small cells as release 0.2 made them. Their outcome depends on which site holds a row.
import { at } from '../../../protocols/base/errors.js'
import { sidesOf } from '../../tables/cells/splits.js'
import type { Pool } from '../define/pool.js'
import { SPLITS } from '../math/splits.js'
import type { Design } from '../regression/design.js'
import type { Model } from '../regression/model.js'
import { tooFewRows } from '../regression/no-fit.js'
import type { Site } from '../regression/rows.js'
import {
  type Count,
  checkCount,
  checkGroups,
  fewOf,
  groupsOf,
  leastRows,
  nearlyConstant,
  spreadsOf,
} from '../regression/small-cells.js'

/** The two sides of each split, over the values that a site counted before it knew that they vary. */
function splitsOf(column: number): [Count, Count][] {
  const sides = new Map<string, number[]>()
  const sideOf = (key: string, split: number): number => {
    if (!sides.has(key)) sides.set(key, sidesOf(key))
    return sides.get(key)?.[split] ?? 0
  }
  const rowsOn =
    (split: number, side: number): Count =>
    (site) =>
      [...at(site.varieties, column).counts].reduce(
        (sum, [key, count]) => sum + (sideOf(key, split) === side ? count : 0),
        0,
      )
  return Array.from({ length: SPLITS }, (_, split) => [rowsOn(split, 0), rowsOn(split, 1)])
}

/** Throws if the Gram matrix must not be opened. It takes up to two tests and one sum. */
export async function checkCellsAsReleased(model: Model, design: Design, pool: Pool<Site>): Promise<void> {
  const { minRows } = pool
  if (minRows <= 1) return checkCount(design, pool)
  const least = leastRows(design, minRows)
  const total: Count = (site) => site.count
  // It is rounded down, so that reaching minRows proves `least` rows. It mostly saves the round that opens the count.
  const plenty: Count = (site) => Math.floor((site.count * minRows) / least)
  const groups = groupsOf(model, design, minRows)
  const spreads = spreadsOf(model, design)
  const few = await fewOf(pool, [
    total,
    plenty,
    ...groups.flatMap(({ count, any }) => [count, any]),
    ...spreads.map(({ differing }) => differing),
  ])
  if (few.has(total)) throw tooFewRows(design, least)
  checkGroups(groups, few, minRows)
  if (few.has(plenty)) await checkCount(design, pool)

  // At least as many rows differ from the pool's commonest value as from their own site's, so the others have passed.
  const doubtful = spreads.filter(({ differing }) => few.has(differing))
  if (doubtful.length === 0) return
  if (model.isBySite) throw nearlyConstant(at(doubtful, 0).name, model, minRows)
  const splits = doubtful.map(({ column }) => splitsOf(column))
  const thin = await fewOf(pool, splits.flat(2))
  const unsplit = doubtful.find((_, i) =>
    at(splits, i).every((sides) => sides.some((side) => thin.has(side))),
  )
  if (unsplit) throw nearlyConstant(unsplit.name, model, minRows)
}

/** Sentences of the consent text, on what these tests open and today's do not. */
export const alsoTested = (minRows: number): string =>
  minRows > 1
    ? `. They also learn, for each column of numbers but a time, whether ${minRows} rows differ from their own site's commonest value`
    : ''
