// mhe policy init.
import { basename, dirname, relative, resolve } from 'node:path'
import { MheError, printable, quote } from '../../../protocols/base/errors.js'
import { describeBalance } from '../../jobs/budget/balance.js'
import { DEFAULT_MIN_ROWS } from '../../jobs/fill-in.js'
import { writeYaml } from '../../jobs/yaml/write.js'
import { checkTable } from '../../tables/dictionary/checked.js'
import { type DictionaryColumn, describeValues } from '../../tables/dictionary/dictionary.js'
import { type Draft, draftDictionary } from '../../tables/dictionary/draft.js'
import { quoteSome } from '../../tables/errors.js'
import { fileSource } from '../../tables/files/source.js'
import { readingOf, type TableFlags } from '../flags/data-options.js'
import { checkWritable, writeOutput } from '../io/output-file.js'
import { print } from '../io/terminal.js'

const BUDGET = 4
/** Of a column's entry in the file. */
const COLUMN_DEPTH = 4

interface Flags extends TableFlags {
  readonly out: string
  readonly table?: string
  readonly force?: boolean
}

const RULES = `exact: ask # exact questions wait for "mhe approve"; or refuse
minRows: ${DEFAULT_MIN_ROWS}
zeros: withhold
`

const HEADING = `# The operator sees the table's name, all that is under "columns", and the budget.
# "budget" is the ε of all private questions together.
version: 2
`

const entryOf = ({ type, min, max, categories }: DictionaryColumn): unknown => {
  if (categories) return { categories }
  return min === undefined ? type : { min, max }
}

/** The options for reading, with every value as text, and the rare values as missing ones. */
function readingWith(flags: Flags, { rare }: Draft): TableFlags {
  const missing = new Map(Object.entries(flags.missing ?? {}))
  for (const [column, values] of rare) missing.set(column, [...(missing.get(column) ?? []), ...values])
  return { ...readingOf(flags), missing: missing.size > 0 ? Object.fromEntries(missing) : undefined }
}

function summaryOf(table: string, { dictionary, rare, leftOut }: Draft, out: string): string[] {
  const section = (title: string, lines: string[]): string[] =>
    lines.length > 0 ? ['', title, ...lines.map((line) => `  ${line}`)] : []
  return [
    `Wrote ${out}. Read it, and remove each column that no job needs.`,
    ...section(`This will be public to the operator, of the table ${quote(table)}:`, [
      ...dictionary.map((entry) => `${entry.name}: ${describeValues(entry)}`),
      `The privacy budget: ${describeBalance({ epsilon: BUDGET, rhoSpent: 0 })}.`,
    ]),
    ...section(
      `Fewer than ${DEFAULT_MIN_ROWS} rows have these values. They stand under "missing", which is not public, so they count as missing. Correct any that is misspelt, and move a true category to "columns":`,
      [...rare].map(([column, values]) => `${column}: ${quoteSome(values)}`),
    ),
    ...section(
      'Left out, so that no job can read them:',
      [...leftOut].map(([column, reason]) => `${column}: ${reason.replace(/\.$/, '')}.`),
    ),
    '',
    'The bounds and categories come from your data, and no budget covers what they show. Where you can, write those of the study protocol in their place, and use the same at every site.',
  ]
}

export async function policyInit(path: string, flags: Flags, signal: AbortSignal): Promise<void> {
  const { out, force, table = basename(path).replace(/(\.\w+)?(\.gz)?$/i, '') || 'data' } = flags
  const writing = { keepsExisting: !force, isPrivate: true }
  if (resolve(out) === resolve(path))
    throw new MheError('INVALID_ARGUMENT', '--out is the data file. Choose another name.')
  await checkWritable(out, writing)
  const draft = await draftDictionary(fileSource(path, { ...readingOf(flags), signal }), DEFAULT_MIN_ROWS)
  if (draft.dictionary.length === 0) {
    const reasons = [...draft.leftOut].slice(0, 10).map(([column, reason]) => `${quote(column)}: ${reason}`)
    throw new MheError(
      'INVALID_DATA',
      `${printable(path)} has no column to offer. ${reasons.join('; ')}. Write the policy by hand.`,
    )
  }
  const reading = readingWith(flags, draft)
  // The draft must start a site as it stands.
  await checkTable(fileSource(path, { ...reading, signal }), draft.dictionary)
  const entry = {
    file: relative(dirname(resolve(out)), resolve(path)),
    columns: Object.fromEntries(draft.dictionary.map((column) => [column.name, entryOf(column)])),
    ...reading,
    budget: BUDGET,
  }
  const asText = JSON.parse(JSON.stringify(entry), (_, value) =>
    typeof value === 'object' ? value : String(value),
  )
  await writeOutput(out, HEADING + writeYaml({ tables: { [table]: asText } }, COLUMN_DEPTH) + RULES, writing)
  await print(summaryOf(table, draft, out).map(printable).join('\n'))
}
