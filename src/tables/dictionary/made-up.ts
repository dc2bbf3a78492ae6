// Made-up rows that keep to a dictionary. Each column is drawn by itself, so no figure from them means anything.
import { createHash } from 'node:crypto'
import { at } from '../../../protocols/base/errors.js'
import { DAY_MS } from '../cells/dates.js'
import { memorySource, type PlainRow } from '../memory.js'
import { type CheckedTable, checkTable } from './checked.js'
import type { Dictionary, DictionaryColumn } from './dictionary.js'

export const MADE_UP_ROWS = 300
/** Of a number that lacks a bound. */
const SPAN = 100
const FIRST_DAY_MS = Date.UTC(2020, 0, 1)
const DAYS = 1500

/** From 0 to below 1, and the same each time for the same words. */
const chanceOf = (...words: readonly (string | number)[]): number =>
  createHash('sha256').update(JSON.stringify(words)).digest().readUInt32BE() / 2 ** 32

/** It is whole where the bounds are, so that a column from 0 to 1 can be an outcome. */
function numberIn({ min, max }: DictionaryColumn, chance: number): number | string {
  const least = Number(min ?? (max === undefined ? 1 : Number(max) - SPAN))
  const greatest = Number(max ?? least + SPAN)
  const value =
    Number.isInteger(least) && Number.isInteger(greatest)
      ? least + Math.floor(chance * (greatest - least + 1))
      : Number((least + chance * (greatest - least)).toPrecision(6))
  // A bound may have more digits than a double.
  if (min !== undefined && value <= least) return min
  return max !== undefined && value >= greatest ? max : value
}

function valueIn(column: DictionaryColumn, chance: number): number | string {
  const { type, categories } = column
  if (categories) return at(categories, Math.floor(chance * categories.length))
  if (type === 'text') return `text ${Math.floor(chance * 10)}`
  if (type === 'number') return numberIn(column, chance)
  return new Date(FIRST_DAY_MS + Math.floor(chance * DAYS) * DAY_MS).toISOString().slice(0, 10)
}

export function madeUpTable(
  name: string,
  dictionary: Dictionary,
  allowNoMatch?: boolean,
): Promise<CheckedTable> {
  const rowAt = (row: number): PlainRow =>
    Object.fromEntries(
      dictionary.map((column) => [column.name, valueIn(column, chanceOf(name, row, column.name))]),
    )
  const rows = Array.from({ length: MADE_UP_ROWS }, (_, row) => rowAt(row))
  const columns = dictionary.map((column) => column.name)
  return checkTable(memorySource(name, columns, rows, { allowNoMatch }), dictionary)
}
