// The result of a plan: the flow of rows, and the outcome of each analysis.
import type { Protection } from '../define/declarations.js'
import { cellOf, type Json } from '../result/formats.js'
import { columnIn, isWithheld, lengthOf, type Outcome, type Result } from '../result/result.js'
import { counted, quoted, sentences, smallCount } from '../words.js'
import { BY_COLUMN, flowTable } from './flow.js'

/** `types` are those of the analyses, in their order. */
export function planResult(
  analyses: readonly Outcome[],
  types: readonly string[],
  { minRows, withholdsZeros }: Protection,
): Result {
  const flow = flowTable(analyses, types)
  const privacy = analyses.find(({ result }) => result?.privacy)?.result?.privacy
  return {
    question: `A plan of ${analyses.length === 1 ? 'one analysis' : `${analyses.length} analyses`}.`,
    heading: 'The flow of rows',
    tables: [flow],
    notes: sentences(
      columnIn(flow, 'used').values.includes(BY_COLUMN) &&
        'Where the rows are used "by column", each column has its own count in that analysis, and only rows that lack all of them are incomplete.',
      flow.columns.some(({ values }) => values.some(isWithheld)) &&
        `A count is withheld if it is ${smallCount(minRows, withholdsZeros)}${withholdsZeros ? ', which may well be 0' : ''}, or if it would give such a count away.`,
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
