// A site's policy file: what it offers to the operator's questions.
import { dirname, resolve } from 'node:path'
import { z } from 'zod'
import { checkVersion, MheError, printable, quote } from '../../../protocols/base/errors.js'
import { MAX_POINTS } from '../../../protocols/session/session.js'
import { explain, foldKey, isMap, names, text, whole } from '../../analyses/define/schemas.js'
import { foldName } from '../../tables/cells/names.js'
import { readTextFile } from '../../tables/files/disk.js'
import type { TableOptions } from '../../tables/options.js'
import { type AnalysesOption, DEFAULT_MIN_ROWS, installed, MAX_MIN_ROWS } from '../file.js'
import { explainIssues } from '../job.js'
import type { Role } from '../yaml/misreadings.js'
import { readYaml } from '../yaml/read.js'

const VERSION = 1
const MAX_FILE_BYTES = 1 << 20
const MAX_TABLES = 1000
const MAX_COLUMNS = 10_000

export interface PolicyTable {
  readonly name: string
  readonly file: string
  /** In the agreed spelling. */
  readonly columns: readonly string[]
  readonly reading: TableOptions
}

export interface Policy {
  readonly tables: readonly PolicyTable[]
  readonly allow: readonly string[]
  /** Default: all members. */
  readonly minSites: number | undefined
  readonly minRows: number
  readonly ask: boolean
}

/** Takes `min_rows` for `minRows`. A field that is unknown or has no value is an error, since a rule would go unheeded. */
function fields<Shape extends z.ZodRawShape>(shape: Shape): z.ZodType<z.output<z.ZodObject<Shape>>> {
  const known = Object.keys(shape)
  return z.preprocess((value, context) => {
    if (!isMap(value)) return value
    const found = new Map<string, unknown>()
    for (const [key, item] of Object.entries(value)) {
      const field = known.find((name) => foldKey(name) === foldKey(key))
      if (field && !found.has(field)) found.set(field, item)
      else
        context.addIssue({
          code: 'custom',
          message: field
            ? `${field} is given twice`
            : `there is no field ${quote(key)}. The fields are ${known.join(', ')}`,
        })
    }
    return Object.fromEntries(found)
  }, z.object(shape))
}

const pairs = <T>(value: z.ZodType<T>, most: number): z.ZodType<[string, T][]> =>
  z
    .custom<Record<string, unknown>>(
      (map) => isMap(map) && Object.keys(map).length <= most,
      `expected up to ${most} names, each with a colon and a space after it`,
    )
    .transform((map, context) =>
      Object.entries(map).flatMap(([key, item]): [string, T][] => {
        const [name, parsed] = [text.safeParse(key), value.safeParse(item, { error: explain })]
        for (const { path, message } of (name.error ?? parsed.error)?.issues ?? [])
          context.addIssue({ code: 'custom', path: [key, ...path], message })
        return name.success && parsed.success ? [[name.data, parsed.data]] : []
      }),
    )

const record = <T>(value: z.ZodType<T>): z.ZodType<Record<string, T> | undefined> =>
  pairs(value, MAX_COLUMNS)
    .transform((list) => Object.fromEntries(list))
    .optional()

const choice = <const T extends string>(...values: [T, ...T[]]): z.ZodType<T> =>
  text.toLowerCase().pipe(z.enum(values))

const flag = z
  .string()
  .trim()
  .pipe(z.stringbool({ error: 'expected true or false' }))

const table = fields({
  file: z.string().trim().min(1),
  columns: names(MAX_COLUMNS),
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
})

const schema = fields({
  version: whole(0, 1e9).optional(),
  tables: pairs(table, MAX_TABLES)
    .refine(
      (list) => new Set(list.map(([name]) => foldName(name))).size === list.length,
      'two tables have one name',
    )
    .default([]),
  allow: z.preprocess((value) => (typeof value === 'string' ? [value] : value), z.array(text.toLowerCase())),
  minSites: whole(2, MAX_POINTS).optional(),
  minRows: whole(0, MAX_MIN_ROWS).default(DEFAULT_MIN_ROWS),
  ask: flag.default(false),
})

const ROLES: Role = {
  allow: 'list',
  tables: {
    '*': { file: 'words', sheet: 'words', rename: 'words', columns: 'list', missing: 'list', codes: 'list' },
  },
}

export async function loadPolicy(path: string, own?: AnalysesOption): Promise<Policy> {
  const invalid = (reason: string): never => {
    throw new MheError('INVALID_JOB', `The policy file "${printable(path)}" is not valid: ${reason}.`)
  }
  const data = readYaml(
    await readTextFile(path, { maxBytes: MAX_FILE_BYTES, what: 'policy file' }),
    invalid,
    () => ROLES,
  )
  if (!isMap(data)) return invalid('it must list fields, such as "tables:" and "allow: [stats]"')
  const [, version] = Object.entries(data).find(([key]) => foldKey(key) === 'version') ?? []
  if (version) checkVersion('policy file', Number(version) || version, VERSION)
  const parsed = schema.safeParse(data, { error: explain })
  const { tables, allow, minSites, minRows, ask } = parsed.success
    ? parsed.data
    : invalid(explainIssues(parsed.error))
  const types = installed(own).map(({ name }) => name)
  const unknown = allow.findIndex((type) => !types.includes(type))
  if (unknown >= 0)
    invalid(
      `allow.${unknown}: expected one of ${types.join(', ')}. Any other analysis must be installed here, with --analyses`,
    )
  return {
    tables: tables.map(([name, { file, columns, ...reading }]) => ({
      name,
      file: resolve(dirname(path), file),
      columns,
      reading,
    })),
    allow,
    minSites,
    minRows,
    ask,
  }
}
