// How an analysis gathers one site's rows, as they are read.
import type { MheError } from '../../../protocols/base/errors.js'
import { invalidData } from '../../tables/errors.js'
import type { Cell, Tally } from '../../tables/read.js'

/** Takes the rows one by one, and ends with all that the site keeps of them. That never leaves the site. */
export interface SiteTally<Data> extends Tally {
  /** `file` is for messages. The notes are for this site's eyes only. */
  finish(file: string): { data: Data; notes?: string[] }
}

/** Why a row is left out that has nothing to count. */
export const NO_VALUE = 'have no value'

export const tooManyRows = (place: string, most: number): MheError =>
  invalidData(place, `the job allows ${most} rows a site. Raise "maxRows" in the job file.`)

/** Finds a cell among the categories of its column. */
export const positionsOf = (categories: readonly string[] = []): ReadonlyMap<Cell, number> =>
  new Map(categories.map((name, i) => [name, i]))
