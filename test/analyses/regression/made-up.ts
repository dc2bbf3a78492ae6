// Made-up rows for models, and a record of what a model asks of its pool.
import { createHash } from 'node:crypto'

export function seeded(seed) {
  const uniform = () => {
    seed = (seed * 48271) % 2147483647
    return seed / 2147483647
  }
  return { uniform, normal: () => Math.sqrt(-2 * Math.log(uniform())) * Math.cos(2 * Math.PI * uniform()) }
}

export const range = (length, make) => Array.from({ length }, (_, i) => make(i))
export const times = (count, row) => range(count, () => row)
export const deal = (rows, count = 3) => range(count, (site) => rows.filter((_, i) => i % count === site))

/** The fields of a model of y, and for Cox of t too. */
export const on = (family, predictors = ['x'], more = {}) => ({
  family,
  ...(family === 'cox' ? { time: 't', event: 'y' } : { outcome: 'y' }),
  predictors,
  ...more,
})

/** Rows of x and y with these counts of 00, 01, 10 and 11. */
export const twoByTwo = (...counts) => counts.flatMap((count, i) => times(count, [i >> 1, i & 1]))

/** Rows of a, b, y and t. */
export function sample(family, count, slope = 0.7, seed = 7) {
  const { uniform, normal } = seeded(seed)
  return range(count, () => {
    const a = Math.round(normal() * 100)
    const b = Math.round(normal() * 100)
    const rate = Math.exp((slope * a - 0.4 * b) / 100)
    const y = {
      linear: a + Math.round(normal() * 50),
      logistic: Number(uniform() < rate / (1 + rate)),
      poisson: Math.floor(3 * rate * uniform()),
      cox: Number(uniform() < 0.7),
    }[family]
    return [a, b, y, Math.ceil((-5 * Math.log(uniform())) / rate)]
  })
}

/** Models that release 0.2 finishes, each with the header, the sites' rows, the fields and minRows. */
export function releasedModels() {
  const models = {}
  for (const family of ['linear', 'logistic', 'poisson', 'cox']) {
    const add = (name, rows, minRows = 0, fields = on(family, ['a', 'b']), sites = deal(rows)) => {
      models[`${family}, ${name}`] = ['a,b,y,t', sites, fields, minRows]
    }
    const rows = sample(family, 300)
    const far = (a) => (family === 'poisson' ? [-a, 0, 0, 1] : [a, 0, 1, 0.5])
    add('plain', rows)
    add('with minRows', rows, 5)
    add('few rows', sample(family, 18, 0.3, 12345), 2)
    add('several blocks, and an empty site', [], 5, undefined, [sample(family, 900), [], rows])
    add('strong effects', sample(family, 400, 4, 99))
    add('a far row', [...rows, far(20_000)])
    add('a far row against the trend', [...rows, far(-9000)])
    add(
      'offsets and units',
      rows.map(([a, b, ...rest]) => [10n ** 17n + BigInt(a), `${b}e-12`, ...rest]),
    )
    add(
      'nearly collinear',
      rows.map(([a, b, ...rest]) => [a, `${a * 1e6 + b}e-6`, ...rest]),
    )
    add(
      'categories',
      rows.map(([a, b, ...rest]) => [a, Math.abs(b) % 3, ...rest]),
      5,
      on(family, ['b', 'a'], { categories: { b: ['2', '0', '1'] } }),
    )
    if (family === 'cox') continue
    add('an intercept alone', rows, 5, on(family, []))
    add(
      'one value at each site',
      rows.map(([a, , ...rest], i) => [a, i % 3, ...rest]),
      5,
    )
  }
  models['logistic, a rare cell'] = ['x,y', deal(twoByTwo(1500, 1, 2, 18)), on('logistic'), 0]
  const counts = [
    [0, 1, 2, 5],
    [4e6, 41e5, 39e5, 8e6],
  ].map((each, x) => each.map((y) => [x, y]))
  models['poisson, counts far apart'] = ['x,y', counts, on('poisson'), 0]
  return models
}

/** A pool that writes a line for each request, with a digest of its range and of every bit of its answer. */
export function recording(pool, lines) {
  function record(name, terms, answer) {
    const digest = createHash('sha256').update(`${terms};${answer}`).digest('hex')
    lines.push(`${name} ${digest.slice(0, 12)}`)
    return answer
  }
  return {
    ...pool,
    sum: async (sums) => record(sums.step, [sums.length, sums.min, sums.max], await pool.sum(sums)),
    areSmall: async (cells) => record('test', [cells.length, cells.isZeroSmall], await pool.areSmall(cells)),
  }
}

/** Rows of a, b, y and t with one more, whose `a` is `distance` out and whose outcome is what the others predict. */
export function withFarRow(family, distance, count = 60) {
  const far = family === 'poisson' ? [-distance, 0, 0, 1] : [distance, 0, 1, 0.5]
  return [...sample(family, count, 0.9), far]
}

/** Rows of a, b, y and t, with whole times that have the noise of an age at exit less an age at entry. */
export function withNoisyTimes() {
  const { uniform } = seeded(99)
  return sample('cox', 150).map(([a, b, y, t]) => {
    const entry = 20 + Math.round(uniform() * 6000) / 100
    return [a, b, y, entry + (t - 1) * 7 - entry]
  })
}
