// A job's result as one HTML file.
import { createHash } from 'node:crypto'
import { readFile } from 'node:fs/promises'
import { createRequire } from 'node:module'
import { pathToFileURL } from 'node:url'
import type { TableJob } from '../../jobs/file.js'
import type { JobResult } from '../../jobs/result.js'
import type { Drawing } from './content.js'

const built = (file: string): string => createRequire(import.meta.url).resolve(`#dist/src/web/report/${file}`)

/** A page with the question, the contributors, a plot and the table. It has no script, and loads nothing. */
export async function renderReport(job: TableJob, result: JobResult): Promise<string> {
  const { text } = job.partsOf(result)
  const { drawPage }: Drawing = await import(pathToFileURL(built('draw.js')).href)
  const style = await readFile(built('report.css'), 'utf8')
  const { contributors, finishedAt } = result
  return drawPage(
    { name: job.name, contributors, finishedAt, text },
    style,
    createHash('sha256').update(style).digest('base64'),
  )
}
