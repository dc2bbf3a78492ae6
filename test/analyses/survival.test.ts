import { expect, test } from 'vitest'
import { survival } from '../../src/analyses/survival/survival.js'
import { problemOf, runDealt, seeded } from './counting-support.js'

const base = { time: 't', event: 'e', step: '1', until: '200' }
const by = (...groups) => ({ groupBy: 'g', groups })
const run = (rows, fields, minRows) =>
  runDealt(survival, { ...base, ...fields }, minRows, 't,e,g', rows.map(String))
/** A plus marks a row without an event. */
const rowsOf = (times, group = 'a') =>
  times.split(' ').map((time) => [Number.parseFloat(time), Number(!time.endsWith('+')), group])

function madeUp(random, length, group, mean, dropOutMean) {
  return Array.from({ length }, () => {
    const [event, end] = [mean, dropOutMean].map((scale) => Math.ceil(-scale * Math.log(1 - random())))
    return [Math.min(event, end), Number(event <= end), group]
  })
}

test("it gives the published figures of Freireich's leukaemia trial", async () => {
  const rows = [
    ...rowsOf('6 6 6 6+ 7 9+ 10 10+ 11+ 13 16 17+ 19+ 20+ 22 23 25+ 32+ 32+ 34+ 35+', 'drug'),
    ...rowsOf('1 1 2 2 3 4 4 5 5 8 8 8 8 11 11 12 12 15 17 22 23', 'placebo'),
  ]
  const { json, text } = await run(rows, by('nobody', 'drug', 'placebo'), 0)
  expect(json.groups).toMatchObject({
    nobody: { count: 0, events: 0, median: null, curve: [] },
    drug: { count: 21, events: 9, median: 23 },
    placebo: { count: 21, events: 21, median: 8 },
  })
  expect(text).toMatch(/drug +6 +21 +3 +17 +0.8571 +0.7198 +1.0000/)
  expect(text).toMatch(/drug +23 +6 +1 +5 +0.4482 +0.2488 +0.8074/)
  expect(json.groups.placebo.curve.at(-1)).toEqual({
    time: 23,
    atRisk: 1,
    events: 1,
    survival: 0,
    lower: null,
    upper: null,
  })
  expect(json.logRank).toMatchObject({ chiSquared: expect.closeTo(16.793, 3), df: 1 })
})

test('the log-rank test of three groups agrees with a calculation by hand', async () => {
  // u = (2/3, 1/6) and V = [[2/9, −1/9], [−1/9, 17/36]]
  const { json } = await run(
    [
      [1, 1, 'a'],
      [2, 1, 'b'],
      [3, 1, 'c'],
    ],
    by('a', 'b', 'c'),
    0,
  )
  expect(json.logRank).toMatchObject({ chiSquared: expect.closeTo(2.6, 12), df: 2 })
})

test('a time counts at the end of its step, 0 as itself, and one past until as followed to the end', async () => {
  const { sheet } = await run(rowsOf('0 0.1 0.3 0.31+ 0.7 0.71 9+'), { step: '0.3', until: '0.7' }, 0)
  expect(sheet.slice(1).map((row) => row.slice(0, 4))).toEqual([
    ['all', 0, 7, 1],
    ['all', 0.3, 6, 2],
    ['all', 0.6, 4, 0],
    ['all', 0.7, 3, 1],
  ])
})

test.each([
  ['1 2 5 9', 3.5],
  ['1 2 5+ 9+', 2],
  ['1 2+ 5+ 9+', null],
])('the median of %s is %s', async (times, median) => {
  expect((await run(rowsOf(times), {}, 0)).json.groups.all.median).toBe(median)
})

test('the opened counts divide each group into parts that are large or empty', async () => {
  const random = seeded(2)
  const isSmall = (count) => count > 0 && count < 5
  const notes = new Set()
  for (let trial = 0; trial < 45; trial++) {
    const groups = ['a', 'b'].map((name) =>
      madeUp(random, Math.ceil(random() ** 2 * 150), name, 50, 20 * 100 ** random()),
    )
    const until = 20 + Math.floor(random() * 200)
    const { json, sums, tests } = await run(groups.flat(), { ...by('a', 'b'), until: `${until}` }, 5)
    expect(sums.flat().filter(isSmall)).toEqual([])
    expect(tests.slice(1).every(({ step }) => step === 'small or empty cells')).toBe(true)
    const times = []
    for (const [i, { count, events, curve }] of Object.values(json.groups).entries()) {
      const rows = groups[i]
      expect(count).toBe(rows.length < 5 ? null : rows.length)
      if (!curve) continue
      times.push(curve.map(({ time }) => time))
      expect(isSmall(count - events)).toBe(false)
      const isFolded = json.notes.some((note) => note.includes(`"${'ab'[i]}" has fewer than 5 drop-outs`))
      for (const [j, point] of curve.entries()) {
        const left = rows.filter(([time]) => time > (curve[j - 1]?.time ?? -1))
        expect(point.events).toBe(left.filter(([time, event]) => event && time <= point.time).length)
        if (!isFolded) expect(point.atRisk).toBe(left.length)
        expect(isSmall(point.atRisk - point.events - (curve[j + 1]?.atRisk ?? 0))).toBe(false)
      }
    }
    // The windows are shared, but a curve stops before one in which its follow-up may have ended.
    const [short = [], long = short] = times.sort((a, b) => a.length - b.length)
    expect(long.slice(0, short.length)).toEqual(short)
    expect(long.length - short.length).toBeLessThan(2)
    for (const note of json.notes) notes.add(note)
  }
  for (const kind of [
    '5 rows.',
    '5 events',
    'without an event',
    '5 drop-outs',
    'of the last window',
    'were merged',
  ])
    expect([...notes].join()).toContain(kind)
})

test('a merged curve stays near the exact one, however late until is', async () => {
  const rows = madeUp(seeded(3), 400, 'a', 100, 200)
  const [exact, merged] = await Promise.all(
    [0, 5].map(async (minRows) => (await run(rows, { until: '20000' }, minRows)).json.groups.all),
  )
  expect(merged.curve.length).toBeGreaterThan(14)
  for (const { time, survival } of merged.curve.slice(0, -1))
    expect(Math.abs(survival - exact.curve[time - 1].survival)).toBeLessThan(0.01)
  expect(Math.abs(merged.median - exact.median)).toBeLessThan(6)
})

test.each([
  ['with', 30],
  ['without', 1e9],
])('where every step is large, %s drop-outs, nothing is merged', async (_, dropOutMean) => {
  const rows = madeUp(seeded(4), 2000, 'a', 30, dropOutMean)
  const [exact, guarded] = await Promise.all([0, 5].map((minRows) => run(rows, { until: '20' }, minRows)))
  expect(guarded.json).toEqual(exact.json)
})

test('a small group is withheld with the test, and does not hold up the others', async () => {
  const rows = [...madeUp(seeded(5), 200, 'a', 50, 100), ...rowsOf('1 2 3+', 'b')]
  const { json, sheet } = await run(rows, by('a', 'b'), 5)
  expect(json.groups.b).toEqual({ count: null, events: null, median: null, curve: null })
  expect(json.groups.a).toEqual((await run(rows, by('a'), 5)).json.groups.a)
  expect(json.logRank).toEqual({ chiSquared: null, df: null, p: null })
  expect(sheet.at(-1)).toEqual(['b', null, null, null, null, null, null])
})

test('bad cells and fields are refused with a remedy', async () => {
  await expect(run([[-1, 1, 'a']], {}, 0)).rejects.toThrow(/line 2.*\(t\).*negative.*missing/)
  await expect(run([[1, 2, 'a']], {}, 0)).rejects.toThrow(/line 2.*\(e\).*Recode/)
  const problem = (fields) => problemOf(survival, { ...base, ...fields })
  expect(problem({ step: '0' })).toBe('it must be above 0')
  expect(problem({ until: 'a year' })).toBe('"a year" is not a number such as 1250.5')
  expect(problem({ step: '1e-300' })).toContain('Raise step')
  expect(problem({ groupBy: 'g' })).toContain('both or neither')
})
