import { expect, test } from 'vitest'
import { loadJob, parseJob } from '../../src/jobs/file.js'
import { Fraction, formatJson, table } from '../../src/jobs/render.js'
import { scratch } from '../files/scratch.js'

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
