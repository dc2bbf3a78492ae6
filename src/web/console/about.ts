// What a job asks, in a few lines that tell it from the jobs beside it.
import { listNames } from '../../../protocols/base/errors.js'
import { formatCsv } from '../../analyses/result/formats.js'
import { IN_FULL, selectionInWords } from '../../analyses/selection.js'
import { quoted } from '../../analyses/words.js'
import type { TableJob } from '../../jobs/file.js'
import type { JobResult } from '../../jobs/result.js'

const conditionsOf = ({ selection }: TableJob): string => listNames(selectionInWords(selection).conditions)

/** Its title and its columns, and then each expression among its fields. */
function subjectOf({ analysis, settings }: TableJob): string {
  const { title, fields } = analysis.form
  const columns = analysis.columns(settings).map(({ name }) => quoted(name))
  const expressions = Object.entries(fields).flatMap(([name, { kind, label }]) => {
    const text: unknown = Object(settings)[name]
    return kind === 'expression' && text ? `. ${label}: ${text}` : []
  })
  return `${title}: ${listNames(columns)}${expressions.join('')}`
}

/** Pairs of a heading and its text. */
export function questionOf(job: TableJob): [string, string][] {
  const { parts, table, selection, privacy, minRows = 0 } = job
  const { missing, derived } = selectionInWords(selection)
  const analyses = parts.map((part) => {
    const conditions = conditionsOf(job) ? '' : conditionsOf(part.job)
    return `${part.name}: ${subjectOf(part.job)}${conditions && `. Only rows where ${conditions}`}`
  })
  const facts = {
    Question: parts.length === 0 && subjectOf(job),
    Analyses: analyses.join('\n'),
    Table: table && quoted(table),
    Derived: derived.join('; '),
    'Only rows where': conditionsOf(job),
    'Taken as missing': listNames(missing),
    'Counts withheld': minRows > 1 && `below ${minRows}`,
    Private: privacy && `with noise, at ε = ${privacy.epsilon}`,
  }
  return Object.entries(facts).flatMap(([heading, text]): [string, string][] =>
    text ? [[heading, text]] : [],
  )
}

/** The job's CSV with three more columns, so that its rows say what they are of wherever they are pasted. */
export function labelledCsv(job: TableJob, result: JobResult): string {
  const [header = [], ...rows] = job.sheetOf(job.resultOf(result))
  const inWords = ({ selection }: TableJob): string =>
    selectionInWords(selection, IN_FULL).conditions.join(' and ') || 'all rows'
  // A row of a plan starts with the name of its analysis, which may have a filter of its own.
  const byAnalysis = new Map<unknown, string>(job.parts.map((part) => [part.name, inWords(part.job)]))
  const usual = inWords(job)
  const labelled = rows.map((row) => [...row, job.name, job.table ?? '', byAnalysis.get(row[0]) ?? usual])
  return formatCsv([[...header, 'job', 'table', 'rows where'], ...labelled])
}
