// Polynomials and comparisons on plain numbers, and their plans. test/presets/curves.test.ts encrypts.
import { describe, expect, test } from 'vitest'
import { invalidArgument } from '../../protocols/base/errors.js'
import { mod } from '../../protocols/base/modular.js'
import { resolveParameters } from '../../protocols/scheme/parameters.js'
import { chebyshevValue } from '../../src/circuits/curves/chebyshev.js'
import { imageOfCurve, prepare } from '../../src/circuits/curves/curve.js'
import { approximationOf, inverseOf } from '../../src/circuits/curves/options.js'
import { operandsOf } from '../../src/circuits/curves/recipe.js'
import { signStages } from '../../src/circuits/curves/sign.js'
import { compile } from '../../src/circuits/plan.js'
import { trace } from '../../src/circuits/trace.js'
import { defineJob, JobSite } from '../../src/index.js'
import { Job, parseDefinition } from '../../src/jobs/job.js'
import { makeSession } from '../protocols/committee.js'
import { listOf, modulo, resultAt, seeded, termsAt } from '../support/curves.js'

const T = 65537n
const ready = (curve, range, modulus = 0n) => prepare(curve, range, modulus, invalidArgument)
const along = ([min, max], count = 1001) => listOf(count, (i) => min + ((max - min) * i) / (count - 1))
const degrees = [...listOf(18, (i) => i + 1), 31, 32, 33, 63, 64]

function depthOf({ terms, ends }, isReal) {
  const depths = []
  for (const term of terms) {
    const costs = term.op === 'multiply' || (isReal && term.op === 'multiplyPlain' && term.value % 1 !== 0)
    depths.push(Math.max(0, ...operandsOf(term).map((i) => depths[i])) + Number(costs))
  }
  return depths[ends.at(-1)]
}

const products = ({ terms }) => terms.filter(({ op }) => op === 'multiply').length

test.each(degrees)(
  'a polynomial of degree %d is right, at the least depth and with few products',
  (degree) => {
    const draw = seeded(`polynomial ${degree}`)
    // Every third has gaps.
    const isKept = (i) => degree % 3 > 0 || i === degree || draw() > 0
    const reals = listOf(degree + 1, (i) => (isKept(i) ? draw() : 0))
    const curve = { kind: 'polynomial', coefficients: reals }
    const real = ready(curve, [-1, 1]).recipe
    const [min, max] = imageOfCurve(curve, [-1, 1])
    const values = along([-1, 1], 101).map((x) => [x, reals.reduceRight((sum, c) => sum * x + c)])
    for (const [x, y] of values) {
      expect(resultAt(real, x)).toBeCloseTo(y, 10)
      expect(min <= y && y <= max).toBe(true)
    }
    const whole = reals.map((c) => Math.ceil(c * 32000))
    const exact = ready({ kind: 'polynomial', coefficients: whole }, [0, 0], T).recipe
    for (const x of [0n, 1n, -7n, 31999n]) {
      const expected = whole.reduceRight((sum, c) => sum * x + BigInt(c), 0n)
      expect(mod(resultAt(exact, x, modulo(T)), T)).toBe(mod(expected, T))
    }
    expect([depthOf(real, true), depthOf(exact, false)]).toEqual(
      [degree + 1, degree].map((d) => Math.ceil(Math.log2(d))),
    )
    expect(Math.max(products(real), products(exact))).toBeLessThanOrEqual(
      2 * Math.sqrt(degree) + Math.log2(degree) + 1,
    )
  },
)

test('a constant, the identity and trailing zeros are polynomials too', () => {
  const at3 = (coefficients) => resultAt(ready({ kind: 'polynomial', coefficients }, [-3, 3]).recipe, 3)
  expect([[5], [0], [0, 1], [1, 2, 0, 0]].map(at3)).toEqual([5, 0, 3, 7])
})

test.each([
  ['tanh', Math.tanh, [-8, 8], 31, 0.003],
  ['a sigmoid', (x) => 1 / (1 + Math.exp(-x)), [-5, 7], 12, 0.002],
  ['exp', Math.exp, [-1, 1], 7, 3e-7],
  ['log', Math.log, [1, 100], 63, 1e-6],
  ['ReLU', (x) => Math.max(0, x), [-4, 4], 63, 0.04],
])('the stated error of %s is the true one', (_, f, range, degree, atMost) => {
  const { curve, error } = approximationOf(f, { range, degree }, invalidArgument)
  const { recipe } = ready(curve, range)
  const found = Math.max(...along(range, 4001).map((x) => Math.abs(resultAt(recipe, x) - f(x))))
  expect(found / error).toBeCloseTo(1, 2)
  expect(error).toBeLessThan(atMost)
  expect(depthOf(recipe, true)).toBe(Math.ceil(Math.log2(degree + 1)) + Number(range[1] !== 1))
})

test.each([
  [[1, 100], undefined, 0.001],
  [[-8, -0.5], 1e-5, 1e-5],
  [[90, 100], 1e-6, 1e-6],
])('an inverse on %j is within its gap, at the least degree', (range, gap, bound) => {
  const { curve } = inverseOf({ range, gap }, invalidArgument)
  const { recipe } = ready(curve, range)
  for (const x of along(range)) expect(Math.abs(resultAt(recipe, x) - 1 / x)).toBeLessThanOrEqual(bound)
  const lower = { range, degree: curve.coefficients.length - 2 }
  expect(approximationOf((x) => 1 / x, lower, invalidArgument).error).toBeGreaterThan(0.99 * bound)
})

test.each([
  [1, 1],
  [10, 1],
  [15, 1],
  [3, 1],
  [100, 1],
  [2, 0.003],
  [1000, 1],
])(
  'a real comparison of differences up to %d is right from the gap %d on, and between its ends within it',
  (size, gap) => {
    const [step, shortfall] = ['step', 'shortfall'].map((kind) => ready({ kind, gap }, [-size, size]).recipe)
    for (const d of [...along([-size, size]), ...along([-gap, gap], 41), 1.005 * size]) {
      const [bit, rise] = [resultAt(step, d), resultAt(shortfall, d)]
      expect(bit >= 0 && bit <= 1).toBe(true)
      const isApart = Math.abs(d) >= gap
      if (isApart) expect(Math.abs(bit - Number(d > 0))).toBeLessThanOrEqual(2 ** -8)
      expect(Math.abs(rise - Math.max(0, -d))).toBeLessThanOrEqual((isApart ? 1.005 / 16 : 1 / 2) * gap)
    }
  },
)

test('the sign comes within its error for every gap, and never passes 1', () => {
  const valueAt = ({ basis, coefficients }, x) =>
    basis === 'powers'
      ? coefficients.reduceRight((sum, c) => sum * x + c)
      : chebyshevValue(coefficients, [-1, 1], x)
  for (let least = 1; least >= 2 ** -13; least /= 1.15) {
    for (const error of [2 ** -7, least / 8]) {
      const stages = signStages(least, error)
      const values = along([least, 1], 201).map((x) => stages.reduce((y, stage) => valueAt(stage, y), x))
      expect(Math.max(...values)).toBeLessThanOrEqual(1)
      expect(Math.min(...values)).toBeGreaterThanOrEqual(1 - error)
    }
  }
})

test.each([T, T * 114689n])('an exact comparison is right for every difference, modulo %s', (modulus) => {
  const range = [-37, 20]
  const [step, shortfall] = ['step', 'shortfall'].map((kind) => ready({ kind }, range, modulus).recipe)
  for (let d = range[0]; d <= range[1]; d++) {
    const values = [step, shortfall].map((recipe) =>
      Number(mod(resultAt(recipe, d, modulo(modulus)), modulus)),
    )
    expect(values).toEqual([Number(d > 0), Math.max(0, -d)])
  }
})

test.each([
  ['tanh', approximationOf(Math.tanh, { range: [-4, 4], degree: 15 }, invalidArgument).curve, [-4, 4]],
  ['a polynomial', { kind: 'polynomial', coefficients: [0.5, -2, 0.3, 1.5, 0, -0.25] }, [-1, 2]],
  ['a step', { kind: 'step', gap: 1 }, [-10, 10]],
])('the survey of %s bounds every size and slope, and closely', (_, curve, range) => {
  const { recipe, survey } = ready(curve, range)
  const points = along(range, 401)
  for (const index of recipe.terms.keys()) {
    const moved = (x, by) => resultAt(recipe, x, undefined, [index, by])
    const slope = Math.max(...points.map((x) => Math.abs(moved(x, 1e-7) - moved(x, -1e-7)) / 2e-7))
    expect(slope).toBeLessThanOrEqual(survey.slopes.at(-1)[index] * 1.0001 + 1e-6)
    if (index === 0) expect(slope / survey.slopes.at(-1)[0]).toBeGreaterThan(0.9)
    const size = Math.max(...points.map((x) => Math.abs(termsAt(recipe, x)[index])))
    expect(size).toBeLessThanOrEqual(survey.sizes[index])
  }
})

describe('in a circuit', () => {
  const sites = ['p0', 'p1']
  const plan = (circuit, parameters) =>
    compile({
      circuit: trace(circuit).circuit,
      setting: { parameters: resolveParameters(parameters), dealers: 2, participants: 2 },
      sites,
      contributors: sites,
      isProved: true,
    }).plan
  const of =
    (f, options = { length: 4, max: 1 }) =>
    (inputs) => ({
      z: f(inputs.from('p0', 'x', options), inputs.from('p1', 'y', options)),
    })
  const scores = { length: 4, min: 0, max: 10 }

  test('degree 7 fits ckks-16384, and a comparison has its inputs proved as a product has', () => {
    expect(
      plan(
        of((x) => x.polynomial(listOf(8, () => 0.3))),
        'ckks-16384',
      ).depth,
    ).toBe(3)
    for (const method of ['greater', 'max'])
      expect(
        plan(
          of((x, y) => x[method](y), scores),
          'bfv-16384',
        ).proofs.covers,
      ).toBe('both')
    expect(
      plan(
        of((x) => x.polynomial([1, 2])),
        'bfv-8192',
      ).proofs.covers,
    ).toBe('c1')
  })

  test('a promise narrows the range that the moduli must cover', () => {
    const wide = { max: 1e6 }
    expect(
      plan(
        of((x, y) => x.subtract(y), wide),
        'bfv-8192',
      ).moduli[0],
    ).toBeGreaterThan(4e6)
    expect(
      plan(
        of((x, y) => x.subtract(y).assume({ range: [-9, 9] }), wide),
        'bfv-8192',
      ).moduli,
    ).toEqual([T])
  })

  test.each([
    ['degree 8', of((x) => x.polynomial(listOf(9, () => 0.3))), 'ckks-16384', /ckks-32768/],
    ['tanh', of((x) => x.approximate(Math.tanh, { range: [-4, 4] })), 'ckks-16384', /ckks-32768/],
    ['a real comparison', of((x, y) => x.greater(y, { gap: 1 }), scores), 'ckks-16384', /^ckks-32768$/],
    ['a large product', of((x, y) => x.multiply(y), { max: 1e6 }), 'ckks-16384', /primeBits/],
    ['an exact comparison', of((x, y) => x.greater(y), scores), 'bfv-8192', /bfv-16384/],
  ])('the parameters that the refusal of %s names do fit', (_, circuit, parameters, expected) => {
    let advice = ''
    try {
      plan(circuit, parameters)
    } catch ({ message }) {
      advice = /the parameters (.+) would fit/.exec(message)[1]
    }
    expect(advice).toMatch(expected)
    const named = advice.startsWith('{') ? new Function(`return ${advice}`)() : advice
    expect(plan(circuit, named).outputs).toHaveLength(1)
  })

  test.each([
    [(x) => x.polynomial([]), 'bfv-8192', /1 to 1025 coefficients/],
    [(x) => x.polynomial([0, 0.5]), 'bfv-8192', /whole numbers/],
    [(x) => x.approximate(Math.tanh, { range: [-1, 1] }), 'bfv-8192', /real numbers/],
    [(x) => x.approximate(Math.log, { range: [-1, 1] }), 'ckks-16384', /gives "?NaN/],
    [(x) => x.approximate(Math.exp, { range: [1, -1] }), 'ckks-16384', /lower number and a higher/],
    [(x) => x.approximate(Math.exp, { range: [0, 1], degree: 2.5 }), 'ckks-16384', /"degree"/],
    [(x) => x.inverse({ range: [0, 1] }), 'ckks-16384', /one side of 0/],
    [(x) => x.inverse({ range: [1e-9, 1] }), 'ckks-16384', /Widen the "gap"/],
    [(x, y) => x.greater(y), 'ckks-16384', /needs a "gap"/],
    [(x, y) => x.max(y, { gap: 1e-6 }), 'ckks-16384', /"gap" of 0.000244/],
    [(x, y) => x.multiply(1000).greater(y), 'bfv-8192', /1025 ways at most, and these can in 2003/],
  ])('a mistake gets its own message: %s', (f, parameters, message) => {
    expect(() => plan(of(f), parameters)).toThrow(message)
  })

  test('the consent text lists each promise, and says what a false one does', async () => {
    const circuit = of((x, y) =>
      x
        .assume({ range: [0, 0.5] })
        .add(y)
        .approximate(Math.tanh, { range: [-1, 1], degree: 3 }),
    )
    const consentOf = async (each) => {
      const session = makeSession({ parties: 2, parameters: 'ckks-16384' })
      const job = defineJob({ name: 'promises', circuit: each })
      return (await JobSite.prepare({ session, id: 'p0', job, inputs: { x: [0, 0, 0, 0] } })).consent
    }
    const text = await consentOf(circuit)
    expect(text).toMatch(/promises, .* from "x" of p0 lie from 0 to 0.5\.\n/)
    expect(text).toMatch(
      /promises, .* from "x" of p0.* "y" of p1 lie from -1 to 1\.\nNobody checks.*session's key/,
    )
    expect(await consentOf(of((x) => x.polynomial([0, 0.5, 0.5])))).not.toMatch(/circuit promises|a promise/)
  })

  test('a round, whose consent text came before it, takes no promise', () => {
    const round = { meaning: '', round: { parent: 'a'.repeat(64) } }
    const make = (f) => new Job({ name: 'round' }, trace(of(f)), round)
    expect(() => make((x, y) => x.greater(y, { range: [0, 1] }))).toThrow(/round cannot promise/)
    expect(make((x, y) => x.greater(y)).definition.version).toBe(3)
  })

  test('only a job with a new operation has the version 3, and its bytes come back as they were', () => {
    const jobOf = (f) => defineJob({ name: 'versions', circuit: of(f) })
    expect(jobOf((x, y) => x.multiply(y)).definition.version).toBe(1)
    const job = jobOf((x, y) => x.max(y, { range: [-1, 1], gap: 0.1 }).inverse({ range: [0.5, 1] }))
    expect(parseDefinition(job.bytes)).toEqual({
      ...JSON.parse(new TextDecoder().decode(job.bytes)),
      version: 3,
    })
  })
})
