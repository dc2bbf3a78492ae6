// One site's rows, by group and column.
import { at } from '../../../protocols/base/errors.js'
import { positionsOf, type SiteTally } from '../define/tally.js'
import { exceeds, roundedTo, Totals } from '../math/moments.js'
import { Splits } from '../math/splits.js'
import { DECIMALS, DIGITS, tooLarge, Values } from '../quantiles/values.js'
import { groupsOf, type Settings, variablesOf } from './fields.js'

/** One column in one group. A column of numbers leaves `levels` empty, and one with categories the three after it. */
export interface Gathered {
  /** The rows that have a value. */
  count: number
  missing: number
  readonly levels: number[]
  readonly totals: Totals
  readonly splits: Splits
  readonly values: Values
}

/** By group, and then by column. */
export type Site = readonly (readonly Gathered[])[]

/** A row's cells are the columns, and then any group. */
export function tally(settings: Settings, minRows: number, isTotal = false): SiteTally<Site> {
  const variables = variablesOf(settings)
  const groupOf = positionsOf(settings.groups)
  const levelsOf = variables.map(({ categories }) => positionsOf(categories))
  const site: Site = groupsOf(settings).map(() =>
    variables.map(({ categories = [] }) => ({
      count: 0,
      missing: 0,
      levels: categories.map(() => 0),
      totals: new Totals(),
      splits: new Splits(minRows),
      values: new Values(),
    })),
  )
  let rounded = 0
  let firstRounded = ''

  return {
    add(cells, place) {
      const group = settings.groups ? groupOf.get(cells[variables.length]) : 0
      if (group === undefined) return 'are in no listed group'
      if (levelsOf.some((levels, i) => typeof cells[i] === 'string' && !levels.has(cells[i])))
        return 'are in no listed category'
      for (const [i, gathered] of at(site, group).entries()) {
        const cell = cells[i]
        const value = typeof cell === 'object' ? roundedTo(cell, DECIMALS) : cell
        const isTooLarge = typeof value === 'object' && exceeds(value, DIGITS)
        if (isTooLarge && !isTotal) throw tooLarge(place(i))
        if (value === undefined || isTooLarge) {
          gathered.missing++
          continue
        }
        gathered.count++
        if (typeof value === 'string') {
          const level = levelsOf[i]?.get(value) ?? 0
          gathered.levels[level] = at(gathered.levels, level) + 1
          continue
        }
        if (value !== cell && rounded++ === 0) firstRounded = place(i)
        gathered.totals.add(value)
        gathered.splits.add(value)
        gathered.values.push(value)
      }
      return undefined
    },
    finish() {
      for (const { totals } of site.flat()) totals.rescale(DECIMALS)
      const note = `${rounded} number(s) are rounded to ${DECIMALS} decimals. The first is at ${firstRounded}.`
      return { data: site, notes: rounded > 0 ? [note] : [] }
    },
  }
}
