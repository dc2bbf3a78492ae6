// Policies of version 2: their files, their rules, and what the operator makes of their offers.
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { afterAll, describe, expect, test } from 'vitest'
import { parseJob } from '../../src/jobs/file.js'
import { questionFormats } from '../../src/jobs/messages/questions.js'
import { disagreementsOf } from '../../src/jobs/operator/offers.js'
import { loadPolicy } from '../../src/jobs/policy/file.js'
import { foreseeRefusal, offeringOf } from '../../src/jobs/policy/rules.js'

const directory = mkdtempSync(join(tmpdir(), 'mhe-test-'))
afterAll(() => rmSync(directory, { recursive: true }))

function load(text) {
  writeFileSync(join(directory, 'policy.yaml'), text)
  return loadPolicy(join(directory, 'policy.yaml'))
}

const COLUMNS = '{ age: { min: 18, max: 110 }, arm: { categories: [Obs, Lev] }, seen: date }'
const policy = ({ source = 'file: p.csv', columns = COLUMNS, table = '', rules = '' } = {}) =>
  `version: 2\ntables:\n  patients:\n    ${source}\n    columns: ${columns}\n    ${table}\n${rules}`
const session = { version: 3, members: [{ id: 'a' }, { id: 'b' }] }
const offerOf = async (site, parts?) => ({ site, ...offeringOf(await load(policy(parts)), session) })

describe('a policy file of version 2', () => {
  test('asks, withholds zeros and allows all but overlap, unless it says otherwise', async () => {
    const loaded = await load(policy({ table: 'budget: 4' }))
    expect(loaded).toMatchObject({ exact: 'ask', ask: true, zeros: 'withhold', minRows: 5 })
    expect(loaded.allow).toContain('regression')
    expect(loaded.allow).not.toContain('overlap')
    expect(loaded.tables[0]).toMatchObject({ file: join(directory, 'p.csv'), budget: 4 })
    expect(loaded.tables[0].dictionary).toEqual([
      { name: 'age', type: 'number', min: '18', max: '110' },
      { name: 'arm', type: 'category', categories: ['Obs', 'Lev'] },
      { name: 'seen', type: 'date' },
    ])
  })

  test.each([
    [{ table: 'budget: 4', rules: 'exact: allow' }, 'a budget protects nobody'],
    [{ table: 'budget: 0' }, 'budget: expected an ε from 0.01'],
    [{ rules: 'ask: true' }, 'there is no field "ask"'],
    [{ rules: 'exact:' }, 'exact:'],
    [{ columns: '[age]' }, 'expected each column with its values'],
    [{ columns: '{ age: { min: 9, max: 1 } }' }, 'age: min is above max'],
    [{ columns: '{ age: { min: 1, categories: [a] } }' }, 'has no type, min or max'],
    [{ columns: '{ age: }' }, 'expected { min: 18, max: 110 }'],
    [{ columns: '{ age: number, AGE: date }' }, 'two columns have one name'],
    [{ table: 'command: cat p.csv' }, 'give one source'],
    [{ source: 'query: select 1' }, 'give one source'],
    [{ source: 'query: select 1', table: 'url: mysql://u:hunter2@h/d' }, 'starts with postgres://'],
  ])('is refused with %j', async (parts, message) => {
    await expect(load(policy(parts))).rejects.toThrow(message)
  })

  test('is told apart from one that only lacks its version', async () => {
    await expect(load(policy().replace('version: 2', ''))).rejects.toThrow('add the line "version: 2"')
  })

  test('offers nothing of its source or its missing values, in a format of its own', async () => {
    const source = 'query: select * from wards\n    url: postgres://u:hunter2@db/d'
    const { site, ...offer } = await offerOf('a', { source, table: 'missing: { arm: [Rare] }' })
    const bytes = questionFormats.offerings.encode([[site, offer]])
    expect(Buffer.from(bytes).toString()).not.toMatch(/wards|hunter2|Rare/)
    expect(questionFormats.offerings.decode(bytes)).toEqual([['a', offer]])
    const first = offeringOf(
      await load('tables: { t: { file: t.csv, columns: [x] } }\nallow: stats'),
      session,
    )
    expect(first).toStrictEqual({
      tables: [{ name: 't', columns: ['x'] }],
      allow: ['stats'],
      minSites: 2,
      minRows: 5,
      ask: false,
    })
  })
})

describe("the operator's client", async () => {
  const other = '{ age: { min: 0, max: 90 }, arm: { categories: [obs, Lev+5FU] } }'
  const offerings = [
    await offerOf('b', { columns: other, rules: 'minRows: 10\nzeros: show' }),
    await offerOf('a', { table: 'budget: 1' }),
  ]
  const idOf = (text, offers?) => parseJob(`name: q\n${text}`, { offerings: offers }).today.bytes
  const RULES = 'strict: true\nminRows: 10\nzeros: withhold'

  test.each([
    ['type: stats\ncolumns: age\ngroupBy: arm', `groups: [Obs, Lev, Lev+5FU]\n${RULES}`],
    ['type: histogram\ncolumn: arm\nsites: [b, c]', `categories: [obs, Lev+5FU]\n${RULES}`],
    ['type: histogram\ncolumn: arm\ncategories: [Lev]\nminRows: 2', 'strict: true\nzeros: withhold'],
    [
      'type: regression\nfamily: linear\noutcome: age\npredictors: [arm]',
      `categories: { arm: [Obs, Lev, Lev+5FU] }\n${RULES}`,
    ],
    [
      'type: regression\nfamily: linear\nformula: log(age) ~ arm',
      `categories: { arm: [Obs, Lev, Lev+5FU] }\n${RULES}`,
    ],
    ['type: histogram\ncolumn: arm\nderive: { arm: age > 50 }', RULES],
    ['type: stats\ncolumns: age\nepsilon: 1', 'bounds: { age: [0, 110] }'],
    ['type: stats\ncolumns: age\nepsilon: 1\nbounds: { AGE: [40, 50] }', ''],
  ])('fills in %j', (text, rest) => {
    expect(idOf(text, offerings)).toEqual(idOf(`${text}\n${rest}`))
  })

  test('gives the sites a file that makes the same job', () => {
    const job = parseJob(
      '{ "type": "crosstab", "name": "a: #b", "rows": "arm", "columns": { "column": "age", "categories": ["007", "x, y"] } }',
      { offerings },
    )
    expect(job.settings.rows.categories).toEqual(['Obs', 'Lev', 'Lev+5FU'])
    expect(parseJob(job.source).bytes).toEqual(job.bytes)
  })

  test('never goes below the default, and leaves a job alone among policies of version 1', async () => {
    const lax = await offerOf('a', { rules: 'minRows: 0\nzeros: show' })
    const text = 'type: stats\ncolumns: age'
    expect(idOf(text, [lax])).toEqual(idOf(`${text}\nminRows: 5\nstrict: true`))
    expect(idOf(text, [{ ...lax, version: undefined }])).toEqual(idOf(text))
  })

  test('says where the dictionaries disagree', () => {
    expect(disagreementsOf(offerings)).toEqual([
      '"age" in "patients": 0 to 90 at b; 18 to 110 at a.',
      '"arm" in "patients": "Lev+5FU" only at b; "Lev" only at a.',
      '"seen" in "patients": not offered by b.',
    ])
  })

  const PRIVATE = 'type: histogram\ncolumn: arm\ncategories: [Obs]\nepsilon:'
  test.each([
    [{}, `type: stats\ncolumns: age\n${RULES}`, undefined],
    [{}, 'type: stats\ncolumns: age\nminRows: 5\nzeros: withhold', 'strict jobs only'],
    [{}, 'type: stats\ncolumns: age\nminRows: 5\nstrict: true', '"zeros: withhold"'],
    [{}, `type: stats\ncolumns: arm\n${RULES}`, 'has categories for "arm"'],
    [{}, `type: stats\ncolumns: age\nwhere: { arm: Lve }\n${RULES}`, '"arm" is never "Lve"'],
    [{ table: 'allowNoMatch: true' }, `type: stats\ncolumns: age\nwhere: { arm: Lve }\n${RULES}`, undefined],
    [{ rules: 'exact: refuse' }, `type: stats\ncolumns: age\n${RULES}`, '"exact: refuse"'],
    [{}, `${PRIVATE} 1`, 'has no "budget"'],
    [{ table: 'budget: 1', rules: 'exact: refuse' }, `${PRIVATE} 1`, undefined],
    [{ table: 'budget: 1' }, `${PRIVATE} 1.01`, 'cannot pay'],
  ])('foresees what %j says to %j', async (parts, text, message) => {
    const refusal = foreseeRefusal(
      await offerOf('a', parts),
      parseJob(`name: q\n${text}`).today,
      session,
      'a',
    )
    expect(refusal?.message).toEqual(message && expect.stringContaining(message))
  })
})
