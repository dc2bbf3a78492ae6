// All data here is made up.
import { spawnSync } from 'node:child_process'
import { fileURLToPath } from 'node:url'
import { expect, test } from 'vitest'
import { parseJob } from '../../src/jobs/file.js'
import { runAnalysis } from '../../src/testing/index.js'
import { seeded } from './counting-support.js'
import { ARMS, CATEGORIES, dealTo, patients, range } from './made-up.js'

const ALL = { columns: ['age', 'marker', 'visits', 'stage', 'sex'], categories: CATEGORIES, ...ARMS }

async function run(fields, rows) {
  const answer = await runAnalysis('describe', fields, dealTo(3, rows), { allowNoMatch: true })
  return { ...answer, ...JSON.parse(answer.json) }
}

/** Each figure with its path. */
const leavesOf = (value, path = []) =>
  typeof value === 'object' && value !== null
    ? Object.entries(value).flatMap(([key, each]) => leavesOf(each, [...path, key]))
    : [[path.join(' '), value]]

const hasR = spawnSync('Rscript', ['--version']).status === 0

test.skipIf(!hasR)("every figure that is shown is R's, and with no minRows all are", async () => {
  const tables = range(12, (i) =>
    patients(100 + i, [40, 90, 250, 900][i % 4]).filter(({ arm }) => i < 8 || arm !== 'high'),
  )
  const script = fileURLToPath(new URL('describe.R', import.meta.url))
  const { stdout, stderr } = spawnSync('Rscript', [script], {
    input: JSON.stringify(tables),
    encoding: 'utf8',
  })
  expect(stderr).toBe('')
  for (const [i, expected] of JSON.parse(stdout).entries()) {
    const groups = ARMS.groups.slice(0, i < 8 ? 3 : 2)
    for (const minRows of [0, 5]) {
      const found = new Map(leavesOf((await run({ ...ALL, groups, minRows }, tables[i])).columns))
      for (const [path, value] of leavesOf(expected)) {
        if (found.get(path) === null && minRows > 0 && tables[i].length < 500) continue
        expect(found.get(path), `${i} ${path}`).toBeTypeOf('number')
        expect(Math.abs(found.get(path) - value), `${i} ${path}`).toBeLessThanOrEqual(
          1e-9 * Math.abs(value) + 1e-13,
        )
      }
    }
  }
})

test('a table for people has each group, all together, tests and differences', async () => {
  const rows = range(61, (i) => ({
    arm: i < 30 ? 'a' : 'b',
    age: i === 60 ? null : 20 + i,
    sex: i % (i < 30 ? 2 : 3) ? 'f' : 'm',
  }))
  const fields = { columns: ['age', 'sex'], groupBy: 'arm', categories: { arm: ['a', 'b'], sex: ['f', 'm'] } }
  const { text, csv, columns } = await run(fields, rows)
  // R's t.test, chisq.test(correct = FALSE) and quantile give these.
  expect(
    text
      .split('\n')
      .slice(0, 8)
      .map((line) => line.trim().split(/ {2,}/).join('|')),
  ).toEqual([
    'arm=a|arm=b|overall|p|SMD',
    'age, n|30|30|60|4.06e-19|3.408',
    'age, mean (SD)|34.5 (8.8)|64.5 (8.8)|49.5 (17.5)',
    'age, median (Q1, Q3)|34.5 (27.25, 41.75)|64.5 (57.25, 71.75)|49.5 (34.75, 64.25)',
    'age, missing|0|1|1',
    'sex, n|30|31|61|0.252|0.297',
    'sex=f, n (%)|15 (50.0)|20 (64.5)|35 (57.4)',
    'sex=m, n (%)|15 (50.0)|11 (35.5)|26 (42.6)',
  ])
  expect(csv).toContain('\n"sex","a","f",15,,50,')
  expect(columns.sex.groups.b).toMatchObject({ count: 31, missing: 0, counts: { f: 20, m: 11 } })
})

const graded = (arm, counts) =>
  Object.entries(counts).flatMap(([grade, length]) => range(length, () => ({ arm, grade })))
const byGrade = {
  columns: 'grade',
  groupBy: 'arm',
  categories: { arm: ['a', 'b'], grade: ['w', 'x', 'y', 'z'] },
}

test('a small category takes a second one with it, and their totals and the test', async () => {
  const rows = [...graded('a', { w: 20, x: 2, y: 9 }), ...graded('b', { w: 7, x: 8, y: 9, z: 10 })]
  const { grade } = (await run(byGrade, rows)).columns
  expect(grade.groups.a).toMatchObject({ count: 31, counts: { w: 20, x: null, y: null, z: 0 } })
  expect(grade.groups.b.counts).toEqual({ w: 7, x: 8, y: 9, z: 10 })
  expect(grade).toMatchObject({
    p: null,
    smd: null,
    overall: { count: 65, counts: { w: 27, x: null, y: null, z: 10 } },
  })
  const strict = await run({ ...byGrade, zeros: 'withhold' }, rows)
  expect(strict.columns.grade.groups.a.counts).toEqual({ w: 20, x: null, y: null, z: null })
  expect(strict.notes[0]).toContain('below 5 is withheld')
})

test('a count of missing values is shown, unless its group is small or it would give the others away', async () => {
  const groupA = async (counts) =>
    (await run(byGrade, [...graded('a', counts), ...graded('b', { w: 7 })])).columns.grade.groups.a
  expect(await groupA({ w: 9, '': 1 })).toMatchObject({ count: 9, missing: 1 })
  expect(await groupA({ '': 3 })).toMatchObject({ count: null, missing: null })
  expect(await groupA({ w: 2, '': 30 })).toMatchObject({ count: null, missing: null })
  expect(await groupA({ '': 30 })).toMatchObject({ count: 0, missing: 30 })
})

test('a row with an unlisted value is left out, and counted', async () => {
  const { columns, excluded } = await run(byGrade, [
    ...graded('a', { w: 9, W2: 6 }),
    ...graded('B2', { w: 7 }),
  ])
  expect([columns.grade.overall.count, excluded]).toEqual([9, { filtered: 0, missing: 0, unlisted: 13 }])
})

test.each([
  ['alike', (u) => u.toFixed(5)],
  ['far apart', (u, group) => (1000 * group + u).toFixed(3)],
  ['of very different spread', (u, group) => ((u - 0.5) * 100 ** group).toFixed(2)],
  ['tied', (u, group) => Math.floor(u * 4) + group],
])('the quartiles of all groups together are found where the groups are %s', async (_, draw) => {
  for (const [seed, groups, length] of [
    [1, 2, 120],
    [2, 3, 3001],
    [3, 3, 6000],
    [4, 7, 700],
  ]) {
    const random = seeded(seed)
    const rows = range(length, (i) => ({ group: i % groups, x: draw(random(), i % groups) }))
    const { columns } = await run({ columns: 'x', groupBy: 'group', groups: range(groups, String) }, rows)
    const sorted = rows.map(({ x }) => Number(x)).sort((a, b) => a - b)
    for (const [name, p] of Object.entries({ q1: 0.25, median: 0.5, q3: 0.75 })) {
      const rank = (length - 1) * p
      const from = sorted[Math.floor(rank)]
      expect(columns.x.overall[name], `${seed} ${name}`).toEqual(
        expect.closeTo(from + (sorted[Math.ceil(rank)] - from) * (rank % 1), 9),
      )
    }
  }
})

test('an overall quartile is found even between two heaps of tied rows', async () => {
  const group = (arm, values) => values.flatMap(([x, length]) => range(length, () => ({ arm, x })))
  const rows = [
    ...group('a', [
      [1, 100],
      [2, 2],
    ]),
    ...group('b', [
      [1, 1],
      [2, 100],
    ]),
  ]
  const { columns } = await run({ columns: 'x', groupBy: 'arm', groups: ['a', 'b'] }, rows)
  expect(columns.x.overall).toMatchObject({ q1: 1, median: 2, q3: 2, mean: null })
})

test('all searches share their rounds', async () => {
  const { opened } = await run(
    { ...ALL, columns: ['age', 'days', 'visits', 'stage', 'sex'] },
    patients(9, 900),
  )
  expect(opened.filter(({ step }) => step.endsWith('cells')).length).toBeLessThanOrEqual(5)
})

test('a large offset costs the test no digits', async () => {
  const rows = (offset) => range(40, (i) => ({ arm: 'ab'[i % 2], x: String(offset + BigInt((i * i) % 17)) }))
  const compared = async (offset) => {
    const { p, smd } = (await run({ columns: 'x', groupBy: 'arm', groups: ['a', 'b'] }, rows(offset))).columns
      .x
    return [p, smd]
  }
  expect(await compared(10n ** 17n)).toEqual((await compared(0n)).map((each) => expect.closeTo(each, 12)))
})

test('without groups there is one, and no test', async () => {
  const { columns, text } = await run(
    { columns: 'x' },
    range(21, (x) => ({ x })),
  )
  expect(columns.x).toMatchObject({ p: null, groups: { all: { median: 10 } }, overall: { q1: 5, mean: 10 } })
  expect(text).not.toContain('SMD')
})

test('bad fields are refused', () => {
  const parse = (fields) => () => parseJob(JSON.stringify({ type: 'describe', name: 'x', ...fields }))
  expect(parse({ columns: ['arm'], ...ARMS })).toThrow(/both groupBy and one of the columns/)
  const wide = { columns: range(11, (i) => `x${i}`), groupBy: 'g', groups: range(20, String) }
  expect(parse(wide)).toThrow(/200 at most/)
})
