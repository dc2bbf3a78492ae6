// Job files: a built-in job in JSON or YAML.
import { parseDocument } from 'yaml'
import { z } from 'zod'
import { at, checkVersion, MheError, printable, quote } from '../../protocols/base/errors.js'
import { hash } from '../../protocols/base/hash.js'
import { MAX_POINTS } from '../../protocols/session/session.js'
import { trace } from '../circuits/trace.js'
import { foldName, type TableOptions } from '../files/csv.js'
import { readTextFile } from '../files/text.js'
import {
  explainIssues,
  invalidJob,
  Job,
  type JobOptions,
  jobName,
  listNames,
  MAX_WAIT_SECONDS,
} from './job.js'
import { average, averageFields } from './kinds/average.js'
import { histogram, histogramFields } from './kinds/histogram.js'
import { type Contribution, type Recipe, text, whole } from './kinds/kind.js'
import { overlap, overlapFields } from './kinds/overlap.js'
import { stats, statsFields } from './kinds/stats.js'
import { formatJson } from './render.js'
import type { JobResult } from './result.js'

const VERSION = 1
const MAX_FILE_BYTES = 16 << 20

interface Kind {
  readonly fields: readonly string[]
  readonly schema: z.ZodType<Recipe>
}

const kind = <Fields extends z.ZodObject>(
  fields: Fields,
  make: (settings: z.output<Fields>) => Recipe,
): Kind => ({
  fields: Object.keys(fields.shape),
  schema: fields.transform(make),
})

const kinds = new Map([
  ['stats', kind(statsFields, stats)],
  ['histogram', kind(histogramFields, histogram)],
  ['overlap', kind(overlapFields, overlap)],
  ['average', kind(averageFields, average)],
])

const common = z.object({
  version: whole(0, 1e9).default(VERSION),
  type: text,
  name: text.pipe(jobName),
  sites: z.array(text).min(2).max(MAX_POINTS).optional(),
  minContributors: whole(2, MAX_POINTS).optional(),
  waitSeconds: whole(0, MAX_WAIT_SECONDS).optional(),
})

/** A built-in job: it reads its inputs from a CSV file, and prints its result. */
export class TableJob extends Job {
  readonly type: string
  readonly #recipe: Recipe

  /** @internal */
  constructor(options: JobOptions, type: string, recipe: Recipe) {
    const meaning = hash('job-meaning', type, JSON.stringify(recipe.settings))
    super(options, trace(recipe.circuit, recipe.exact), { meaning, reveals: recipe.reveals })
    this.type = type
    this.#recipe = recipe
  }

  /** One site's inputs. An error names the file, line and column, and is for that site's eyes only. */
  read(path: string, options: TableOptions = {}): Promise<Contribution> {
    return this.#recipe.read(path, options)
  }

  /** A table, or bars, with a line above that says whose data it is and when. No line break ends it. */
  toText(result: JobResult): string {
    const title = `${this.name}: ${this.type} over ${listNames(result.contributors)}, finished ${result.finishedAt.toISOString()}`
    return [title, '', ...this.#recipe.text(this.#values(result))].join('\n')
  }

  /** One line of JSON. Numbers have all their digits, which may be more than a double holds. */
  toJson(result: JobResult): string {
    const job = {
      name: this.name,
      contributors: result.contributors,
      finishedAt: result.finishedAt.toISOString(),
    }
    return formatJson({ ...this.#recipe.json(this.#values(result)), job })
  }

  #values({ integers, outputs }: JobResult): readonly bigint[] {
    const name = at(this.outputs, 0)
    const values = integers[name] ?? outputs[name]?.map((value) => BigInt(Math.round(value)))
    return values ?? invalidJob(`This is not the coordinator's result of the job ${quote(this.name)}.`)
  }
}

/** `min_contributors` and `MinContributors` are `minContributors`. */
const foldKey = (key: string): string => foldName(key).replace(/[\s_-]/g, '')

/** Evens out line ends and spaces, and blanks the lines that are `//` comments or Markdown fences. */
const tidy = (source: string): string =>
  source
    .replace(/\r\n?/g, '\n')
    .replace(/\p{Zs}/gu, ' ')
    .replace(/^[ \t]*(\/\/|```).*$/gm, '')

/** Reads the text of a job file. `subject` names it in errors. */
export function parseJob(source: string, subject = 'The job file'): TableJob {
  const invalid = (reason: string): never => invalidJob(`${subject} is not valid: ${reason}.`)
  let data: unknown
  try {
    // JSON is YAML too. The failsafe schema leaves every value as text.
    const document = parseDocument(tidy(source), { schema: 'failsafe' })
    const [problem] = [...document.errors, ...document.warnings]
    if (problem) throw problem
    data = document.toJS()
  } catch (error) {
    const [firstLine = ''] = MheError.from(error).message.split(/:?\n/)
    invalid(`it is not JSON or YAML: ${printable(firstLine.slice(0, 200))}`)
  }
  if (typeof data !== 'object' || data === null || Array.isArray(data)) {
    return invalid(
      'it must list fields, such as "type: stats", "name: payroll-march" and "columns: [salary]"',
    )
  }
  if (/[“”]/.test(Object.keys(data).join(''))) invalid('it has curly quotes. Write straight ones (")')

  const given = Object.entries(data).filter(([, value]) => !['', 'null', '~', null].includes(value))
  const fieldOf = (name: string): string =>
    String(given.find(([key]) => foldKey(key) === name)?.[1] ?? '').trim()
  if (fieldOf('version')) checkVersion('job file', Number(fieldOf('version')) || fieldOf('version'), VERSION)
  const type = foldName(fieldOf('type'))
  const chosen =
    kinds.get(type) ?? invalid(`"type" must be one of ${[...kinds.keys()].join(', ')}, not ${quote(type)}`)

  const known = [...Object.keys(common.shape), ...chosen.fields]
  const fields = new Map<string, unknown>()
  for (const [key, value] of given) {
    const field = known.find((name) => foldKey(name) === foldKey(key))
    if (!field) return invalid(`a ${type} job has no field ${quote(key)}. Its fields are ${known.join(', ')}`)
    if (fields.has(field)) invalid(`${field} is given twice`)
    fields.set(field, value)
  }
  const parse = <T>(schema: z.ZodType<T>, names: readonly string[]): T => {
    const picked = Object.fromEntries([...fields].filter(([name]) => names.includes(name)))
    const result = schema.safeParse(picked, {
      error: ({ input }) => (input === undefined ? 'it is missing' : undefined),
    })
    return result.success ? result.data : invalid(explainIssues(result.error))
  }
  return new TableJob(parse(common, known), type, parse(chosen.schema, chosen.fields))
}

/** Reads a job file, in any encoding that people save text in. */
export async function loadJob(path: string): Promise<TableJob> {
  const source = await readTextFile(path, { maxBytes: MAX_FILE_BYTES, what: 'job file' })
  return parseJob(source, `The job file "${printable(path)}"`)
}
