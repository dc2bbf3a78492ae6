// The command line's options for reading a file, as the fields of a form.
import { invalidArgument, printable, quote } from '../../../../protocols/base/errors.js'
import { foldName } from '../../../tables/cells/names.js'
import type { TableOptions } from '../../../tables/options.js'

export interface Field {
  /** Notes and errors name the option by this flag. */
  readonly flag: string
  readonly label: string
  readonly hint?: string
  /** Each value with its words. The first is the default. Without choices, it is a text. */
  readonly choices?: readonly (readonly [string, string])[]
}

const AUTOMATIC = ['', 'Work it out from the file'] as const

export const FILE_FIELDS: readonly Field[] = [
  { flag: 'sheet', label: 'Excel sheet', hint: 'Its name, or its number from 1.' },
  { flag: 'header-row', label: 'Row with the headings', hint: 'Its number, from 1.' },
  { flag: 'delimiter', label: 'What separates the cells', hint: 'One character, or the word tab or space.' },
  {
    flag: 'decimal',
    label: 'Decimal mark',
    choices: [AUTOMATIC, ['.', 'A point, as in 1,234.50'], [',', 'A comma, as in 1.234,50']],
  },
  {
    flag: 'percent',
    label: 'Percentages',
    choices: [
      ['', 'As usual: 15% is 0.15'],
      ['fraction', '15% is 0.15'],
      ['points', '15% is 15'],
    ],
  },
  {
    flag: 'totals',
    label: 'Rows of totals',
    hint: 'Write skip to leave out all that look like totals or notes, keep to count every row, or the rows to leave out, such as 14,30.',
  },
  {
    flag: 'codes',
    label: 'Codes with decimals',
    choices: [AUTOMATIC, ['value', '1.0 is the code 1'], ['text', '1.0 is not the code 1']],
  },
  {
    flag: 'blanks',
    label: 'Empty cells, where NA is a listed answer',
    choices: [
      ['', 'Stop and tell me'],
      ['listed', 'They are that answer'],
      ['missing', 'They have no value'],
    ],
  },
  {
    flag: 'row-names',
    label: 'Row names',
    choices: [AUTOMATIC, ['yes', 'Rows start with an extra name'], ['no', 'Rows have no extra name']],
  },
  {
    flag: 'allow-no-match',
    label: 'If no row is in a listed group',
    choices: [
      ['', 'Stop and tell me'],
      ['yes', 'Go on anyway'],
    ],
  },
]

/** Each column of the job has these. */
export const COLUMN_FIELDS: readonly Field[] = [
  { flag: 'rename', label: 'Its heading in your file', hint: 'Only if it is different.' },
  { flag: 'missing', label: 'What stands for no value', hint: 'Such as -999. Put ; between several.' },
]

/** What is typed or chosen, by the field's flag. A column's fields have its position after the flag. */
export type Entries = Readonly<Record<string, string>>

export const wordsFor = ({ choices }: Field, value: string): string =>
  choices?.find(([choice]) => choice === value)?.[1] ?? value

/** A line for each option that is set. */
export function describeEntries(entries: Entries, columns: readonly string[]): string[] {
  const line = (field: Field, key: string, of = ''): string[] =>
    entries[key] ? [`${field.label}${of}: ${printable(wordsFor(field, entries[key]))}`] : []
  return [
    ...FILE_FIELDS.flatMap((field) => line(field, field.flag)),
    ...columns.flatMap((column, i) =>
      COLUMN_FIELDS.flatMap((field) => line(field, `${field.flag}-${i}`, `, for ${quote(column, 200)}`)),
    ),
  ]
}

/** The options for the next file. Numbers of rows to leave out do not last: if the rows had moved, records would go. */
export const carriedOver = (entries: Entries): Entries =>
  /\d/.test(entries.totals ?? '') ? { ...entries, totals: '' } : entries

/** Whoever knows the command line may write the column's name on one side of "=". */
function withoutColumn(text: string, column: string): string {
  const [, left = '', right = ''] = /^"?(.*)=(.*?)"?$/.exec(text) ?? []
  if (foldName(left) === foldName(column)) return right.trim()
  return foldName(right) === foldName(column) ? left.trim() : text
}

function totalsOf(text: string | undefined): TableOptions['totals'] {
  const word = text?.toLowerCase()
  if (word === undefined || word === 'skip' || word === 'keep') return word
  if (/^\d{1,15}( ?, ?\d{1,15})*$/.test(word)) return word.split(',').map(Number)
  return invalidArgument(`For --totals, write skip, keep, or row numbers such as 14,30, not ${quote(text)}.`)
}

function headerRowOf(text: string | undefined): number | undefined {
  if (text === undefined) return undefined
  if (/^[1-9]\d{0,14}$/.test(text)) return Number(text)
  return invalidArgument(`For --header-row, write a row's number such as 3, not ${quote(text)}.`)
}

export function optionsOf(entries: Entries, columns: readonly string[]): TableOptions {
  const get = (key: string): string | undefined => entries[key]?.trim() || undefined
  const byColumn = (flag: string): [string, string][] =>
    columns.flatMap((column, i) => {
      const text = get(`${flag}-${i}`)
      return text === undefined ? [] : [[column, withoutColumn(text, column)]]
    })
  const rename = Object.fromEntries(byColumn('rename').map(([agreed, ours]) => [ours, agreed]))
  if (Object.keys(rename).length < byColumn('rename').length)
    invalidArgument('One heading is given for two columns. Give each its own with --rename.')
  const values = (text: string): string[] => text.split(/;|, /).flatMap((each) => each.trim() || [])
  return {
    sheet: get('sheet'),
    headerRow: headerRowOf(get('header-row')),
    blanks: get('blanks') as TableOptions['blanks'],
    delimiter: entries.delimiter === ' ' ? 'space' : get('delimiter'),
    decimal: get('decimal') as TableOptions['decimal'],
    percent: get('percent') as TableOptions['percent'],
    codes: get('codes') as TableOptions['codes'],
    totals: totalsOf(get('totals')),
    rowNames: get('row-names') === undefined ? undefined : get('row-names') === 'yes',
    allowNoMatch: get('allow-no-match') === 'yes',
    rename,
    missing: Object.fromEntries(byColumn('missing').map(([column, text]) => [column, values(text)])),
  }
}
