// What the private pool enforces, whatever an analysis does.
import { describe, expect, test } from 'vitest'
import { defineAnalysis } from '../../../src/analyses/define/analysis.js'
import { field } from '../../../src/analyses/define/fields.js'
import { plainPool } from '../../../src/analyses/define/plain-pool.js'
import { clippedSums, scaleOf } from '../../../src/analyses/privacy/clipping.js'
import { around } from '../../../src/analyses/privacy/estimates.js'
import { privatePool } from '../../../src/analyses/privacy/pool.js'
import { Rows } from '../../../src/analyses/privacy/rows.js'
import { tableOf } from '../../../src/analyses/result/table.js'
import { parseJob } from '../../../src/jobs/file.js'
import { memorySource } from '../../../src/tables/memory.js'
import { runAnalysis } from '../../../src/testing/analysis.js'
import { JOBS, madeUpTrial } from './made-up.js'
import { seededBytes, seededUniform } from './seeded.js'

const squaresOf = (list) => list.reduce((sum, each) => sum + each * each, 0n)

function rowsOf(...values) {
  const rows = new Rows(1)
  for (const value of values) rows.push([value])
  return { data: rows, flow: { filtered: 0 } }
}

describe('clipping', () => {
  const sumsOf = (values, sensitivity = 1) => ({
    step: '',
    length: values.length,
    sensitivity,
    row: (_, add) => values.forEach((value, i) => void add(i, value)),
  })

  test('keeps any vector within Δ, in integers', async () => {
    const uniform = seededUniform('vectors')
    for (let i = 0; i < 300; i++) {
      const sensitivity = 10 ** (24 * uniform() - 12)
      const size = sensitivity * 10 ** (4 * uniform() - 2) * (i % 10 === 0 ? 1e290 : 1)
      const values = Array.from({ length: 1 + (i % 70) }, () => size * (2 * uniform() - 1))
      const { unit, limit } = scaleOf(sensitivity)
      expect(limit / (sensitivity * unit) ** 2).toBeCloseTo(1, 12)
      expect(squaresOf(await clippedSums(rowsOf(0), sumsOf(values, sensitivity)))).toBeLessThanOrEqual(limit)
    }
  })

  test('clips after it rounds, and after it adds up what a row gives one position', async () => {
    const { unit, limit } = scaleOf(1)
    // Each is just over half a unit too long once it is rounded, though the vector itself has a length below 1.
    const values = Array(7).fill((Math.floor(unit / Math.sqrt(7)) + 0.5) / unit)
    expect(Math.hypot(...values)).toBeLessThan(1)
    expect(7 * Math.round(values[0] * unit) ** 2).toBeGreaterThan(limit)
    expect(squaresOf(await clippedSums(rowsOf(0), sumsOf(values)))).toBeLessThanOrEqual(limit)
    const twice = { ...sumsOf([0]), row: (_, add) => void [add(0, 1), add(0, 1)] }
    expect(await clippedSums(rowsOf(0), twice)).toEqual([BigInt(unit), 0n, 0n, 0n])
  })

  test('counts what is no number as 0, and a row that fails as missing', async () => {
    const one = BigInt(scaleOf(1).unit)
    function row([value], add) {
      for (const position of [-1, 0.5, 2, 3, 'length', Number.NaN]) add(position, 0.1)
      add(0, value)
      if (value === 7) throw new Error('a row must not stop a job')
      return value === 8 ? 'unlisted' : undefined
    }
    const rows = rowsOf(Number.NaN, Infinity, 7, 8, 1)
    rows.flow.filtered = 2
    expect(await clippedSums(rows, { ...sumsOf([0, 0]), row })).toEqual([one, 0n, 2n * one, one, one])
  })

  test('adds many rows exactly', async () => {
    const rows = rowsOf()
    for (let i = 0; i < 70_000; i++) rows.data.push([i % 2])
    const [total] = await clippedSums(rows, { ...sumsOf([0]), row: ([value], add) => void add(0, value) })
    expect(total).toBe(35_000n * BigInt(scaleOf(1).unit))
  })
})

describe('one row', () => {
  const EXTREMES = [
    '-1e400',
    '-1e18',
    '-1',
    '-1e-9',
    '0',
    '1e-300',
    '0.5',
    '1',
    '2',
    '18',
    '64',
    '110',
    '1825',
    '1e5',
    '1e400',
    null,
  ]
  const pick = (uniform, list) => list[Math.floor(uniform() * list.length)]
  const extremeRow = (uniform) => ({
    arm: pick(uniform, ['A', 'B', 'B', 'C', null]),
    stage: pick(uniform, ['I', 'II', 'III', 'IV', null]),
    age: pick(uniform, EXTREMES),
    cost: pick(uniform, EXTREMES),
    days: pick(uniform, EXTREMES),
    died: pick(uniform, ['0', '0', '1', '1', '2', '0.5', null]),
  })

  test.each(Object.keys(JOBS))(
    'moves no round of %s by more than its Δ, and needs no clipping',
    async (name) => {
      const uniform = seededUniform(name)
      const job = parseJob(
        JSON.stringify({ ...JOBS[name], name, epsilon: 1, where: { stage: ['I', 'II', 'IV'] } }),
      )
      const trial = madeUpTrial(name, 60)
      const read = (rows) => job.tally(memorySource('site', Object.keys(trial[0]), rows, {}))
      const rows = await read(trial)

      // The rounds of a real run, of which the later ones depend on the noise.
      const rounds = []
      const noise = { sharing: { sites: 1, honest: 1 }, random: seededBytes(name) }
      const boundsOf = (column) => ({ min: JOBS[name].bounds[column][0], max: JOBS[name].bounds[column][1] })
      const pool = privatePool({ ...plainPool([rows], 0), noise }, [1, 1, 1, 1], boundsOf)
      await job.analysis.private.run(
        { boundsOf, sum: (sums) => rounds.push(sums) && pool.sum(sums) },
        job.settings,
      )

      let longest = 0
      for (let i = 0; i < 60; i++) {
        const neighbour = await read([...trial, extremeRow(uniform)])
        for (const sums of rounds) {
          const before = await clippedSums(rows, sums)
          const moved = squaresOf((await clippedSums(neighbour, sums)).map((each, k) => each - before[k]))
          expect(moved).toBeLessThanOrEqual(scaleOf(sums.sensitivity).limit)
          if (neighbour.data.count === rows.data.count) continue
          const own = []
          if (sums.row(neighbour.data.get(rows.data.count), (_, value) => own.push(value))) continue
          longest = Math.max(longest, Math.hypot(...own) / sums.sensitivity)
        }
      }
      expect(longest).toBeCloseTo(1, 12)
    },
  )
})

describe('the noise', () => {
  test('gives a count the deviation 6.6 at ε = 1 and 2-of-3, and no bias', async () => {
    const categories = Array.from({ length: 6000 }, (_, i) => `c${i}`)
    const sites = Array(3).fill([{ code: 'c0' }])
    const fields = { column: 'code', categories, epsilon: 1 }
    const { counts, privacy } = JSON.parse(
      (await runAnalysis('histogram', fields, sites, { random: seededBytes(1) })).json,
    )
    const noises = Object.values(counts).slice(1)
    expect(privacy).toEqual({ epsilon: 1, delta: 1e-8, countDeviation: expect.closeTo(6.6, 2) })
    expect(Math.abs(Math.hypot(...noises) / Math.sqrt(noises.length) - 6.6)).toBeLessThan(0.15)
    expect(Math.abs(noises.reduce((a, b) => a + b) / noises.length)).toBeLessThan(0.25)
  })

  test('of the sites that cannot lie is that of a trusted curator, in each round for its share', async () => {
    const noise = { sharing: { sites: 5, honest: 2 }, random: seededBytes(2) }
    const pool = privatePool({ ...plainPool([rowsOf(), rowsOf()], 0), noise }, [0.02, 0.08], undefined)
    const sums = { step: '', length: 4000, sensitivity: 3, row() {} }
    for (const rho of [0.02, 0.08]) {
      const { totals } = await pool.sum(sums)
      expect(Math.hypot(...totals) / Math.sqrt(4000) / (3 / Math.sqrt(2 * rho))).toBeCloseTo(1, 1)
    }
    await expect(pool.sum(sums)).rejects.toThrow(/more rounds than the 2/)
  })

  test('cannot be left out by a pool that has none', () => {
    expect(() => privatePool(plainPool([rowsOf(1)], 0), [1], undefined)).toThrow(
      /needs a pool that adds noise/,
    )
  })
})

test('an analysis of your own has a private form, and gets noise, intervals and clipping from the pool', async () => {
  const total = defineAnalysis({
    name: 'total',
    title: 'A total',
    fields: { column: field.column({ label: 'Column' }) },
    reveals: () => 'a total',
    tally: () => expect.unreachable(),
    run: () => expect.unreachable(),
    private: {
      reveals: () => 'a noisy total',
      async run(pool) {
        const sums = { step: 'total', length: 1, sensitivity: 2, row: ([value], add) => void add(0, value) }
        const { totals, deviation } = await pool.sum(sums)
        return {
          question: '?',
          tables: [tableOf('total', { sum: 'number' }, [{ sum: around(totals[0], deviation) }])],
        }
      },
    },
  })
  const sites = [[...Array(500).fill({ x: 1 }), { x: 1e9 }], Array(500).fill({ x: 1 })]
  const run = await runAnalysis(total, { column: 'x', epsilon: 1 }, sites, { random: seededBytes(3) })
  const [lower, upper] = JSON.parse(run.json).intervals.tables.total[0].sum
  expect(lower).toBeLessThan(1002)
  expect(upper).toBeGreaterThan(1002)
  expect(upper - lower).toBeCloseTo(2 * 1.96 * 2 * 5.391 * Math.SQRT2, 1)
  expect(run.reveals).toMatch(/^a noisy total\. The job is private, with ε = 1/)
})
