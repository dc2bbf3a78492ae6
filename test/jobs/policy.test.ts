import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { afterAll, expect, test } from 'vitest'
import { Fraction } from '../../src/analyses/math/fraction.js'
import { formatCsv } from '../../src/analyses/result/formats.js'
import { parseJob } from '../../src/jobs/file.js'
import { describePolicy } from '../../src/jobs/policy/describe.js'
import { loadPolicy } from '../../src/jobs/policy/file.js'
import { admit, offeringOf } from '../../src/jobs/policy/rules.js'
import { makeSession } from '../support/rig.js'

const directory = mkdtempSync(join(tmpdir(), 'mhe-test-'))
afterAll(() => rmSync(directory, { recursive: true }))

function load(text) {
  writeFileSync(join(directory, 'policy.yaml'), text)
  return loadPolicy(join(directory, 'policy.yaml'))
}

const table = 'tables:\n  patients:\n    file: patients.csv\n    columns: [age, sex, chol]\n'
const plain = `${table}allow: [stats, overlap, regression]\n`
const { session } = await makeSession(3, 2)

test('a policy has safe defaults, and paths relative to itself', async () => {
  const policy = await load(`${table}    rename: {Cholesterol: chol}\n    missing: {chol: [0]}\nallow: Stats`)
  const reading = { rename: { Cholesterol: 'chol' }, missing: { chol: ['0'] } }
  expect(policy).toEqual({
    tables: [
      { name: 'patients', file: join(directory, 'patients.csv'), columns: ['age', 'sex', 'chol'], reading },
    ],
    allow: ['stats'],
    minRows: 5,
    ask: false,
  })
  expect(describePolicy(policy, session).join(' ')).toMatch(
    /at least 3 sites.*from 1 to 4.*not hide every person or site.*trusts the operator not to subtract.*can take the key/,
  )
  expect(await load(`${plain}min_rows: 10\nASK: yes`)).toMatchObject({ minRows: 10, ask: true })
})

test.each([
  [`${plain}minRow: 10`, /no field "minRow"/],
  [`${plain}minRows:`, /minRows/],
  [`${plain}ask: maybe`, /true or false/],
  [`${plain}minRows: 5\nmin_rows: 0`, /given twice/],
  [`${table}allow: [stat]`, /expected one of stats/],
  [`${table}allow: stats, histogram`, /would be one value/],
  [plain.replace('[age, sex, chol]', 'age, sex'), /would be one value/],
  [plain.replace('    columns: [age, sex, chol]\n', ''), /columns: it is missing/],
  [table, /allow: it is missing/],
  [`${plain}version: 3`, /version/],
])('a faulty policy is refused: %j', async (text, message) => {
  await expect(load(text)).rejects.toThrow(message)
})

const stats = 'type: stats\nname: x\nminRows: 5\ncolumns: [age]\n'

test.each([
  [stats.replace('age', 'pay'), /"columns".*"pay"/],
  [`${stats}where: {hiv: 1}`, /"columns".*"hiv"/],
  [`${stats}missing: {hiv: 1}`, /"columns".*"hiv"/],
  [`${stats}groupBy: hiv\ngroups: [1]`, /"columns".*"hiv"/],
  ['type: regression\nname: x\nfamily: cox\ntime: age\nevent: died\npredictors: [sex]', /"columns".*"died"/],
  ['type: histogram\nname: x\ncolumn: age\nbins: [0, 1]', /"allow".*histogram/],
  [`${stats}minContributors: 2`, /"minSites" is 3/],
  [`${stats}sites: [p0, p1]`, /"minSites" is 3/],
  [stats.replace('minRows: 5\n', ''), /Set "minRows" to 5/],
  [`${stats}maxRows: 3`, /"maxRows" is at least/],
  [`${stats}table: staff`, /no table "staff".*"patients"/],
])('a policy refuses %j, and names the rule', async (text, message) => {
  const policy = await load(plain)
  expect(() => admit(offeringOf(policy, session), parseJob(text), session, 'p0')).toThrow(message)
})

test('a policy admits what it lists, and asks for a table only where there is a choice', async () => {
  const policy = await load(`${plain}minSites: 2`)
  const tableOf = (text, own = policy) => admit(offeringOf(own, session), parseJob(text), session, 'p0')?.name
  expect(tableOf(`${stats}where: {SEX: 1}`)).toBe('patients')
  expect(tableOf('type: overlap\nname: x\ncolumn: age\ncodes: [1]')).toBe('patients')
  expect(tableOf(`${stats.replace('age', 'pay')}sites: [p1, p2]`)).toBeUndefined()
  const two = await load(plain.replace('tables:', 'tables:\n  staff: {file: s.csv, columns: age}'))
  expect(() => tableOf(stats, two)).toThrow(/table: NAME/)
  expect(tableOf(`${stats}table: Staff`, two)).toBe('staff')
})

test("in a result for a spreadsheet, users' text stays text and numbers keep their digits", () => {
  const rows = [
    ['=1+1', '-2', '@x', 'a "b", c'],
    [-2, new Fraction(-(10n ** 30n) - 1n, 10n), null, 1e-58],
  ]
  expect(formatCsv(rows)).toBe(
    `"'=1+1","'-2","'@x","a ""b"", c"\n-2,-100000000000000000000000000000.1,,1e-58`,
  )
  expect(formatCsv([['Größe']])).toBe('\ufeff"Größe"')
})
