// A site's policy file: what it offers to the operator's questions.
import { dirname, resolve } from 'node:path'
import { z } from 'zod'
import { checkVersion, MheError, printable } from '../../../protocols/base/errors.js'
import { MAX_POINTS } from '../../../protocols/session/session.js'
import { explain, foldKey, isMap, listOf, names, text, whole } from '../../analyses/define/schemas.js'
import { isPostgresUrl } from '../../stores/postgres/url.js'
import type { Dictionary } from '../../tables/dictionary/dictionary.js'
import { readTextFile } from '../../tables/files/disk.js'
import type { TableOptions } from '../../tables/options.js'
import { withoutPasswords } from '../../tables/programs/output.js'
import { type AnalysesOption, DEFAULT_MIN_ROWS, installed, MAX_MIN_ROWS } from '../file.js'
import { explainIssues } from '../job.js'
import type { Role } from '../yaml/misreadings.js'
import { readYaml } from '../yaml/read.js'
import {
  budget,
  choice,
  dictionary,
  fields,
  flag,
  hasDistinctNames,
  MAX_COLUMNS,
  pairs,
  record,
} from './fields.js'

const VERSION = 2
export const MAX_POLICY_BYTES = 1 << 20
const MAX_TABLES = 1000
const MAX_ARGUMENTS = 1000
const MAX_TIMEOUT_SECONDS = 24 * 3600
/** It multiplies, so the sites' data would meet the general key. */
const ONLY_IF_LISTED = 'overlap'

type Timed = { readonly timeoutSeconds?: number | undefined }

/** Where a table's rows come from. In version 1 that is a file. */
export type TableSource =
  | { readonly file: string }
  | ({ readonly query: string; readonly url: string } & Timed)
  | ({ readonly command: string | readonly string[]; readonly directory: string } & Timed)

export type PolicyTable = TableSource & {
  readonly name: string
  /** In the agreed spelling. */
  readonly columns: readonly string[]
  readonly reading: TableOptions
  /** In version 2 every table has one. */
  readonly dictionary?: Dictionary | undefined
  /** The ε of all private questions together. */
  readonly budget?: number | undefined
}

export interface Policy {
  readonly tables: readonly PolicyTable[]
  readonly allow: readonly string[]
  /** @internal The file has no `allow`. No job then takes the site's data to the general key. */
  readonly isAllowDefault?: true | undefined
  /** Default: all members. */
  readonly minSites: number | undefined
  readonly minRows: number
  /** Whether an exact job waits for approval. */
  readonly ask: boolean
  /** A policy of version 1 has none of these three. */
  readonly version?: 2 | undefined
  readonly exact?: 'ask' | 'allow' | 'refuse' | undefined
  readonly zeros?: 'withhold' | 'show' | undefined
}

const line = z.string().trim().min(1, 'it is empty')

const readingFields = {
  rename: record(text),
  missing: record(names(MAX_COLUMNS)),
  sheet: text.optional(),
  headerRow: whole(1, 1e15).optional(),
  decimal: choice('.', ',').optional(),
  delimiter: z.string().optional(),
  totals: z.union([choice('skip', 'keep'), z.array(whole(1, 1e15))]).optional(),
  codes: choice('value', 'text').optional(),
  percent: choice('fraction', 'points').optional(),
  blanks: choice('listed', 'missing').optional(),
  rowNames: flag.optional(),
  allowNoMatch: flag.optional(),
}

const tablesOf = <T>(table: z.ZodType<T>): z.ZodType<[string, T][]> =>
  pairs(table, MAX_TABLES).refine(hasDistinctNames, 'two tables have one name').default([])

const allow = z.preprocess(
  (value) => (typeof value === 'string' ? [value] : value),
  z.array(text.toLowerCase()),
)
const version = whole(0, 1e9).optional()
const limits = {
  minSites: whole(2, MAX_POINTS).optional(),
  minRows: whole(0, MAX_MIN_ROWS).default(DEFAULT_MIN_ROWS),
}

const firstVersion = (directory: string): z.ZodType<Policy> =>
  fields({
    version,
    tables: tablesOf(
      fields({ file: z.string().trim().min(1), columns: names(MAX_COLUMNS), ...readingFields }),
    ),
    allow,
    ...limits,
    ask: flag.default(false),
  }).transform(({ tables, allow, minSites, minRows, ask }) => ({
    tables: tables.map(([name, { file, columns, ...reading }]) => ({
      name,
      file: resolve(directory, file),
      columns,
      reading,
    })),
    allow,
    minSites,
    minRows,
    ask,
  }))

const hasNoZero = (value: string | readonly string[]): boolean => !String(value).includes('\0')

const tableFields = fields({
  file: line.optional(),
  query: line.optional(),
  url: line.refine(isPostgresUrl, 'expected a URL that starts with postgres://').optional(),
  command: z
    .union(
      [line, listOf(z.string(), 1, MAX_ARGUMENTS).refine(([program]) => program)],
      'expected a line for the shell, or a list such as [Rscript, export.R]',
    )
    .refine(hasNoZero, 'it has a zero byte')
    .optional(),
  timeoutSeconds: whole(1, MAX_TIMEOUT_SECONDS).optional(),
  columns: dictionary,
  budget: budget.optional(),
  ...readingFields,
})

const secondTable = (directory: string) =>
  tableFields.transform(
    ({ file, query, url, command, timeoutSeconds, columns, budget, ...reading }, context) => {
      const sources: TableSource[] = [
        ...(file === undefined ? [] : [{ file: resolve(directory, file) }]),
        ...(query === undefined || url === undefined ? [] : [{ query, url, timeoutSeconds }]),
        ...(command === undefined ? [] : [{ command, directory, timeoutSeconds }]),
      ]
      const [source] = sources
      if (source && sources.length === 1 && (query === undefined) === (url === undefined))
        return { ...source, columns: columns.map(({ name }) => name), reading, dictionary: columns, budget }
      context.addIssue({
        code: 'custom',
        message: 'give one source: a file, a command, or a query with its url',
      })
      return z.NEVER
    },
  )

const secondVersion = (directory: string, types: readonly string[]): z.ZodType<Policy> =>
  fields({
    version,
    tables: tablesOf(secondTable(directory)),
    allow: allow.optional(),
    ...limits,
    exact: choice('ask', 'allow', 'refuse').default('ask'),
    zeros: choice('withhold', 'show').default('withhold'),
  })
    .refine(
      ({ exact, tables }) => exact !== 'allow' || tables.every(([, table]) => table.budget === undefined),
      'a budget protects nobody beside "exact: allow", since two exact answers can show any row. Write "exact: ask", or remove the budget',
    )
    .transform(({ tables, allow, minSites, minRows, exact, zeros }) => ({
      version: 2,
      tables: tables.map(([name, table]) => ({ name, ...table })),
      allow: allow ?? types.filter((type) => type !== ONLY_IF_LISTED),
      ...(!allow && { isAllowDefault: true }),
      minSites,
      minRows,
      ask: exact === 'ask',
      exact,
      zeros,
    }))

const WORDS: Role = Object.fromEntries(
  ['file', 'query', 'url', 'command', 'sheet', 'rename'].map((name) => [name, 'words']),
)

const ROLES: Role = {
  allow: 'list',
  tables: { '*': { ...WORDS, columns: 'list', missing: 'list', codes: 'list' } },
}

export async function loadPolicy(path: string, own?: AnalysesOption): Promise<Policy> {
  const invalid = (reason: string): never => {
    const message = `The policy file "${printable(path)}" is not valid: ${withoutPasswords(reason)}.`
    throw new MheError('INVALID_JOB', message)
  }
  const data = readYaml(
    await readTextFile(path, { maxBytes: MAX_POLICY_BYTES, what: 'policy file' }),
    invalid,
    () => ROLES,
  )
  if (!isMap(data)) return invalid('it must list fields, such as "tables:" and "allow: [stats]"')
  const [, stated] = Object.entries(data).find(([key]) => foldKey(key) === 'version') ?? []
  if (stated) checkVersion('policy file', Number(stated) || stated, VERSION)
  const types = installed(own).map(({ name }) => name)
  const directory = resolve(dirname(path))
  const schema = Number(stated) === 2 ? secondVersion(directory, types) : firstVersion(directory)
  const parsed = schema.safeParse(data, { error: explain })
  if (!parsed.success) {
    const isNewer = !stated && secondVersion(directory, types).safeParse(data).success
    return invalid(
      explainIssues(parsed.error) +
        (isNewer ? '. For a policy with a dictionary, add the line "version: 2"' : ''),
    )
  }
  const unknown = parsed.data.allow.findIndex((type) => !types.includes(type))
  if (unknown >= 0)
    invalid(
      `allow.${unknown}: expected one of ${types.join(', ')}. Any other analysis must be installed here, with --analyses`,
    )
  return parsed.data
}
