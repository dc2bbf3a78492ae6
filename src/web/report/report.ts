// A job's result as one HTML file. The drawing code is a bundle, which loads at the first report.
import { createHash } from 'node:crypto'
import { readFile } from 'node:fs/promises'
import { createRequire } from 'node:module'
import { pathToFileURL } from 'node:url'
import { invalidArgument } from '../../../protocols/base/errors.js'
import { selectionInWords } from '../../analyses/selection.js'
import type { TableJob } from '../../jobs/file.js'
import type { JobResult } from '../../jobs/result.js'
import type { Content, Drawing } from './content.js'
import { planContentOf } from './plan.js'

const built = (file: string): string => createRequire(import.meta.url).resolve(`#dist/src/web/report/${file}`)

/** A page with the question, the contributors, a plot and the table. It has no script, and loads nothing. */
export async function renderReport(job: TableJob, result: JobResult): Promise<string> {
  if (typeof job?.resultOf !== 'function')
    invalidArgument('renderReport needs a job from a job file, as loadJob gives it.')
  const figures = job.resultOf(result)
  // Only a session of version 3 counts the rows that are left out, and it withholds more.
  const { name, table, minRows, withholds } = figures.excluded ? job.today : job
  const { contributors, finishedAt, trial } = result
  const asked = job.invited ? [] : (job.definition.sites ?? [])
  const content: Content = {
    ...{ name, table, minRows, withholds, contributors, finishedAt, trial },
    ...selectionInWords(job.selection),
    absent: asked.filter((site) => !contributors.includes(site)),
    result: figures,
    plan: job.parts.length > 0 ? planContentOf(job, figures, contributors.length) : undefined,
  }
  const { drawPage }: Drawing = await import(pathToFileURL(built('draw.js')).href)
  const style = await readFile(built('report.css'), 'utf8')
  return drawPage(content, style, createHash('sha256').update(style).digest('base64'))
}
