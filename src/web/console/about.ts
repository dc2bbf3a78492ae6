// What a job asks, in a few lines that tell it from the jobs beside it.
import { listNames } from '../../../protocols/base/errors.js'
import { formatCsv } from '../../analyses/result/formats.js'
import { IN_FULL, selectionInWords } from '../../analyses/selection.js'
import { quoted } from '../../analyses/words.js'
import type { TableJob } from '../../jobs/file.js'
import type { JobResult } from '../../jobs/result.js'

/** Pairs of a heading and its text. */
export function questionOf(job: TableJob): [string, string][] {
  const { analysis, settings, table, selection, minRows = 0 } = job
  const { conditions, missing, derived } = selectionInWords(selection)
  const columns = analysis.columns(settings).map(({ name }) => quoted(name))
  const facts = {
    Question: `${analysis.form.title}: ${listNames(columns)}`,
    Table: table && quoted(table),
    Derived: derived.join('; '),
    'Only rows where': listNames(conditions),
    'Taken as missing': listNames(missing),
    'Counts withheld': minRows > 1 && `below ${minRows}`,
  }
  return Object.entries(facts).flatMap(([heading, text]): [string, string][] =>
    text ? [[heading, text]] : [],
  )
}

/** The job's CSV with three more columns, so that its rows say what they are of wherever they are pasted. */
export function labelledCsv(job: TableJob, result: JobResult): string {
  const [header = [], ...rows] = job.sheetOf(job.resultOf(result))
  const { conditions } = selectionInWords(job.selection, IN_FULL)
  const labels = [job.name, job.table ?? '', conditions.join(' and ') || 'all rows']
  return formatCsv([[...header, 'job', 'table', 'rows where'], ...rows.map((row) => [...row, ...labels])])
}
