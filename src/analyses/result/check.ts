// Holds a result to its own declarations, so that a slip in an analysis is named there and not in a printer.
import { MheError, printable, quote } from '../../../protocols/base/errors.js'
import { columnsDrawn } from './plots.js'
import {
  type ColumnType,
  columnIn,
  isAbsent,
  lengthOf,
  type Result,
  type ResultTable,
  tableIn,
  type Value,
} from './result.js'

const FITS: Record<ColumnType, (value: Value) => boolean> = {
  text: (value) => typeof value === 'string',
  count: Number.isInteger,
  number: Number.isFinite,
  p: Number.isFinite,
  exact: (value) => typeof value === 'string' && /^-?(0|[1-9]\d*)(\.\d+)?$/.test(value),
  boolean: (value) => typeof value === 'boolean',
}

function need(holds: boolean, fault: string): void {
  if (!holds) throw new RangeError(fault)
}

const areDistinct = (items: readonly { readonly name: string }[]): boolean =>
  new Set(items.map(({ name }) => name)).size === items.length

function checkTable(table: ResultTable): void {
  const { columns, shownWhere, bars, spread } = table
  need(areDistinct(columns), `the table ${quote(table.name)} has two columns of one name`)
  for (const { name, type, values, intervals } of columns) {
    const column = `the column ${quote(name)} of ${quote(table.name)}`
    need(Object.hasOwn(FITS, type), `${column} has none of the types ${Object.keys(FITS).join(', ')}`)
    need(values.length === lengthOf(table), `${column} is not as long as the first`)
    need((intervals ?? values).length === values.length, `${column} does not have an interval for each value`)
    const fits = (value: Value): boolean =>
      value === null || (isAbsent(value) ? typeof value.absent === 'string' : FITS[type](value))
    need(values.every(fits), `${column} has a value that is not of the type ${type}`)
  }
  for (const name of [shownWhere, bars, ...Object.values(spread ?? {})]) if (name) columnIn(table, name)
}

export function checkResult(analysis: string, result: Result): Result {
  try {
    need(typeof result?.question === 'string' && result.tables?.length > 0, 'it needs a question and a table')
    const { heading = '', tables, findings = [], summary = [], notes = [], plots = [] } = result
    need(areDistinct(tables), 'two tables have one name')
    for (const table of tables) checkTable(table)
    const texts = [[heading], findings, summary, notes, ...plots.map(({ caption }) => caption)]
    const isText = (list: readonly string[]): boolean => Array.isArray(list) && list.every(FITS.text)
    need(
      texts.every(isText),
      'the findings, the summary, the notes and each caption must be lists of strings',
    )
    for (const plot of plots)
      for (const name of columnsDrawn(plot))
        if (name && 'table' in plot) columnIn(tableIn(result, plot.table), name)
    return result
  } catch (cause) {
    const reason = printable(cause instanceof Error ? cause.message : String(cause))
    throw new MheError('INVALID_JOB', `The result of the analysis ${analysis} is not valid: ${reason}.`, {
      cause,
    })
  }
}
