// The intervals of a result's estimates, for programs. They stand beside the figures, which keep their shape.
import { isMap } from '../define/schemas.js'
import { Ends, Exact, type Json } from './formats.js'
import type { Result } from './result.js'

type JsonObject = Record<string, Json>

const hasIntervals = ({ tables }: Result): boolean =>
  tables.some(({ columns }) => columns.some(({ intervals }) => intervals))

/** A copy in which a format finds each estimate's interval in place of its value. */
const asIntervals = (result: Result): Result => ({
  ...result,
  tables: result.tables.map((table) => ({
    ...table,
    columns: table.columns.map((column) => ({ ...column, givesIntervals: true })),
  })),
})

/** Only the intervals, each as [lower, upper]. It is undefined where there is none. */
function intervalsIn(json: Json): Json | undefined {
  if (json instanceof Ends) return [json.lower, json.upper]
  if (Array.isArray(json)) {
    const items = json.map(intervalsIn)
    return items.some(Boolean) ? items.map((item) => item ?? null) : undefined
  }
  if (!isMap(json) || json instanceof Exact) return undefined
  const entries = Object.entries(json as JsonObject).flatMap(([key, value]) => {
    const found = intervalsIn(value)
    return found ? [[key, found] as const] : []
  })
  return entries.length > 0 ? Object.fromEntries(entries) : undefined
}

/** The JSON gains `intervals`, which has its shape. */
export function jsonWithIntervals(result: Result, jsonOf: (result: Result) => JsonObject): JsonObject {
  const { excludedIntervals: excluded } = result
  if (!excluded && !hasIntervals(result)) return jsonOf(result)
  const intervals = { ...Object(intervalsIn(jsonOf(asIntervals(result)))), ...(excluded && { excluded }) }
  return { ...jsonOf(result), intervals }
}

/** The sheet gains two columns at its end for each column of estimates. */
export function sheetWithIntervals(result: Result, sheetOf: (result: Result) => Json[][]): Json[][] {
  const sheet = sheetOf(result)
  if (!hasIntervals(result)) return sheet
  const ends = sheetOf(asIntervals(result))
  const estimated = [...(sheet[0] ?? []).keys()].filter((i) => ends.some((row) => row[i] instanceof Ends))
  return sheet.map((row, r) => [
    ...row,
    ...estimated.flatMap((i): Json[] => {
      if (r === 0) return [`${row[i]} lower`, `${row[i]} upper`]
      const cell = ends[r]?.[i]
      return cell instanceof Ends ? [cell.lower, cell.upper] : [null, null]
    }),
  ])
}
