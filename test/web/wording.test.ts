// The readers' messages in the words of the contributor's page.
import { readdirSync, readFileSync } from 'node:fs'
import { expect, test } from 'vitest'
import { inPageWords } from '../../src/web/contribute/page/wording.js'

const worded = (message) =>
  inPageWords(message, 'north')
    .map((part) => (typeof part === 'string' ? part : `[${part.label}]`))
    .join('')

test.each([
  [
    'If it has another name here, give --rename "NAME=pay".',
    'If it has another name here, fill in [Its heading in your file].',
  ],
  [
    'Give --totals skip to leave out line 5, --totals keep if not, or all, as in --totals 4,5.',
    'Set [Rows of totals] to “skip” to leave out line 5, to “keep” if not, or all, as in “4,5”.',
  ],
  [
    'Give the mark with --decimal . or --decimal ,',
    'Give the mark by setting [Decimal mark] to “A point, as in 1,234.50” or to “A comma, as in 1.234,50”',
  ],
  ['Or give the right mark with --decimal.', 'Or give the right mark under [Decimal mark].'],
  [
    'If so, give --header-row 3, and if not, give --missing COLUMN=VALUE.',
    'If so, set [Row with the headings] to “3”, and if not, fill in [What stands for no value].',
  ],
  [
    'Give --row-names or --no-row-names.',
    'Set [Row names] to “Rows start with an extra name” or to “Rows have no extra name”.',
  ],
  [
    'If this site truly has none, give --allow-no-match.',
    'If you truly have none, set [If no row is in a listed group] to “Go on anyway”.',
  ],
  ['1 row(s) have no value and are left out: line 5.', '1 row has no value and is left out: line 5.'],
  [
    '1 row(s) do not meet the condition on "a" and are left out.',
    '1 row does not meet the condition on "a" and is left out.',
  ],
  ['the row has 11 cell(s), but 2 row(s) count.', 'the row has 11 cells, but 2 rows count.'],
  ['Round it, or raise "decimals" in the job file.', 'Round it, or tell north.'],
  [
    'pay--sheet.csv: "give --totals skip" is no number.',
    'pay--sheet.csv: "give --totals skip" is no number.',
  ],
  [
    'The header has "6" pipe", "b". Check --header-row. It has "c".',
    'The header has "6" pipe", "b". Check [Row with the headings]. It has "c".',
  ],
])('%s', (message, expected) => expect(worded(message)).toBe(expected))

test('the page has words for every flag, and every change to a job file, that a reader or a tally advises', () => {
  const tables = readdirSync('src/tables', { recursive: true })
    .filter((path) => path.endsWith('.ts') && !/^(programs|dictionary)/.test(path))
    .map((path) => `src/tables/${path}`)
  const tallies = ['stats', 'histogram', 'crosstab', 'average', 'overlap', 'define/tally']
  const code = [...tables, ...tallies.map((name) => `src/analyses/${name}.ts`)]
    .flatMap((path) => readFileSync(path, 'utf8').split('\n'))
    .filter((line) => !/^\s*(\/\/|\/?\*)/.test(line))
    .join('\n')
  const advice = code.match(/(?<=[ '`])--[a-z]{3}[a-z-]*|\w+ \S+ in the job file/g)
  expect(advice.length).toBeGreaterThan(40)
  expect(advice.map(worded).filter((text) => /--|job file/.test(text))).toEqual([])
})
