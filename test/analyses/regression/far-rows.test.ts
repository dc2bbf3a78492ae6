// The figures are from R 4, by glm and by coxph with strata, with tight tolerances.
import { describe, expect, test } from 'vitest'
import { plainPool } from '../../../src/analyses/define/plain-pool.js'
import { openDerivatives } from '../../../src/analyses/regression/derivatives.js'
import { deal, on, range, sample, twoByTwo, withFarRow } from './made-up.js'
import { close, regress } from './support.js'

const model = (family, sites, minRows) => regress('a,b,y,t', sites, on(family, ['a', 'b']), minRows)
const figuresOf = ({ coefficients }) =>
  Object.values(coefficients).flatMap(({ estimate, stdError }) => [estimate, stdError])
const expectFigures = (result, expected) => {
  expect(figuresOf(result)).toHaveLength(expected.length)
  for (const [i, figure] of figuresOf(result).entries()) close(figure, expected[i], 5)
}

// A row that the others predict beyond doubt adds nothing to the likelihood. So these hold however far out it is.
// Those of Cox's model are without the row, since coxph itself overflows on it.
const FROM_R = {
  logistic: [0.1572763362, 0.2793716886, 0.006305890528, 0.002697801176, -0.002792543309, 0.003322303413],
  poisson: [-0.07114811458, 0.1337318489, 0.009709726085, 0.0007349145913, -0.007200329155, 0.0008838822799],
  cox: [0.00837828632, 0.002108575209, 0.0008653077102, 0.002074186303],
}

describe.each(Object.keys(FROM_R))('a %s model', (family) => {
  test.each([2e5, 9_999_999, 1e9, 1e11])(
    'fits with one row %d out, where the others have a spread of 100',
    async (distance) => {
      expectFigures(await model(family, deal(withFarRow(family, distance)), 5), FROM_R[family])
    },
  )

  test('fits with two far rows', async () => {
    const rows = withFarRow(family, 1e9)
    const [a, b, y, t] = rows.at(-1)
    expectFigures(await model(family, deal([...rows, [a / 1000, b, y, t * 1.5]])), FROM_R[family])
  })

  test.each([0, 1e4, 1e8])(
    'is refused where b separates some rows, beside a row %d out',
    async (distance) => {
      const rows = withFarRow(family, distance).map(([a, , y, t], i) => [
        a,
        Number(y === 0 && i % 2 === 1),
        y,
        t,
      ])
      await expect(model(family, deal(rows))).rejects.toThrow(/There is separation: "b"/)
    },
  )

  test('is refused where two nearly equal columns separate some rows by their difference', async () => {
    const rows = sample(family, 90).map(([a, , y, t], i) => [
      a,
      `${a * 1e5 + Number(y === 0 && i % 2)}e-5`,
      y,
      t,
    ])
    await expect(model(family, deal(rows))).rejects.toThrow(/separation/)
  })

  test('never gets a wrong fit from a row that is too far out for doubles', async () => {
    await expect(model(family, deal(withFarRow(family, 1e16)))).rejects.toThrow(/billion times further out/)
  })
})

test('a Cox model fits with a far row that outlives all others', async () => {
  const rows = [...sample('cox', 60, 0.9), [-1e8, 0, 1, 1e4]]
  expectFigures(await model('cox', deal(rows)), FROM_R.cox)
})

test('a Cox model fits with a far row that is censored before any event', async () => {
  const rows = [...sample('cox', 60, 0.9), [1e8, 0, 0, 0]]
  expectFigures(await model('cox', deal(rows)), FROM_R.cox)
})

test.each([
  ['all rows', [...range(12, (i) => [i, Number(i > 5)]), [1e6, 1]], /tell "y" in every row/],
  ['some rows', [...twoByTwo(5, 5, 0, 4), [1e4, 1]], /"x", alone or with other predictors/],
])('a far row does not hide the separation of %s', async (_, rows, message) => {
  await expect(regress('x,y', deal(rows), on('logistic'))).rejects.toThrow(message)
})

test.each([1e30, Number.POSITIVE_INFINITY, Number.NaN])(
  'a site whose gradient is %d gives the largest deviance, and does not stop',
  async (gradient) => {
    const derivatives = async (site) => ({ deviance: 1, gradient: [site], information: [1] })
    const likelihood = { count: 2, outcomes: 1, derivatives }
    const point = { beta: [0], axes: [[1]] }
    expect(await openDerivatives(plainPool([3, gradient], 0), 'step', likelihood, point)).toEqual({
      deviance: 2 ** 40 + 1,
      gradient: [3],
      information: [[1]],
    })
  },
)
