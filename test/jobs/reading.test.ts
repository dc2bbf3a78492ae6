import { expect, test } from 'vitest'
import { formatJson } from '../../src/analyses/result/formats.js'
import { parseJob } from '../../src/jobs/file.js'
import { scratch } from '../tables/scratch.js'

const { save } = scratch()
const job = (fields) => parseJob(`{name: j, ${fields}}`)

async function check(fields, table, options = {}) {
  const { json, text, rows, notes } = await job(fields).preview(save(table.replaceAll('/', '\n')), options)
  return { ...JSON.parse(formatJson(json())), rows, notes: notes.join('\n'), text: text().join('\n') }
}

const byGroup = 'type: stats, columns: age, groupBy: sex, groups: [female, male]'

test('where keeps the rows that meet every condition, bounds included, and reads no more of the others', async () => {
  const { columns, rows } = await check(
    'type: stats, columns: chol, where: {sex: 1, cp: [3, 4], age: {min: 40, max: 65}}',
    'sex,cp,age,chol/1.0,3.0,40,1/1.0,4.0,65,2/1.0,4.0,65.5,4/0.0,3.0,50,x/1.0,2.0,50,8/,3.0,50,16/1.0,3.0,,32',
  )
  expect(columns.chol).toMatchObject({ count: 2, sum: 3 })
  expect(rows.leftOut.map(({ reason, lines }) => [reason.split(' ').at(-1), lines])).toEqual([
    ['"age"', [4, 8]],
    ['"sex"', [5, 7]],
    ['"cp"', [6]],
  ])
})

test('missing holds for numbers by value, for codes, and before where', async () => {
  const stats = await check('type: stats, columns: chol, missing: {chol: [0, n.d.]}', 'chol/0.0/0/N.D./200')
  expect(stats).toMatchObject({ columns: { chol: { count: 1 } }, rows: { used: 1, leftOut: [{ count: 3 }] } })
  const bars = await check(
    'type: histogram, column: cp, categories: [1, 9], missing: {cp: 9, age: 999}, where: {age: {min: 18}}',
    'cp,age/1.0,20/9.0,20/1.0,999',
  )
  expect(bars).toMatchObject({ counts: { 1: 1, 9: 0 }, other: 0 })
  await expect(check('type: stats, columns: chol, missing: {chlo: 0}', 'chol/0')).rejects.toThrow(
    /no column "chlo"/,
  )
})

test('a column may be both counted and filtered', async () => {
  const bars = await check('type: histogram, column: cp, categories: [Aa, b], where: {cp: [AA]}', 'cp/aa/b')
  expect(bars.counts).toEqual({ Aa: 1, b: 0 })
  expect((await check('type: stats, columns: v, where: {v: [1, 2]}', 'v/1.0/2/3')).columns.v.sum).toBe(3)
})

test('missing and where count towards the id in any order, and are in the consent text', () => {
  const bytes = (more) => String(job(`type: stats, columns: v${more}`).bytes)
  expect(bytes(', where: {}, missing: null')).toBe(bytes(''))
  expect(bytes(', where: {a: [1, 2], b: {Min: 4.0, max: null}}')).toBe(
    bytes(', where: {b: {min: 4}, a: [2, 1]}'),
  )
  expect(new Set(['', ', where: {a: 1}', ', where: {a: 2}', ', missing: {a: 1}'].map(bytes)).size).toBe(4)
  expect(
    job('type: stats, columns: v, where: {cp: [3, 4], age: {min: 0, max: 65}}, missing: {v: 0}').reveals,
  ).toMatch(
    /Only rows count where "age" is at least 0 and at most 65, and "cp" is "3" or "4". These values count as missing: "0" in "v"$/,
  )
})

test('a site that has none of the listed values stops and shows its own, unless it is told to go on', async () => {
  await expect(check(byGroup, 'age,sex/40,F/50,M/60,')).rejects.toThrow(
    /line 2.*has "F", "M", and none.*"female", "male".*--allow-no-match/,
  )
  await expect(check('type: histogram, column: sex, categories: [x]', 'sex/F')).rejects.toThrow(/has "F"/)
  const { rows, notes } = await check(byGroup, 'age,sex/40,F/50,M', { allowNoMatch: true })
  expect(rows.used).toBe(0)
  expect(notes).toMatch(/No row of this file counts.*does not list "F", "M"/s)
})

test.each([
  ['type: overlap, column: sex, codes: [x, y]', 'sex/F'],
  [byGroup, 'age,sex/40,/50,NA'],
  [`${byGroup}, missing: {sex: U}`, 'age,sex/40,U'],
  [`${byGroup}, where: {age: {min: 60}}`, 'age,sex/40,F'],
  [`${byGroup}, where: {age: {min: 60}}`, 'age,sex/40,male/70,diverse'],
])('a site with nothing to count for another reason goes on: %s', async (fields, table) => {
  expect((await check(fields, table)).rows.used).toBe(0)
})

test('a row of units under the header is left out, and a record of unknowns is not', async () => {
  const fields = 'type: histogram, column: stage, categories: [1, 2]'
  expect(await check(fields, 'stage,fee/-,$/1,5/2,6')).toMatchObject({
    other: 0,
    rows: { leftOut: [{ reason: 'hold units', lines: [2] }] },
  })
  expect(await check(fields, 'stage,fee/unknown,unknown/1,5/2,6')).toMatchObject({ other: 1 })
})

test('overlap takes 1.0 for the code 1', async () => {
  expect(await check('type: overlap, column: id, codes: [1, 2, 3]', 'id/1.0/3.0/3.0')).toMatchObject({
    overlap: 2,
    text: expect.stringMatching(/2 occur at this site/),
  })
})

test('surplus decimals are rounded, with a note', async () => {
  const { inputs, notes } = await job('type: stats, columns: v').read(
    save('v\n1.5e-20\n-2.49e-20\n1e-300\n7e-20\n'),
  )
  expect(inputs.totals).toEqual([4n, 7n, 57n])
  expect(notes[1]).toMatch(/3 number\(s\) are rounded to 20 decimals.*line 2/)
})

test.each(['[-inf, 0, inf]', '[-.inf, 0, .inf]', '[-Infinity, 0, +∞]'])(
  'the bins %s are open at their ends',
  async (bins) => {
    const result = await check(`type: histogram, column: v, bins: ${bins}`, 'v/-1e300/0/1e300')
    expect(result).toMatchObject({
      bins: [
        { from: null, to: 0, count: 1 },
        { from: 0, to: null, count: 2 },
      ],
      other: 0,
    })
    expect(result.text).toMatch(/\(-inf, 0\).*\[0, inf\)/s)
  },
)

test('a site with the weight 0 adds nothing, and a mean of no weight is null', async () => {
  const fields = 'type: average, column: w, length: 2, weightColumn: n'
  expect((await job(fields).read(save('w,n\n9,0\nnan,\n'))).inputs.terms).toEqual([0n, 0n, 0n])
  expect(await check(fields, 'w,n/9,0/9,')).toMatchObject({ weight: 0, mean: [null, null] })
})
