// Runs of a list's items are read past the parser. They must come out as the parser would give them.
import { expect, test } from 'vitest'
import { parseDocument } from 'yaml'
import { parseJob } from '../../src/jobs/file.js'
import { readYaml } from '../../src/jobs/yaml/read.js'
import { seeded } from '../analyses/counting-support.js'

const read = (text) =>
  readYaml(text, (reason) => {
    throw new Error(reason)
  })

const PLAIN = [
  'a',
  '7',
  '-1.5',
  'b c',
  'é',
  'a#b',
  'a:b',
  "it's",
  'a  b',
  '"x, y"',
  "'it''s'",
  '""',
  '"\\u00e9\\n"',
]
const ODD = [
  'a: b',
  'a:',
  '[a, b, c]',
  '{a, b, c, d}',
  '- a',
  '-',
  '? a',
  '"\\x41"',
  '"\\q"',
  '"a',
  "'a",
  '!!str a',
  '---',
  '...',
  '|',
  '>-',
  'a]',
  'a,b',
  '#',
  '',
  '@',
  'a\tb',
  '"a"b',
  '"a": b',
  '\ufeff',
  '\u2028',
  '\u0002',
]
const GAPS = [
  ' ',
  '',
  '\n',
  '\n ',
  '\n  ',
  '\n   ',
  ' # c, d\n  ',
  '#c\n  ',
  '\n\n  ',
  '\n# - c\n  ',
  '\t',
  '\n  \t',
]

function* documents(count) {
  const random = seeded(5)
  const pick = (list) => list[Math.floor(random() * list.length)]
  const rarely = (list, usual) => (random() < 0.1 ? pick(list) : usual)
  for (let i = 0; i < count; i++) {
    const items = Array.from({ length: 3 + Math.floor(random() * 5) }, () => rarely(ODD, pick(PLAIN)))
    const [head, indent] = pick([
      ['', ''],
      ['k:\n', ''],
      ['k:\n', '  '],
      ['j:\n  k:\n', '  '],
      ['k: |\n', '  '],
      ['k: "\n', '  '],
    ])
    const bracketed = items.map((item) => rarely(GAPS, pick(['', ' '])) + item + rarely(GAPS, ''))
    const dashed = items.map(
      (item) => `${rarely(['', ' ', '   '], indent)}-${rarely(GAPS, ' ')}${item}${rarely(GAPS, '')}\n`,
    )
    // The first line keeps tabs from being turned into spaces.
    yield ` # x\n${head}${i % 2 ? `${indent} [${bracketed}]\n` : dashed.join('')}${rarely(['z: 1', '"'], '')}`
  }
}

test('lists of every spelling are read, or refused, as by the parser alone', () => {
  const outcomes = { read: 0, refused: 0 }
  for (const text of documents(Number(process.env.MHE_SEEDS ?? 2000))) {
    const document = parseDocument(text, { schema: 'failsafe', logLevel: 'silent' })
    const isValid = document.errors.length + document.warnings.length === 0
    try {
      expect(isValid ? read(text) : () => read(text), text)[isValid ? 'toEqual' : 'toThrow'](
        isValid ? document.toJS() : /./,
      )
    } catch (error) {
      // The parser alone lets a list be a key, and ignores a second document.
      if (!/^it is not.*(A key must be one value|multiple documents)/.test(error.message)) throw error
    }
    outcomes[isValid ? 'read' : 'refused']++
  }
  expect(Math.min(outcomes.read, outcomes.refused)).toBeGreaterThan(500)
})

const range = (length, make) => Array.from({ length }, (_, i) => make(i))
const overlap = (codes) => parseJob(`type: overlap\nname: o\ncolumn: c\ncodes:${codes}`)

// The parser itself is given no more than 250,000 parts, so these pass only as runs.
test.each([
  ['in brackets', (codes) => ` [${codes.join(', ')}]`],
  ['as JSON', (codes) => ` ${JSON.stringify(codes, null, 2).replace(/\n]/, ']')}`],
  ['with dashes and comments', (codes) => codes.map((code) => `\n  - ${code}  # a, b\n`).join('')],
])('a long list %s is read whole, and in order', (_, spell) => {
  const codes = range(150_000, (i) => `code ${i}`)
  expect(overlap(spell(codes)).settings.codes.join()).toBe(codes.join())
})

test.each([
  ['\n- a\n- b\n- c\n- ward #3\n- d\n- e', /line 8, YAML ends "ward #3"/],
  ['\n- a\n- b\n- c\n- d\n- [e\n', /not JSON or YAML.* line 10/],
  [' [a, b, “c”, d, e]', /curly quotes/],
  [' [1, 2, 3, 1,500, 4, 5]', /"1,500" would be two items/],
  [' [a, b, c, B, d]', /"b" is listed twice/],
  [' [a, b, "", c, d]', /codes.2: /],
])('a fault amid a list is found, with its place: %j', (codes, message) => {
  expect(() => overlap(codes)).toThrow(message)
})

test('an alias repeats all of a list', () => {
  expect(read('a: &x [b, c, d, e]\nf: *x')).toEqual({ a: [...'bcde'], f: [...'bcde'] })
})

test.each([
  [() => `[${'a,'.repeat(1_100_001)}]`, /more than 1100000 values/],
  [() => '\n'.repeat(2_200_001), /more than 2200000 lines/],
  [() => 'a: b\n'.repeat(60_000), /more than 250000 values, signs, spaces and comments/],
  [() => `a: "${'b'.repeat(2_000_001)}"`, /more than 2000000 characters/],
])('a text past a limit is refused with that limit: %#', (text, message) => {
  expect(() => read(text())).toThrow(message)
})
