// Random expressions on made-up rows, against R. They have few brackets, so that precedence decides.
import { expect, test } from 'vitest'
import { derivedColumn } from '../../src/tables/derive.js'
import { BadExpression } from '../../src/tables/expressions/syntax.js'
import { valueOfCell } from '../../src/tables/expressions/values.js'
import { memorySource } from '../../src/tables/memory.js'
import { readTable } from '../../src/tables/read.js'
import { askR, randomOf, tableOf } from './support.js'

const OPERATORS = ['+', '-', '*', '/', '^', '==', '!=', '<', '<=', '>', '>=', '&', '|', '&', '|']
const LEAVES = [
  'x',
  'x',
  'dead',
  'entry',
  'w',
  '0',
  '2',
  '.5',
  '1e1',
  'NA',
  'TRUE',
  '(arm == "a")',
  'is.na(arm)',
  '(entry %% 3)',
]

function expressionOf(random, depth) {
  if (depth === 0) return random.pick(LEAVES)
  const part = () => expressionOf(random, Math.floor(random() * depth))
  const binary = () => `${part()} ${random.pick(OPERATORS)} ${part()}`
  return random.pick([
    ...Array(6).fill(binary),
    () => `${random.pick(['-', '!', '+'])}${part()}`,
    () => `(${part()})`,
    () => `${random.pick(['log', 'sqrt', 'abs', 'is.na', 'floor'])}(${part()})`,
    () => `${random.pick(['pmin', 'pmax'])}(${part()}, ${part()})`,
    () => `ifelse(dead * 0 + (${part()}), ${part()}, ${part()})`,
    () => `(${part()} %in% c(0, 1, -2))`,
  ])()
}

const WRITTEN = [
  'cut(age, c(30, 40.5, 65, Inf))',
  'cut(age, seq(30, 80, 10), right = FALSE, include.lowest = TRUE)',
  'cut(time * 100, c(100, 1000, 1001, 12345), include.lowest = TRUE)',
  'cut(x, 0:4, labels = FALSE)',
  'factor(entry, levels = c(1, 2, 3), labels = c("i", "ii", "iii"))',
  'ifelse(x > 2, "high", arm)',
  'arm %in% c("a", NA)',
  'left - seen',
  'as.numeric(left - seen) / 365.25',
  'difftime(left, seen, units = "weeks")',
  'seen + 30 < left & seen >= "2020-01-01"',
  'pmin(left, as.Date("2020-06-30")) - seen',
  'round(x, 1) + round(age / 2) + exp(x) + log(x, 2) + log10(age)',
  '(5 - age) %/% 7 + (5 - age) %% 7',
  'pmax(x, w, na.rm = TRUE)',
]

async function valuesOf(derived, rows) {
  const columns = [{ name: 'result', type: derived.kind === 'text' ? 'text' : 'number' }]
  const source = memorySource('rows', Object.keys(rows[0]), rows)
  const { tally } = await readTable(source, { columns, derive: [derived] }, () => {
    const values = []
    return { values, add: ([cell]) => void values.push(cell === undefined ? null : valueOfCell(cell)) }
  })
  return tally.values
}

test('expressions have the values that R gives them, and those that R cannot parse are refused', async () => {
  const random = randomOf(1)
  const rows = tableOf(1, 80)
  const expressions = [...WRITTEN, ...Array.from({ length: 600 }, () => expressionOf(random, 4))]
  const answers = askR('expressions.R', { rows, expressions })
  for (const [i, text] of expressions.entries()) {
    const compile = () => derivedColumn('result', text, [], () => undefined)
    if (answers[i] === null) {
      expect(compile, text).toThrow(BadExpression)
      continue
    }
    const values = await valuesOf(compile(), rows)
    const isNear = (value, expected) =>
      typeof value === 'number' &&
      expected !== null &&
      Math.abs(value - expected) <= 1e-12 * Math.abs(expected)
    expect(
      values.map((value, row) => (isNear(value, answers[i][row]) ? answers[i][row] : value)),
      text,
    ).toEqual(answers[i])
  }
  expect(answers.filter(Boolean).length).toBeGreaterThan(500)
})
