// The options that say how to read a site's data file.
import { type Command, InvalidArgumentError, Option } from 'commander'
import type { TableOptions } from '../../tables/options.js'
import { nonEmpty } from './options.js'

export type TableFlags = Omit<TableOptions, 'signal'>

/** Splits at the last "=" for a name, as a header may have one, and at the first for a value. */
function pairOf(text: string, pattern: RegExp, example: string): [string, string] {
  const [, left, right] = pattern.exec(text) ?? []
  if (left?.trim() && right?.trim()) return [left.trim(), right.trim()]
  throw new InvalidArgumentError(`Write it as in ${example}.`)
}

function rename(text: string, earlier: TableFlags['rename'] = {}): TableFlags['rename'] {
  const [ours, agreed] = pairOf(text, /^(.*)=(.*)$/s, 'Cholesterol=chol')
  if (Object.hasOwn(earlier, ours)) throw new InvalidArgumentError('That column is renamed twice.')
  return { ...earlier, [ours]: agreed }
}

function missing(text: string, earlier: TableFlags['missing'] = {}): TableFlags['missing'] {
  const [column, value] = pairOf(text, /^(.*?)=(.*)$/s, 'chol=-999')
  return { ...earlier, [column]: [...(new Map(Object.entries(earlier)).get(column) ?? []), value] }
}

function totals(text: string): TableFlags['totals'] {
  if (text === 'skip' || text === 'keep') return text
  if (/^\d{1,15}(, ?\d{1,15})*$/.test(text)) return text.split(',').map(Number)
  throw new InvalidArgumentError('Write skip, keep, or line numbers such as 14,30.')
}

function headerRow(text: string): number {
  if (/^[1-9]\d{0,14}$/.test(text)) return Number(text)
  throw new InvalidArgumentError('Write the number of a line or row, from 1.')
}

const options = (): Option[] => [
  new Option('--decimal <mark>', "the data's decimal mark, where its numbers do not show it").choices([
    '.',
    ',',
  ]),
  new Option(
    '--delimiter <character>',
    'what separates the cells, or "tab" or "space", where the file does not show it',
  ),
  new Option('--sheet <name>', 'the sheet of an .xlsx file, by name or by number from 1').argParser(nonEmpty),
  new Option('--header-row <number>', 'the line or row that names the columns, from 1').argParser(headerRow),
  new Option('--rename <ours=agreed>', "read a column under the job's name for it; repeatable").argParser(
    rename,
  ),
  new Option(
    '--missing <column=value>',
    'what stands for a missing value at this site; repeatable',
  ).argParser(missing),
  new Option(
    '--totals <how>',
    'skip the rows that may be totals or notes, keep every row, or leave out lines such as 14,30',
  ).argParser(totals),
  new Option('--codes <by>', 'whether 1.0 is the code 1, where the column does not show it').choices([
    'value',
    'text',
  ]),
  new Option('--percent <as>', 'whether 15% is 0.15 (the default) or 15').choices(['fraction', 'points']),
  new Option('--blanks <as>', 'where the job lists NA, whether an empty cell is that or missing').choices([
    'listed',
    'missing',
  ]),
  new Option('--row-names', 'each row starts with a name that has no cell in the header, as R writes'),
  new Option('--no-row-names', 'the rows have no such names'),
  new Option('--allow-no-match', 'go on although no row has a value that the job lists or filters on'),
]

export function dataOptions(command: Command): Command {
  for (const option of options()) command.addOption(option)
  return command
}

/** These options alone, out of a command's flags. Each is undefined unless it was given. */
export function readingOf(flags: TableFlags): TableFlags {
  const { decimal, delimiter, sheet, rename, missing, totals, codes, percent, rowNames, allowNoMatch } = flags
  const { headerRow, blanks } = flags
  return {
    decimal,
    delimiter,
    sheet,
    headerRow,
    rename,
    missing,
    totals,
    codes,
    percent,
    blanks,
    rowNames,
    allowNoMatch,
  }
}

/** These options as they are typed, for another process. */
export function argumentsOf(flags: TableFlags): string[] {
  const { rename = {}, missing = {}, headerRow, rowNames, allowNoMatch, ...plain } = readingOf(flags)
  return [
    ...Object.entries(plain).flatMap(([flag, value]) => (value === undefined ? [] : `--${flag}=${value}`)),
    ...Object.entries(rename).map(([ours, agreed]) => `--rename=${ours}=${agreed}`),
    ...Object.entries(missing).flatMap(([column, codes]) =>
      codes.map((code) => `--missing=${column}=${code}`),
    ),
    ...(headerRow === undefined ? [] : [`--header-row=${headerRow}`]),
    ...(rowNames === undefined ? [] : [rowNames ? '--row-names' : '--no-row-names']),
    ...(allowNoMatch ? ['--allow-no-match'] : []),
  ]
}
