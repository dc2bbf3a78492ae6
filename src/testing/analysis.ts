// Runs an analysis on plain rows, with no keys and no network.
import { MheError } from '../../protocols/base/errors.js'
import { randomBytes } from '../../protocols/base/platform.js'
import type { Analysis } from '../analyses/define/analysis.js'
import type { Tallied } from '../analyses/define/excluded.js'
import { plainPool } from '../analyses/define/plain-pool.js'
import type { Pool } from '../analyses/define/pool.js'
import { sharingOf } from '../analyses/privacy/accountant.js'
import { formatCsv, formatJson } from '../analyses/result/formats.js'
import type { Result } from '../analyses/result/result.js'
import { linesOf } from '../analyses/result/text.js'
import { parseJob, type TableJob } from '../jobs/file.js'
import type { TallyOptions } from '../jobs/table/inputs.js'
import { fileSource } from '../tables/files/source.js'
import { memorySource } from '../tables/memory.js'
import type { TableOptions } from '../tables/options.js'
import type { Source } from '../tables/source.js'

/** One site's table: rows by their columns' names, or the text of a CSV file. */
export type PlainSite = readonly Readonly<Record<string, string | number | null | undefined>>[] | string

export interface PlainOptions extends TableOptions, TallyOptions {
  /** Whose rules to follow. Default: 3. */
  readonly sessionVersion?: 1 | 2 | 3
  /** Of the session, which decides how much noise a private job has. Default: a majority of the sites. */
  readonly threshold?: number
  /** The bytes from which that noise is drawn, for a test that must give the same each time. Default: the system's. */
  readonly random?: (length: number) => Uint8Array
}

export interface PlainRun {
  readonly job: TableJob
  readonly result: Result
  /** The consent's sentence, after "The coordinator learns". */
  readonly reveals: string
  readonly text: string
  readonly json: string
  readonly csv: string
  /** All that the pool opened, in order: sums, with null for one that is withheld, or which cells are small. */
  readonly opened: readonly { readonly step: string; readonly values: readonly (bigint | boolean | null)[] }[]
}

function sourceOf(site: PlainSite, name: string, job: TableJob, options: TableOptions): Source {
  if (typeof site !== 'string') {
    const columns = new Set(site.length > 0 ? site.flatMap(Object.keys) : job.columns)
    return memorySource(name, [...columns], site, options)
  }
  const bytes = new TextEncoder().encode(site)
  async function* pieces(start?: number, end?: number): AsyncGenerator<Uint8Array> {
    yield bytes.subarray(start, end)
  }
  return fileSource({ name, size: bytes.length, pieces }, options)
}

/** A pool that notes what it opens, and stops where sites would. */
function watched(
  job: TableJob,
  sites: readonly Tallied[],
  opened: PlainRun['opened'][number][],
): Pool<Tallied> {
  const plain = plainPool(sites, job.minRows ?? 0)
  const left = { ...job.answer.most }
  function note<Value extends bigint | boolean | null>(
    kind: 'sums' | 'tests',
    step: string,
    values: Value[],
  ): Value[] {
    if (--left[kind] < 0)
      throw new MheError(
        'INVALID_JOB',
        `The analysis ${job.type} asks for more ${kind} than its "most" declares.`,
      )
    opened.push({ step, values: [...values] })
    return values
  }
  const pool: Pool<Tallied> = {
    minRows: plain.minRows,
    sites: plain.sites,
    sum: async (sums) => note('sums', sums.step, await plain.sum(sums)),
    async areSmall(cells) {
      const flags = await plain.areSmall(cells)
      return plain.minRows < (cells.isZeroSmall ? 1 : 2)
        ? flags
        : note('tests', cells.isZeroSmall ? 'small or empty cells' : 'small cells', flags)
    },
    async sumUnlessSmall(sums, cells, cellOf) {
      await pool.areSmall(cells)
      return note('sums', sums.step, await plain.sumUnlessSmall(sums, cells, cellOf))
    },
    countCommon: async (marks) =>
      Number(note('sums', marks.step, [BigInt(await plain.countCommon(marks))])[0]),
  }
  return pool
}

/**
 * Gives what a real job would. `analysis` is your own, or the type of a built-in one. `fields` are those of a job file,
 * such as `minRows` and `where`, and `options` say how every site's table is read.
 */
export async function runAnalysis(
  analysis: Analysis | string,
  fields: Readonly<Record<string, unknown>>,
  sites: readonly PlainSite[],
  given: PlainOptions = {},
): Promise<PlainRun> {
  const {
    sessionVersion = 3,
    isTotal,
    threshold = (sites.length >> 1) + 1,
    random = randomBytes,
    ...options
  } = given
  const analyses = typeof analysis === 'string' ? [] : [analysis]
  const type = typeof analysis === 'string' ? analysis : analysis?.name
  const file = parseJob(JSON.stringify({ type, name: 'test', ...fields }), { analyses })
  const job = sessionVersion < 3 ? file : file.today
  const data: Tallied[] = []
  for (const [i, site] of sites.entries())
    data.push(await job.tally(sourceOf(site, `site ${i + 1}`, job, options), { isTotal }))
  const opened: PlainRun['opened'][number][] = []
  const noise = { sharing: sharingOf(Array(sites.length).fill(1), threshold), random }
  const pool = { ...watched(job, data, opened), noise }
  // As a coordinator stores it.
  const result: Result = JSON.parse(JSON.stringify(await job.answer.run(pool)))
  return {
    job,
    result,
    reveals: job.reveals ?? '',
    text: linesOf(result).join('\n'),
    json: formatJson(job.jsonOf(result)),
    csv: formatCsv(job.sheetOf(result)),
    opened,
  }
}
