// What the report of a plan has beyond that of one analysis.
import { at } from '../../../protocols/base/errors.js'
import { methodsOf } from '../../analyses/plan/methods.js'
import { formatCsv, sheetOf } from '../../analyses/result/formats.js'
import { sheetWithIntervals } from '../../analyses/result/intervals.js'
import { lengthOf, type Result, type ResultTable } from '../../analyses/result/result.js'
import { selectionInWords } from '../../analyses/selection.js'
import type { TableJob } from '../../jobs/file.js'
import { selectAlike } from '../../jobs/plan/answer.js'
import type { PlanContent } from './content.js'

/** A larger table would swell the page. */
const MAX_CSV_CELLS = 100_000

function csvAddressOf(table: ResultTable): string | undefined {
  if (lengthOf(table) * table.columns.length > MAX_CSV_CELLS) return undefined
  const sheet = sheetWithIntervals({ question: '', tables: [table] }, ({ tables }) => sheetOf(at(tables, 0)))
  return `data:text/csv;charset=utf-8;base64,${Buffer.from(formatCsv(sheet)).toString('base64')}`
}

export function planContentOf({ parts, minRows }: TableJob, result: Result, sites: number): PlanContent {
  const { analyses = [] } = result
  const isAlike = selectAlike(parts)
  const performed = parts.flatMap(({ name, job: { analysis, settings } }, i) =>
    analyses[i]?.result ? { name, analysis, settings } : [],
  )
  return {
    methods: methodsOf(performed, result, { sites, minRows }),
    sections: analyses.map((outcome, i) => {
      const { selection, withholds } = at(parts, i).job
      return { ...outcome, withholds, ...selectionInWords(isAlike ? {} : selection) }
    }),
    csvAddressOf,
  }
}
