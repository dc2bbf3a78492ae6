import { expect, test } from 'vitest'
import { deal, on, sample, withNoisyTimes } from './made-up.js'
import { close, regress } from './support.js'

const model = (rows) => regress('a,b,y,t', deal(rows), on('cox', ['a', 'b']))
const withTimes = (rows, timeOf) => rows.map(([a, b, y, t], i) => [a, b, y, timeOf(t, i)])

test('times with rounding noise are tied as by coxph', async () => {
  const { coefficients, logLikelihood } = await model(withNoisyTimes())
  // From R 4 with survival 3.5. Without the ties, the first would be 0.007349.
  close(coefficients.a.estimate, 0.007453633823, 8)
  close(coefficients.a.stdError, 0.0011186127357, 6)
  close(coefficients.b.estimate, -0.0017068581829, 8)
  close(logLikelihood, -305.29205727)
})

const rows = sample('cox', 90)

test.each([
  ['noise on both sides of 0', (t, i) => t - 1 + ((i % 5) - 2) * 7e-15],
  ['noise in a large number', (t, i) => t * 86_400_000 + (i % 5) / 4096],
  ['a very large unit', (t) => `${t}e-12`],
])('%s changes no fit', async (_, timeOf) => {
  close((await model(withTimes(rows, timeOf))).logLikelihood, (await model(rows)).logLikelihood, 12)
})

test('a small real difference breaks a tie as a large one does', async () => {
  const small = await model(withTimes(rows, (t, i) => t + i * 1e-6))
  const large = await model(withTimes(rows, (t, i) => t + i * 1e-3))
  close(small.logLikelihood, large.logLikelihood, 12)
  expect(small.logLikelihood).not.toBeCloseTo((await model(rows)).logLikelihood, 2)
})
