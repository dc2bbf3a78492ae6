// Follows what becomes of each row that an analysis's tally is given.
import { MheError } from '../../../protocols/base/errors.js'
import type { TableColumn } from '../../tables/read.js'
import type { Flow } from './excluded.js'
import type { SiteTally } from './tally.js'

const UNUSABLE = 'have a value that the analysis cannot use'

/** Gives a function from the cells of a row that is left out to the cause that it counts under. */
export function causesIn(
  columns: readonly TableColumn[],
): (cells: readonly unknown[]) => 'missing' | 'unlisted' {
  const lists = columns.map(({ categories }) => categories && new Set(categories))
  return (cells) =>
    cells.some((cell, i) => typeof cell === 'string' && lists[i]?.has(cell) === false)
      ? 'unlisted'
      : 'missing'
}

/**
 * Counts the rows that the tally uses, and those that it leaves out. The caller knows how many were filtered.
 * If `isTotal`, a row that the tally refuses counts as one with a missing value.
 */
export function withFlow<Data>(
  tally: SiteTally<Data>,
  columns: readonly TableColumn[],
  isTotal: boolean,
): SiteTally<Data> & { readonly flow: Flow } {
  const flow: Flow = { filtered: 0, unlisted: 0, missing: 0, refused: 0, used: 0 }
  const causeOf = causesIn(columns)

  const attempt: SiteTally<Data>['add'] = (cells, place) => {
    try {
      return tally.add(cells, place)
    } catch (error) {
      if (isTotal && error instanceof MheError && error.code === 'INVALID_DATA') return UNUSABLE
      throw error
    }
  }

  return {
    flow,
    add(cells, place) {
      const reason = attempt(cells, place)
      if (reason === UNUSABLE) flow.refused++
      flow[reason === UNUSABLE ? 'missing' : reason ? causeOf(cells) : 'used']++
      return reason
    },
    finish: (file) => tally.finish(file),
  }
}
