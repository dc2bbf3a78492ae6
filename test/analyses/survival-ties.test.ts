import { expect, test } from 'vitest'
import { survival } from '../../src/analyses/survival/survival.js'
import { runDealt, seeded } from './counting-support.js'

// All data here is made up.
const run = async (rows, fields, minRows = 0) => {
  const settings = { time: 't', event: 'e', step: '1', until: '5', ...fields }
  return (await runDealt(survival, settings, minRows, 't,e,g', rows.map(String))).json
}
const byArm = { groupBy: 'g', groups: ['0', '1'] }
const eventsOf = ({ groups }) => groups.all.curve.map(({ events }) => events)

/** An age at exit less an age at entry, with the noise of doubles. */
function noisy(count, longest, unit = 1) {
  const random = seeded(11)
  return Array.from({ length: count }, (_, i) => {
    const entry = (20 + Math.round(random() * 6000) / 100) * unit
    const time = Math.floor(random() * (longest + 1)) * unit
    return { time, read: entry + time - entry, rest: [Number(random() < 0.7), i % 2] }
  })
}

test('times with rounding noise give the figures of survfit and survdiff', async () => {
  const rows = noisy(200, 5).map(({ read, rest }) => [read, ...rest])
  const { groups, logRank } = await run(rows, byArm)
  // From R 4 with survival 3.5.
  expect(Object.values(groups).map(({ events, median }) => [events, median])).toEqual([
    [65, 4],
    [72, 4],
  ])
  expect(groups[0].curve[3].survival).toBeCloseTo(0.5230058823529, 9)
  expect(logRank.chiSquared).toBeCloseTo(0.1359784961769, 9)
})

test.each([
  [0, 1],
  [5, 1],
  [0, 1e9 / 7],
])('with minRows %i and steps of %d, noise changes no figure', async (minRows, unit) => {
  const rows = noisy(600, 7, unit)
  expect(rows.some(({ time, read }) => read > time)).toBe(true)
  const fields = { ...byArm, step: `${unit}`, until: `${5 * unit}` }
  const results = ['time', 'read'].map((key) =>
    run(
      rows.map((row) => [row[key], ...row.rest]),
      fields,
      minRows,
    ),
  )
  expect(await results[1]).toEqual(await results[0])
})

test.each([
  ['noise about 0 is 0', '-7e-15 7e-15 1', { until: '1' }, [2, 1]],
  [
    'noise past an until between steps still counts',
    '2.5000000000000071 2.5001',
    { until: '2.5' },
    [0, 0, 1],
  ],
  ['a step that is a rounded third', '1 0.6666666666666667', { step: '0.3333333333', until: '2' }, [0, 1, 1]],
  ['a real difference stays', '1.000001 1', {}, [1, 1]],
  ['tiny steps stay apart', '1e-9 2e-9 2.01e-9', { step: '1e-9', until: '5e-9' }, [1, 1, 1]],
])('%s', async (_, times, fields, events) => {
  const rows = times.split(' ').map((time) => [time, 1, 0])
  expect(eventsOf(await run(rows, fields))).toEqual(events)
})

test('a time that is negative by more than noise is refused', async () => {
  await expect(run([[-1e-6, 1, 0]])).rejects.toThrow(/negative/)
})
