// A private job through the command, with a process for each site.
import { resolve } from 'node:path'
import { afterAll, expect, test } from 'vitest'
import { Deployment } from '../support/processes.js'

const d = new Deployment()
afterAll(() => d.destroy())
const JOB = resolve('examples/clinics/private.yaml')
const CLINICS = ['north', 'south', 'west'].map((name) => resolve(`examples/clinics/${name}.csv`))

test('job check gives the cost and the error with no data, and asks an exact job for some', async () => {
  const text = await d.mhe(`job check ${JOB}`).ok()
  expect(text).toMatch(/costs each site ε = 1.*\n.*\nEach count will be within ±13/)
  expect((await d.mhe(`job check ${JOB} --json`).json()).forecast.rho).toBeCloseTo(0.017205, 6)
  const exact = d.mhe(`job check ${resolve('examples/clinics/relapse.yaml')}`)
  await expect(exact.ok()).rejects.toThrow(/--data/)
})

test('the demo says what to expect, and gives counts with noise and intervals', async () => {
  const run = d.mhe(`demo ${CLINICS.join(' ')} --job ${JOB} --json`)
  const { counts, intervals, privacy, p } = await run.json()
  expect(run.stderr).toContain('Each count will be within ±13.')
  expect(privacy.countDeviation).toBeCloseTo(6.6, 2)
  expect(p).toBeNull()
  const [lower, upper] = intervals.counts.never[1]
  expect(Math.abs((lower + upper) / 2 - counts.never[1])).toBeLessThanOrEqual(1)
  // The clinics have 570 rows, and the noise in the total of six counts has the deviation 16.
  const total = Object.values(counts).reduce((sum, row) => sum + row[0] + row[1], 0)
  expect(Math.abs(total - 570)).toBeLessThan(100)
})
