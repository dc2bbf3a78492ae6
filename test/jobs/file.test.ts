import { expect, test } from 'vitest'
import { digest } from '../../protocols/base/hash.js'
import { Fraction } from '../../src/analyses/math/fraction.js'
import { formatJson } from '../../src/analyses/result/formats.js'
import { table } from '../../src/analyses/result/text.js'
import { loadJob, parseJob } from '../../src/jobs/file.js'
import { scratch } from '../tables/scratch.js'

const { save } = scratch()
const yaml = 'type: stats\nname: März\ncolumns: [Größe, pay]\nminContributors: 2\n'
const definition = (job) => new TextDecoder().decode(job.bytes)

test.each([
  [
    'JSON with tabs',
    JSON.stringify(
      { name: 'März', type: 'stats', minContributors: 2, columns: ['Größe', 'pay'], sites: null },
      null,
      '\t',
    ),
  ],
  ['a byte-order mark and CRLF', `\ufeff${yaml.replaceAll('\n', '\r\n')}`],
  ['a comment line and a Markdown fence', `\`\`\`yaml\n// pay\n${yaml}\`\`\``],
  ['tabs before its items', yaml.replace('[Größe, pay]', '\n\t- Größe\n\t- pay')],
  ['UTF-16', Buffer.from(`\ufeff${yaml}`, 'utf16le')],
  ['Windows-1252', Buffer.from(yaml, 'latin1')],
  ['decomposed letters', yaml.normalize('NFD')],
  [
    'other spellings, defaults and another wait',
    `# pay\n${yaml.replace('minC', 'Min_c')}version: 1\ndecimals: "20"\nwaitSeconds: 5`,
  ],
])('a job file with %s is the same job', async (_, content) => {
  expect(definition(await loadJob(save(content)))).toBe(definition(parseJob(yaml)))
})

// An id is the hash of the session's id and this digest. These were computed by version 0.1.0.
test.each([
  [
    '{type: stats, name: s, columns: [pay, age]}',
    'c36fd063354dc5d0d4088a61e9fd8844da42fba6541c3b6ec1e395e55a1e8f95',
  ],
  [
    '{type: stats, name: s, columns: pay, groupBy: sex, groups: [1.0, 007], decimals: 2, sites: [b, a], minContributors: 2}',
    'c190003fe7d4def30846f54450fe1b707fca939368e15c5f91141536e930efd9',
  ],
  [
    '{type: histogram, name: h, column: age, bins: [-1.50, 0, 1e3]}',
    'ca0197246c1f8f6140d0750c8ade1b67e22f192dd47aad3c6bf37413aa93c554',
  ],
  [
    'type: histogram\nname: “h”  #1\ncolumn: ward # where\ncategories:\n  - ICU, east\n  - "#3"\n  - R&D',
    '1f09a5db1c055c5c301b573c9d029cccd65d14076e8119635ffa04d47b095ffa',
  ],
  [
    '{type: overlap, name: o, column: id, range: {from: 1, to: 99}}',
    '8d045d63bab5900326004e76df55616661988dde1e797d2a967cc685eb3a03d4',
  ],
  [
    '{type: overlap, name: o, column: id, codes: [1,100,200]}',
    '4413317964af71395dcd618ff53dadf81a34edee9ce019b9513723d79530e0cf',
  ],
  [
    '{type: average, name: a, column: w, length: 3, weightColumn: n}',
    '19bacbd3013b89749e3d84bb44c375dbeafce715f340f5818fb5bdcf095789f9',
  ],
])('a released job file keeps its id: %j', (text, released) => {
  expect(digest(parseJob(text).bytes)).toBe(released)
})

test('the fields that count towards the id are given with their defaults', () => {
  expect(parseJob(`${yaml}waitSeconds: 5\nwhere: {sex: [2, 1]}`).fields).toEqual({
    type: '"stats"',
    name: '"März"',
    minContributors: '2',
    columns: '["Größe","pay"]',
    decimals: '20',
    digits: '18',
    maxRows: '1000000000',
    where: '[["sex",["1","2"]]]',
  })
})

test.each([
  ['categories: ICU, Onc', /line 4.*"ICU, Onc" would be one value.*\[a, b\]/],
  ['categories:\n  -ICU\n  -Onc', /several lines/],
  ['categories: |\n  ICU\n  Onc', /make one value/],
  ['categories: [“ICU”, “Onc”]', /curly quotes/],
  ['categories: [‘ICU’]', /curly quotes/],
  ['categories:\n  - ward #3', /ends "ward #3" at the #/],
  ['categories:\n  - ward # 3', /at the #/],
  ['categories:\n  - #3\n  - a', /empty item/],
  ['categories:\n  - &more a', /drops "&more"/],
  ['categories:\n  - ! urgent', /drops the "!"/],
  ['categories: [!urgent a]', /straight quotes/],
  ['categories: [*a]', /straight quotes/],
  ['categories:\n  - >65', /straight quotes/],
  ['categories:\n  - stage: 1', /categories.0: expected one value.*colon/],
  ['categories: [a, , b]', /not JSON or YAML/],
  ['categories: ["a", // first\n  "b"]', /comment/],
  ['bins: [0, 1,500, 2,000]', /"1,500" would be two items/],
  ['bins: [0, inf, inf]', /edges must rise/],
  ['bins: [0, 1]\nwhere: {age: ">= 40"}', /where.age: write bounds as/],
  ['bins: [0, 1]\nwhere: {age: {mni: 40}}', /where.age.*mni/],
  ['bins: [0, 1]\nwhere: {age: {min: 65, max: 40}}', /min is above max/],
  ['bins: [0, 1]\nwhere: {sex: null}', /where.sex: give a value/],
  ['bins: [0, 1]\nwhere: {sex: 1, Sex: 2}', /"Sex" is given twice/],
  ['bins: [0, 1]\nwhere: sex = 1', /where: at character 5.*write == to compare/],
  ['bins: [0, 1]\nmissing:\n  chol: 0, 999', /would be one value/],
])('what YAML would turn into something else is refused: %j', (text, message) => {
  expect(() => parseJob(`type: histogram\nname: h\ncolumn: v\n${text}`)).toThrow(message)
})

test('another name, column or limit is another job', () => {
  const texts = [
    yaml,
    yaml.replace('März', 'April'),
    yaml.replace('pay', 'age'),
    `${yaml}decimals: 2`,
    yaml.replace('2', '3'),
  ]
  expect(new Set(texts.map((text) => definition(parseJob(text)))).size).toBe(texts.length)
})

test.each([
  ['', /must list fields/],
  ['type: stats\n name: [', /not JSON or YAML.*line/],
  [`${yaml}colums: [a]`, /no field "colums"/],
  [`${yaml}name: twice`, /unique/],
  [`${yaml}version: 2`, /format version "2"/],
  [`${yaml}groupBy: land`, /both or neither/],
  [`${yaml}maxRows: 1,000`, /maxRows: expected a whole number/],
  [yaml.replace('Größe', 'PAY'), /"PAY" is listed twice/],
  ['type: stats\ncolumns: a', /name: it is missing/],
  ['type: median', /one of stats, histogram, overlap, average/],
  ['{type: histogram, name: h, column: a, bins: [1, 1.0]}', /edges must rise/],
  ['{type: overlap, name: o, column: a, range: {from: 0, to: 99999999}}', /a range holds/],
])('a faulty job file gets a message that names the cause: %#', (text, message) => {
  expect(() => parseJob(text)).toThrow(message)
})

const lines = (count, line) => Array.from({ length: count }, (_, i) => line(i)).join('\n')

test.each([
  [
    'many faults in a line',
    () => `codes: [${','.repeat(10_000)}] #${'x'.repeat(4e6)}`,
    /Unexpected , .* line 1, column 10/,
  ],
  ['many faults after its end', () => `a: b\n${']'.repeat(4e6)}`, /not JSON or YAML.* line 2/],
  ['many documents', () => '---\n'.repeat(1e6), /multiple documents/],
  ['many keys', () => `${lines(5000, (i) => `k${i}: v`)}\nk0: v`, /unique at line 5001/],
  ['a long key over many values', () => `? ${'k'.repeat(1e6)}\n: [${'v, '.repeat(5000)}]`, /"type" must be/],
  ['deep lists', () => '['.repeat(4e6), /more than 64 levels/],
  ['many anchors', () => '&a '.repeat(1e6), /more than 20000 brackets, anchors and aliases/],
  [
    'aliases of aliases',
    () => `a0: &a0 []\n${lines(40, (i) => `a${i + 1}: &a${i + 1} [*a${i}, *a${i}]`)}`,
    /aliases repeat/,
  ],
  ['a list inside itself', () => 'a: &a [*a]', /aliases repeat/],
  ['an ordered map', () => 'a: !!omap [b: c]', /not JSON or YAML/],
])('a job file with %s is refused at once', (_, text, message) => {
  expect(() => parseJob(text())).toThrow(message)
})

test('an alias stands for its anchor', () => {
  const job = (rest) => definition(parseJob(`type: stats\n${rest}`))
  expect(job('name: &a pay\ncolumns: [*a]')).toBe(job('name: pay\ncolumns: [pay]'))
})

test('codes stay as they are written', async () => {
  const job = parseJob('{type: overlap, name: o, column: code, codes: [007, 7, no, 1.10, NA]}')
  const { inputs } = await job.read(save('code,n\n007,1\nNO,2\n1.1,3\nNA,4\n'))
  expect([...inputs.marks]).toEqual([1, 0, 1, 0, 1])
})

test.each([
  ['{type: stats, name: s, columns: v, decimals: 1}', 'v\n1.5\n1.25\n', /line 3, column 1.*raise "decimals"/],
  ['{type: stats, name: s, columns: v, digits: 2}', 'v\n-99.9\n-100\n', /line 3.*raise "digits"/],
  ['{type: stats, name: s, columns: v, maxRows: 1}', 'v\n1\n2\n', /line 3.*"maxRows"/],
  ['{type: average, name: a, column: v, length: 2}', 'v\n1\n', /1 value\(s\).*has 2/],
  ['{type: average, name: a, column: v, length: 2}', 'v\n1\n1000.5\n', /line 3.*"maxValue"/],
  [
    '{type: average, name: a, column: v, length: 2, weightColumn: w}',
    'v,w\n1,5\n1,6\n',
    /line 3, column 2.*one weight/,
  ],
])('data that would not fit is refused with its place: %#', async (text, csv, message) => {
  await expect(parseJob(text).read(save(csv))).rejects.toThrow(message)
})

test('fractions print every digit that ends, and enough of those that do not', () => {
  const print = (top, bottom) => [String(new Fraction(top, bottom)), new Fraction(top, bottom).toShort()]
  expect(print(-1n, 1024n)).toEqual(['-0.0009765625', '-0.000976563'])
  expect(print(1000n, 10n)).toEqual(['100', '100.000000'])
  expect(print(0n, 7n)).toEqual(['0', '0.000000'])
  expect(print(2n, 3n)).toEqual(['0.66666666666666666667', '0.666667'])
})

test('text from a file does not control the terminal', () => {
  const name = 'a\u001b[2J\u009b\u202eb'
  expect(`${table([name], [[name]], 1).join('')}${formatJson({ [name]: 1 })}`).toMatch(/^[ -~]+$/)
  expect(JSON.parse(formatJson({ [name]: 1 }))).toEqual({ [name]: 1 })
})
