// The result of a plan: the flow of rows, and the outcome of each analysis.
import { at } from '../../../protocols/base/errors.js'
import type { Estimate } from '../result/estimate.js'
import { cellOf, type Json } from '../result/formats.js'
import { type Excluded, lengthOf, numberOf, type Outcome, type Result, type Value } from '../result/result.js'
import { tableOf } from '../result/table.js'
import { counted, quoted, sentences } from '../words.js'

/** By type, the table whose counts add up to the rows that are used. The others count column by column, or not at all. */
const COUNTED_IN = new Map([
  ['regression', 'fit'],
  ['quantiles', 'total'],
  ['survival', 'groups'],
])

/** It opens nothing: it is null unless the result gives that number exactly. */
function usedIn(type: string, { tables, privacy }: Result): number | null {
  const table = privacy ? undefined : tables.find(({ name }) => name === COUNTED_IN.get(type))
  const counts = table?.columns.find(({ name }) => name === 'count')?.values
  if (!counts?.every((count) => typeof count === 'number')) return null
  return counts.reduce((sum, count) => sum + count, 0)
}

function leftOut(
  { excluded, excludedIntervals }: Result,
  cause: keyof Excluded,
): Value | Estimate | undefined {
  if (!excludedIntervals) return excluded?.[cause]
  const [lower, upper] = excludedIntervals[cause]
  return { value: numberOf(excluded?.[cause]), lower, upper }
}

const FLOW = {
  analysis: 'text',
  filtered: { type: 'count', label: 'filtered out' },
  missing: { type: 'count', label: 'incomplete' },
  unlisted: { type: 'count', label: 'in no listed category' },
  used: 'count',
} as const

/** `types` are those of the analyses, in their order. */
export function planResult(analyses: readonly Outcome[], types: readonly string[]): Result {
  const flow = analyses.map(({ name, result }, i) => ({
    analysis: name,
    ...(result && {
      filtered: leftOut(result, 'filtered'),
      missing: leftOut(result, 'missing'),
      unlisted: leftOut(result, 'unlisted'),
      used: usedIn(at(types, i), result),
    }),
  }))
  const privacy = analyses.find(({ result }) => result?.privacy)?.result?.privacy
  return {
    question: `A plan of ${analyses.length === 1 ? 'one analysis' : `${analyses.length} analyses`}.`,
    heading: 'The flow of rows',
    tables: [tableOf('flow', FLOW, flow)],
    notes: sentences(
      flow.some(({ used }) => used === null) &&
        'Where no number of rows used is given here, see the counts of that analysis.',
      ...analyses.map(({ name, error }) => error && `${quoted(name)} has no result. ${error}`),
      privacy &&
        `The ε of ${privacy.epsilon} is that of the whole plan, shared equally in ${counted(analyses.length, 'part')}.`,
    ),
    ...(privacy && { privacy: { epsilon: privacy.epsilon, delta: privacy.delta } }),
    analyses,
  }
}

/** Every table of a plan in one sheet, with a row for each of their cells. The flow of rows belongs to no analysis. */
export function planSheet(plan: Result): Json[][] {
  const rows: Json[][] = [['analysis', 'table', 'row', 'column', 'value', 'lower', 'upper']]
  const whole = { name: null, result: plan, error: undefined }
  for (const { name, result, error } of [whole, ...(plan.analyses ?? [])]) {
    if (error) rows.push([name, 'error', 1, 'message', error, null, null])
    for (const table of result?.tables ?? [])
      for (let row = 0; row < lengthOf(table); row++)
        for (const column of table.columns) {
          const [lower = null, upper = null] = column.intervals?.[row] ?? []
          rows.push([name, table.name, row + 1, column.name, cellOf(column, row), lower, upper])
        }
  }
  return rows
}
