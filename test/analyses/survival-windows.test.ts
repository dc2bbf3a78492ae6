// What protected survival curves promise, on made-up rows: their intervals, their end, and their marks.
import { parseHTML } from 'linkedom'
import { describe, expect, test } from 'vitest'
import { survival } from '../../src/analyses/survival/survival.js'
import { loadSession, renderReport } from '../../src/index.js'
import { parseJob } from '../../src/jobs/file.js'
import { runAnalysis } from '../../src/testing/index.js'
import { problemOf, seeded } from './counting-support.js'

const base = { time: 't', event: 'e', step: 1, until: 365, groupBy: 'g', groups: ['a', 'b'] }

async function run(rows, fields, sessionVersion = 3) {
  const sites = [0, 1, 2].map((site) => rows.filter((_, i) => i % 3 === site))
  const options = { sessionVersion, allowNoMatch: true }
  const answer = await runAnalysis('survival', { ...base, minRows: 5, ...fields }, sites, options)
  return { ...answer, json: JSON.parse(answer.json) }
}

function madeUp(random, length, g, mean, dropOutMean, tie = 1) {
  return Array.from({ length }, () => {
    const [event, end] = [mean, dropOutMean].map(
      (scale) => tie * Math.ceil((-scale * Math.log(1 - random())) / tie),
    )
    return { t: Math.min(event, end), e: Number(event <= end), g }
  })
}

function kaplanMeier(rows, time) {
  const times = new Set(rows.filter(({ t, e }) => e === 1 && t <= time).map(({ t }) => t))
  let share = 1
  for (const each of times)
    share *=
      1 - rows.filter(({ t, e }) => e === 1 && t === each).length / rows.filter(({ t }) => t >= each).length
  return share
}

describe.each([2, 3])('in a session of version %i', (version) => {
  test('every interval holds the Kaplan–Meier estimate, and no figure is past the follow-up', async () => {
    const random = seeded(version)
    const seen = { exact: 0, approximate: 0, medians: 0 }
    for (let trial = 0; trial < 120; trial++) {
      const rows = ['a', 'b']
        .flatMap((g) =>
          madeUp(
            random,
            6 + Math.floor(random() ** 2 * 150),
            g,
            10 * 20 ** random(),
            10 * 200 ** random(),
            trial % 3 ? 1 : 10,
          ),
        )
        .map((row) => (random() < 0.04 ? { ...row, [random() < 0.5 ? 't' : 'e']: null } : row))
      const until = 40 + Math.floor(random() * 400)
      const fields = { until, minRows: [2, 5, 10][trial % 4] ?? 5 }
      if (version === 3)
        Object.assign(
          fields,
          { zeros: trial % 5 ? 'show' : 'withhold' },
          trial % 2 && { times: [7, 30, until] },
        )
      const { json, result } = await run(rows, fields, version)
      for (const [name, group] of Object.entries(json.groups)) {
        if (!group.curve) continue
        const own = rows.filter(({ t, e, g }) => g === name && t !== null && e !== null)
        const asked = Object.entries(group.at ?? {}).map(([time, point]) => ({
          ...point,
          time: Number(time),
        }))
        for (const point of [...group.curve, ...asked.filter((each) => each.survival !== null)]) {
          const truth = kaplanMeier(own, point.time)
          expect(point.time).toBeLessThanOrEqual(Math.max(...own.map(({ t }) => t)))
          expect(point.lower ?? 0).toBeLessThanOrEqual(truth + 1e-12)
          expect(point.upper ?? 0).toBeGreaterThanOrEqual(truth - 1e-12)
        }
        const { columns } = result.tables.find((table) => table.name === 'curves')
        const valuesOf = (key) => columns.find((column) => column.name === key).values
        const marks = valuesOf('accuracy').filter((_, i) => valuesOf('group')[i] === name)
        for (const [i, point] of group.curve.entries()) {
          seen[marks[i]]++
          if (marks[i] === 'exact') expect(point.survival).toBeCloseTo(kaplanMeier(own, point.time), 9)
        }
        for (const point of asked.filter((each) => each.survival !== null && !each.isApproximate)) {
          expect(point.survival).toBeCloseTo(kaplanMeier(own, point.time), 9)
          expect(point.atRisk).toBe(own.filter(({ t }) => t >= point.time).length)
        }
        if (version === 2 || group.medianLower === null) continue
        seen.medians++
        expect(kaplanMeier(own, group.medianLower - 1)).toBeGreaterThanOrEqual(0.5 - 1e-9)
        if (group.medianUpper !== null)
          expect(kaplanMeier(own, group.medianUpper)).toBeLessThanOrEqual(0.5 + 1e-9)
      }
    }
    expect(seen.exact).toBeGreaterThan(10)
    expect(seen.approximate).toBeGreaterThan(100)
    if (version === 3) expect(seen.medians).toBeGreaterThan(50)
  })

  test('a group that nobody followed past day 29 has no figure after it', async () => {
    const brief = Array.from({ length: 20 }, (_, i) => ({ t: 10 + i, e: 0, g: 'b' }))
    const rows = [...madeUp(seeded(1), 200, 'a', 200, 400), ...brief]
    const { json, text } = await run(rows, version === 3 ? { times: [365] } : {}, version)
    expect(json.groups.b.curve.filter(({ time }) => time > 29)).toEqual([])
    expect(json.groups.a.curve.at(-1).time).toBe(365)
    expect(json.notes.join()).toMatch(/"b" has no (curve|figures past \d\d?),/)
    expect(text).toMatch(/a +365 .* approximate/)
    if (version === 3)
      expect(json.groups.b.at[365]).toMatchObject({ survival: null, lower: null, upper: null })
  })

  test('an interval covers drop-outs that all come before the events of their window', async () => {
    const rows = Array.from({ length: 300 }, (_, i) => ({
      g: 'a',
      e: Number(i >= 200 && i < 260),
      t: i < 200 ? 1 : i < 260 ? 364 : 400,
    }))
    const { lower, upper } = (await run(rows, {}, version)).json.groups.a.curve.at(-1)
    expect(lower).toBeLessThan(0.4)
    expect(upper).toBeGreaterThan(0.4)
  })
})

test('each group has windows of its own, and late drop-outs do not hold up those of events', async () => {
  const random = seeded(7)
  const trial = (length, g, mean) =>
    madeUp(random, length, g, mean, 1e9).map((row) => {
      const end = 250 + Math.floor(200 * random())
      return row.t <= end ? row : { t: end, e: 0, g }
    })
  const rows = [...trial(400, 'a', 400), ...trial(60, 'b', 250)]
  const fields = { times: [30, 100, 300] }
  const { json, opened } = await run(rows, fields)
  const exact = (await run(rows, { ...fields, minRows: 0 })).json
  expect(json.groups.a.curve.length).toBeGreaterThan(25)
  expect(json.groups.b.curve.length).toBeLessThan(9)
  expect(json.groups.a.at[100].survival).toBeCloseTo(exact.groups.a.at[100].survival, 2)
  expect(json.groups.a.at[300].survival).toBeCloseTo(exact.groups.a.at[300].survival, 2)
  expect(json.groups.a.at[300].isApproximate).toBe(true)
  expect(Math.abs(json.logRank.chiSquared / exact.logRank.chiSquared - 1)).toBeLessThan(0.15)
  expect(opened.filter(({ step }) => step.endsWith(' cells')).length).toBeLessThanOrEqual(6)
})

test("the log-rank test is marked wherever it stands, also if only the drop-outs after a curve's last event are merged", async () => {
  const tied = (g, t, e) => Array.from({ length: 6 }, () => ({ g, t, e }))
  const shared = [...tied('a', 1, 1), ...tied('a', 10, 0), ...tied('b', 5, 1), ...tied('b', 10, 0)]
  const dropOuts = [2, 3, 3, 4, 8].map((t) => ({ g: 'a', t, e: 0 }))
  const fields = { until: 10 }
  const exact = await run([...shared, ...dropOuts], { ...fields, minRows: 0 })
  const merged = await run([...shared, ...dropOuts], fields)
  expect(merged.json.logRank.chiSquared).not.toBeCloseTo(exact.json.logRank.chiSquared, 3)
  expect([exact, merged].map(({ json }) => json.logRank.isApproximate)).toEqual([false, true])
  expect(merged.text).toContain('Log-rank test (approximate)')
  for (const sentences of [merged.result.findings, merged.json.notes])
    expect(sentences.join(' ')).toContain('The log-rank test is approximate')
  expect(exact.text + exact.result.findings).not.toContain('approximate')
})

test('a report draws each group as far as it is followed, with numbers at risk at shared times', async () => {
  const random = seeded(8)
  const brief = Array.from({ length: 20 }, (_, i) => ({ t: 10 + i, e: 0, g: 'c' }))
  const rows = [...madeUp(random, 300, 'a', 400, 900), ...madeUp(random, 200, 'b', 300, 900), ...brief]
  const { job, result } = await run(rows, { until: 400, groups: ['a', 'b', 'c'], times: [200] })
  const value = { contributors: ['north'], finishedAt: new Date(0), value: result }
  const { document } = parseHTML(await renderReport(job.today, value))
  const [a, b, c] = [...document.querySelector('svg').querySelectorAll('.at-risk')].map((each) =>
    [...each.querySelectorAll('text')].map(({ textContent }) => Number(textContent)),
  )
  expect(a.length).toBeGreaterThan(3)
  expect([a[0], b[0], b.length]).toEqual([300, 200, a.length])
  expect(c).toEqual([20])
  expect(document.body.textContent).not.toMatch(/NaN|undefined/)
})

test('where every step is large, nothing is merged', async () => {
  const rows = madeUp(seeded(4), 2000, 'a', 30, 30)
  const [exact, guarded] = await Promise.all(
    [0, 5].map((minRows) => run(rows, { until: 20, times: [10], groups: ['a'], minRows })),
  )
  expect(guarded.json).toEqual(exact.json)
})

test('a private answer has the figures at its times', async () => {
  const rows = madeUp(seeded(5), 6000, 'a', 100, 300)
  const random = seeded(6)
  const options = { random: (length) => Uint8Array.from({ length }, () => 256 * random()) }
  const fields = { time: 't', event: 'e', step: 1, until: 2000, times: [1, 100, 2000], epsilon: 2 }
  const sites = [0, 1, 2].map((site) => rows.filter((_, i) => i % 3 === site))
  const { at } = JSON.parse((await runAnalysis('survival', fields, sites, options)).json).groups.all
  expect(at[100].lower).toBeLessThan(kaplanMeier(rows, 100))
  expect(at[100].upper).toBeGreaterThan(kaplanMeier(rows, 100))
  expect(at[100].upper - at[100].lower).toBeLessThan(0.1)
  expect(Math.abs(at[100].atRisk - rows.filter(({ t }) => t >= 100).length)).toBeLessThan(60)
  expect(at[2000].survival).toBeNull()
})

test('times are checked, and need a session of version 3', async () => {
  const problem = (times) => problemOf(survival, { ...base, step: '7', until: '365', times })
  expect(problem(['14', '365'])).toBeUndefined()
  expect(problem(['10'])).toContain('multiple of step')
  expect(problem(['0'])).toContain('above 0')
  expect(problem(['371'])).toContain('at most until')
  expect(problem(['a year'])).toContain('not a number')
  expect(problem(['14', '14.0'])).toContain('twice')
  const job = parseJob(JSON.stringify({ type: 'survival', name: 'a question', ...base, times: [7] }))
  const session = await loadSession('test/fixtures/v0.2/session.json')
  expect(() => job.in(session)).toThrow(/"times".*version 3/)
})
