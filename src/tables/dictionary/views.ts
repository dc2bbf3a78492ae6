// How a job sees the columns of a dictionary. Whether it can follows from the two alone, and then no cell can fail.
import { at, MheError, quote } from '../../../protocols/base/errors.js'
import { parseDay, textOfDay } from '../cells/dates.js'
import { foldName, indexByName } from '../cells/names.js'
import { type Decimal, keyOf, parseStated, textOfDecimal } from '../cells/numbers.js'
import { quoteSome } from '../errors.js'
import type { Cell, Schema, TableColumn } from '../query.js'
import { CodeList, valueOfCode } from '../typing/code-list.js'
import { truthOf } from '../typing/number-column.js'
import type { Dictionary, DictionaryColumn } from './dictionary.js'

type Conversion = (stored: NonNullable<Cell>) => Cell

export interface View {
  /** In the dictionary. */
  readonly column: number
  readonly convert: Conversion
}

function refuse(reason: string): never {
  throw new MheError('REFUSED', reason)
}

const textOf = ({ type }: DictionaryColumn, stored: NonNullable<Cell>): string => {
  if (typeof stored === 'string') return stored
  return type === 'date' ? textOfDay({ days: Number(stored.digits), hasTime: false }) : textOfDecimal(stored)
}

/** The listed code that is spelt like a text or has its value, or else the text itself. */
function codeOf(list: CodeList, text: string): string | undefined {
  const value = valueOfCode(text)
  const index = list.indexOf(text) ?? (value && list.indexOfValue(value))
  return index === undefined ? text : list.at(index)
}

function amountOf(text: string, type: 'number' | 'date'): Decimal | undefined {
  if (type === 'number') return parseStated(text) ?? truthOf(text)
  const day = parseDay(text)
  return day && { digits: BigInt(day.days), scale: 0 }
}

function ofCategories(entry: DictionaryColumn, use: TableColumn, list: CodeList): Conversion {
  const { name, categories = [] } = entry
  const cells = new Map<Cell, Cell>()
  for (const category of categories) {
    const code = codeOf(list, category)
    const cell = use.type === 'text' || code === undefined ? code : amountOf(category, use.type)
    if (code !== undefined && cell === undefined)
      refuse(
        `Its dictionary has categories for ${quote(name)}, and the job reads ${use.type}s there. The categories are ${quoteSome(categories)}.`,
      )
    cells.set(category, cell)
  }
  return (stored) => cells.get(stored)
}

function conversionOf(entry: DictionaryColumn, use: TableColumn, missing: readonly string[]): Conversion {
  const list = new CodeList(use.type === 'text' ? (use.categories ?? []) : [], missing, false)
  if (entry.categories) return ofCategories(entry, use, list)
  if (use.type === 'text') return (stored) => codeOf(list, textOf(entry, stored))
  if (entry.type !== use.type && !(entry.type === 'date' && use.mayBeDate))
    refuse(
      `Its dictionary has the type ${entry.type} for ${quote(entry.name)}, and the job reads ${use.type}s there.`,
    )
  const type = entry.type === 'date' ? 'date' : 'number'
  const gaps = new Set(missing.flatMap((code) => amountOf(code, type) ?? []).map(keyOf))
  if (gaps.size === 0) return (stored) => stored
  return (stored) => (typeof stored === 'object' && gaps.has(keyOf(stored)) ? undefined : stored)
}

/** Whether a column can have any of these values. */
function canMatch(entry: DictionaryColumn, listed: readonly string[]): boolean {
  const { type, categories = [] } = entry
  if (type === 'text') return true
  if (type !== 'category') return listed.some((code) => amountOf(code, type))
  const list = new CodeList(listed, [], false)
  return categories.some((category) => list.indexOf(codeOf(list, category) ?? '') !== undefined)
}

/** Whether the dictionary names a number other than 0 and 1 for the column, as a category or a bound, that the job does not take for missing. */
export function canBeOtherThanBinary(entry: DictionaryColumn, missing: Schema['missing'] = []): boolean {
  const gaps = missing.flatMap(([name, codes]) => (foldName(name) === foldName(entry.name) ? codes : []))
  const list = new CodeList([], gaps, false)
  const { min, max, categories = [min, max].filter((bound) => bound !== undefined) } = entry
  return categories.some((code) => {
    const amount = codeOf(list, code) === undefined ? undefined : amountOf(code, 'number')
    return amount !== undefined && !['0', '1'].includes(textOfDecimal(amount))
  })
}

/** A view for each column of the schema. It throws REFUSED, in words for the job's author, if there can be none. */
export function viewsOf(
  dictionary: Dictionary,
  { columns, missing = [] }: Schema,
  allowNoMatch = false,
): View[] {
  const indexOf = indexByName(dictionary.map(({ name }) => name))
  return columns.map((use) => {
    const column = indexOf(use.name) ?? refuse(`Its dictionary has no column ${quote(use.name)}.`)
    const entry = at(dictionary, column)
    const listed = (use.mustMatch ? use.categories : use.compared) ?? []
    if (!allowNoMatch && listed.length > 0 && !canMatch(entry, listed))
      refuse(
        `By its dictionary, ${quote(entry.name)} is never ${quoteSome(listed)}. It has ${entry.categories ? quoteSome(entry.categories) : `${entry.type}s`}. Write the values as the dictionary does, or leave this site out with "sites".`,
      )
    const gaps = missing.flatMap(([name, codes]) => (indexOf(name) === column ? codes : []))
    return { column, convert: conversionOf(entry, use.isAnyType ? { ...use, type: 'text' } : use, gaps) }
  })
}
