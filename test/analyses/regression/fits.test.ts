import { describe, expect, test } from 'vitest'
import { regression } from '../../../src/analyses/regression/regression.js'
import { deal, on, range, sample, twoByTwo } from './made-up.js'
import { close, prepare, regress, sum } from './support.js'

describe('linear', () => {
  test('a line through five points has the figures worked out on paper', async () => {
    const rows = [2, 4, 5, 4, 5].map((y, i) => [i + 1, y])
    const result = await regress('x,y', [...deal(rows), []], on('linear'))
    expect(result).toMatchObject({
      count: 5,
      rSquared: 0.6,
      coefficients: { '(Intercept)': { estimate: 2.2 } },
    })
    const { estimate, stdError, p, upper } = result.coefficients.x
    expect(estimate).toBe(0.6)
    close(stdError, Math.sqrt(0.08), 14)
    close(result.residualError, Math.sqrt(0.8), 14)
    // Student's t with 3 degrees of freedom has a closed form.
    const angle = Math.atan(Math.sqrt(1.5))
    close(p, 1 - (2 / Math.PI) * (angle + Math.sin(angle) * Math.cos(angle)))
    close(upper, 0.6 + 3.182446305284 * stdError)
  })

  test('a polynomial in years comes out exactly, and a perfect fit has no tests', async () => {
    const rows = range(21, (i) => {
      const x = BigInt(2000 + i)
      return [x, x ** 2n, x ** 3n, x ** 4n, 5n + 4n * x + 3n * x ** 2n + 2n * x ** 3n + x ** 4n]
    })
    const { coefficients } = await regress('a,b,c,d,y', deal(rows), on('linear', ['a', 'b', 'c', 'd']))
    expect(Object.values(coefficients).map(({ estimate }) => estimate)).toEqual([5, 4, 3, 2, 1])
    expect(coefficients.a).toMatchObject({ stdError: 0, statistic: null, p: null })
  })

  test('categories are differences from the first, also where a site writes 1.0', async () => {
    const sites = [
      ['2,10', '1,1', '2,12', '3,99', '1,'],
      ['1.0,3', '2.0,14'],
    ]
    const result = await regress('x,y', sites, on('linear', 'x', { categories: { X: ['2', '1'] } }))
    expect(Object.entries(result.coefficients).map(([name, { estimate }]) => [name, estimate])).toEqual([
      ['(Intercept)', 12],
      ['x=1', -10],
    ])
    expect(result.leftOut.map(({ reason }) => reason)).toEqual([
      'have a "x" that the job does not list',
      'have no value of "y"',
    ])
  })
})

describe('logistic and Poisson', () => {
  test.each([
    [30, 10, 15, 25],
    [5000, 1, 2, 18],
  ])('a table of %i, %i, %i and %i gives its odds ratio with Woolf’s error', async (a, b, c, d) => {
    const { coefficients, deviance, aic } = await regress('x,y', deal(twoByTwo(a, b, c, d)), on('logistic'))
    close(coefficients.x.estimate, Math.log((a * d) / (b * c)))
    close(coefficients.x.stdError, Math.sqrt(1 / a + 1 / b + 1 / c + 1 / d), 6)
    const part = (m, n) => -2 * (m * Math.log(m / (m + n)) + n * Math.log(n / (m + n)))
    close(deviance, part(a, b) + part(c, d))
    close(aic, deviance + 4)
  })

  test('the text and the sheet have odds ratios', async () => {
    const { text, sheet } = await regress('x,y', deal(twoByTwo(30, 10, 15, 25)), on('logistic'))
    expect(text[2]).toMatch(/estimate +std. error +z +p +odds ratio +lower 95% +upper 95%$/)
    expect(text[4]).toMatch(/^x +1.60944 +0.489898 +3.29 +0.00102 +5.00000 +1.91\d+ +13.06\d+$/)
    close(sheet[2][sheet[0].indexOf('odds ratio')], 5)
  })

  test('an intercept alone is the log of the odds', async () => {
    const { coefficients } = await regress('x,y', deal(twoByTwo(30, 10, 0, 0)), on('logistic', []))
    close(coefficients['(Intercept)'].estimate, Math.log(1 / 3))
  })

  test('counts from 0 to thousands give the ratio of their means, and the AIC', async () => {
    const groups = [
      [0, 1, 2, 5],
      [4000, 4100, 3900, 8000],
    ]
    const sites = groups.map((counts, x) => counts.map((y) => [x, y]))
    const { coefficients, aic } = await regress('x,y', sites, on('poisson'))
    close(coefficients.x.estimate, Math.log(2500))
    close(coefficients.x.stdError, Math.sqrt(1 / 8 + 1 / 20_000), 6)
    const logDensity = (y, mean) => y * Math.log(mean) - mean - sum(range(y, (i) => Math.log(i + 1)))
    close(aic, 4 - 2 * sum(groups.flatMap((counts) => counts.map((y) => logDensity(y, sum(counts) / 4)))))
  })

  test('strong effects and an outlier fit: the score is zero', async () => {
    const rows = [...sample('logistic', 400, 6), [4000, 0, 1, 1]]
    const { coefficients } = await regress('a,b,y,t', deal(rows), on('logistic', ['a', 'b']))
    const [c, a, b] = Object.values(coefficients).map(({ estimate }) => estimate)
    const residual = (row) => row[2] - 1 / (1 + Math.exp(-c - a * row[0] - b * row[1]))
    for (const j of [0, 1]) expect(sum(rows.map((row) => row[j] * residual(row)))).toBeCloseTo(0, 6)
  })

  test('an ordinary model takes one test, its count and six sums at most', async () => {
    const { calls } = await regress('a,b,y,t', deal(sample('logistic', 600)), on('logistic', ['a', 'b']), 5)
    expect(calls.slice(0, 4)).toEqual(['test', 'count', 'sums of products', 'iteration 1'])
    expect(calls.length).toBeLessThanOrEqual(8)
  })
})

describe('Cox', () => {
  function efron(sites, [a, b]) {
    const eta = (row) => a * row[0] + b * row[1]
    const risk = (rows) => sum(rows.map((row) => Math.exp(eta(row))))
    const atTime = (rows, time) => {
      const tied = rows.filter((row) => row[2] && row[3] === time)
      const all = risk(rows.filter((row) => row[3] >= time))
      return sum(tied.map((row, k) => eta(row) - Math.log(all - (k / tied.length) * risk(tied))))
    }
    return sum(sites.flatMap((rows) => [...new Set(rows.map((row) => row[3]))].map((t) => atTime(rows, t))))
  }

  test('the fit is the top of Efron’s likelihood, and has its curvature', async () => {
    // The shortest time comes late, so that times lie on both sides of the site's origin.
    const rows = sample('cox', 700).map(([a, b, y, t], i) => [a, b, y, i < 600 ? t : t / 4])
    const sites = [...deal(rows, 2), []]
    const { coefficients, logLikelihood } = await regress('a,b,y,t', sites, on('cox', ['a', 'b']))
    const h = 1e-6
    const f = (i, j) => efron(sites, [coefficients.a.estimate + i * h, coefficients.b.estimate + j * h])
    close(logLikelihood, f(0, 0), 12)
    expect(f(1, 0)).toBeCloseTo(f(-1, 0), 9)
    expect(f(0, 1)).toBeCloseTo(f(0, -1), 9)
    const curve = (i, j) => (2 * f(0, 0) - f(10 * i, 10 * j) - f(-10 * i, -10 * j)) / (10 * h) ** 2
    const [aa, bb, ab] = [curve(1, 0), curve(0, 1), (curve(1, 1) - curve(1, -1)) / 4]
    close(coefficients.a.stdError, Math.sqrt(bb / (aa * bb - ab * ab)), 5)
  })

  test('sites may lie far apart', async () => {
    const sites = deal(sample('cox', 150))
    const apart = sites.map((rows, i) => rows.map(([a, b, ...rest]) => [a + i * 1e8, b - i * 3e7, ...rest]))
    const [near, far] = await Promise.all(
      [sites, apart].map((each) => regress('a,b,y,t', each, on('cox', ['a', 'b']))),
    )
    close(far.coefficients.b.estimate, near.coefficients.b.estimate)
    close(far.coefficients.b.stdError, near.coefficients.b.stdError, 6)
  })
})

test.each(['linear', 'logistic', 'poisson', 'cox'])(
  'units and offsets do not change a %s model',
  async (family) => {
    const rows = sample(family, 150)
    const moved = rows.map(([a, b, ...rest]) => [10n ** 17n + BigInt(a), `${b}e-12`, ...rest])
    const [plain, other] = await Promise.all(
      [rows, moved].map((each) => regress('a,b,y,t', deal(each), on(family, ['a', 'b']))),
    )
    for (const key of ['estimate', 'stdError']) {
      close(other.coefficients.a[key], plain.coefficients.a[key])
      close(other.coefficients.b[key], plain.coefficients.b[key] * 1e12)
    }
  },
)

describe('a model without an answer', () => {
  const levels = (...list) => ({ categories: { x: list } })
  const line = range(12, (i) => [i, Number(i > 5), 20 - i])
  const timed = (rows) => rows.map((row, i) => [...row, i + 1])
  test.each([
    ['logistic', line, {}, /separation: the predictors tell "y" in every row/],
    ['logistic', timed(twoByTwo(5, 5, 0, 4)), {}, /separation: "x", alone or/],
    ['logistic', timed(twoByTwo(0, 5, 4, 4)), levels('0', '1'), /separation: "y" is 1 wherever "x" is "0"/],
    ['poisson', timed(twoByTwo(5, 5, 4, 0)), {}, /separation: "x"/],
    ['cox', timed(twoByTwo(5, 5, 4, 0)), {}, /separation: "x"/],
    ['cox', line, {}, /separation/],
    ['cox', timed(twoByTwo(5, 0, 4, 0)), {}, /"y" is 0 in every row/],
    ['cox', range(12, (i) => [i % 3, 1, i]), {}, /"x" is collinear: among each site's rows/],
    ['linear', line, { predictors: ['x', 't'] }, /"t" is collinear: it follows/],
    ['logistic', timed(twoByTwo(5, 5, 0, 0)), {}, /"x" is collinear: it is constant/],
    ['linear', timed(twoByTwo(5, 0, 5, 0)), {}, /outcome "y" is constant/],
    ['linear', timed(twoByTwo(3, 3, 3, 3)), levels('2', '0', '1'), /category "2" of "x" is empty/],
    ['linear', line.slice(5, 7), {}, /too few rows for the coefficients/],
    ['logistic', [[1, 2, 1]], {}, /line 2.*must be 0 or 1/],
    ['poisson', [[1, 0.5, 1]], {}, /line 2.*whole number/],
    ['poisson', [[1, -1, 1]], {}, /line 2.*whole number/],
    ['cox', [[1, 2, 1]], {}, /line 2.*other codes/],
    ['cox', [[1, 1, -1]], {}, /line 2.*negative/],
    ['linear', [['1e18', 1, 1]], {}, /line 2.*18 digits/],
  ])('%s, case %#, says why', async (family, rows, more, message) => {
    await expect(regress('x,y,t', deal(rows), on(family, ['x'], more))).rejects.toMatchObject({
      code: 'INVALID_DATA',
      message: expect.stringMatching(message),
    })
  })

  test('iterations end at the stated most', async () => {
    const { plain, run, most } = await prepare('x,y', [twoByTwo(3, 1, 1, 3)], on('logistic'))
    let calls = 0
    // A deviance that only ever rises.
    const sum = async (sums) => (await plain.sum(sums)).map((x, i) => (i === 0 && ++calls > 2 ? x * 9n : x))
    await expect(run({ ...plain, sum })).rejects.toThrow(/did not converge in 40/)
    // The last two are for the AUC, which only a fitted model has.
    expect(calls).toBe(most.sums - 2)
  })
})

test.each([
  [{ family: 'probit', outcome: 'y' }, /one of linear/],
  [{ family: 'cox', outcome: 'y', predictors: ['x'] }, /needs time, event/],
  [{ family: 'linear', predictors: ['x'] }, /needs an outcome/],
  [on('linear', ['Y']), /in the model twice/],
  [on('linear', ['x', 'x=2'], { categories: { x: ['1', '2'] } }), /in the model twice/],
  [on('linear', ['x'], { categories: { z: ['1', '2'] } }), /not one of the predictors/],
  [on('linear', ['x'], { categories: { x: ['1'] } }), /two categories/],
  [on('linear', ['x', 'z'], { categories: { x: range(100, String) } }), /101 coefficients/],
])('wrong fields, case %#, are refused', (fields, message) => {
  expect(regression.schema.safeParse(fields).error.issues[0].message).toMatch(message)
})
