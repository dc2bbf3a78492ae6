import { runAnalysis } from '../../../src/testing/analysis.js'
import { seededBytes, seededUniform } from './seeded.js'

export const ARMS = ['A', 'B']
export const STAGES = ['I', 'II', 'III']

/** A made-up trial. The seed also decides how skewed its values are, and how many rows drop out. */
export function madeUpTrial(seed, size) {
  const uniform = seededUniform(`trial ${seed}`)
  const normal = () => Math.sqrt(-2 * Math.log(uniform())) * Math.cos(2 * Math.PI * uniform())
  const middle = 35 + 50 * uniform()
  const skew = 0.3 + uniform()
  const life = 300 + 2500 * uniform()
  const stay = 800 + 8000 * uniform() ** 2
  return Array.from({ length: size }, () => {
    const arm = uniform() < 0.55 ? 'A' : 'B'
    const death = -Math.log(uniform()) * life * (arm === 'A' ? 1 : 1.5)
    const loss = Math.min(2000, -Math.log(uniform()) * stay)
    return {
      arm,
      stage: STAGES[Math.floor(3 * uniform() ** 2)],
      age: Math.max(18, Math.min(110, Math.round(middle + 11 * normal()))),
      cost: uniform() < 0.05 ? null : Math.min(100_000, Math.round(3000 * Math.exp(skew * normal()))),
      days: Math.ceil(Math.min(death, loss)),
      died: Number(death <= loss),
    }
  })
}

const bounds = { age: [18, 110], cost: [0, 100_000] }
const byArm = { groupBy: 'arm', groups: ARMS }

/** The fields of some jobs on that trial, which take `epsilon`. */
export const JOBS = {
  stats: { type: 'stats', columns: ['age', 'cost'], ...byArm, bounds },
  categories: { type: 'histogram', column: 'stage', categories: ['I', 'II'] },
  bins: { type: 'histogram', column: 'age', bins: [30, 50, 60, 70, 90] },
  crosstab: {
    type: 'crosstab',
    rows: { column: 'arm', categories: ARMS },
    columns: { column: 'stage', categories: STAGES },
  },
  median: { type: 'quantiles', column: 'age', probabilities: [0.5], bounds },
  quantiles: { type: 'quantiles', column: 'cost', probabilities: [0.05, 0.25, 0.5, 0.75, 0.95], bounds },
  describe: { type: 'describe', columns: ['stage', 'age'], categories: { stage: STAGES }, ...byArm, bounds },
  survival: { type: 'survival', time: 'days', event: 'died', step: 1, until: 1825, ...byArm },
}

export const dealt = (rows, sites) =>
  Array.from({ length: sites }, (_, site) => rows.filter((_, i) => i % sites === site))

export async function runPrivate(fields, sites, seed) {
  const run = await runAnalysis(fields.type, { epsilon: 1, ...fields }, sites, { random: seededBytes(seed) })
  return { ...run, data: JSON.parse(run.json) }
}

/** Kaplan–Meier at each event up to `until`. A grid of days would take the exact analysis too long for thousands of tables. */
function kaplanMeier(rows, until) {
  const events = rows.filter(({ died, days }) => died && days <= until).map(({ days }) => days)
  let survival = 1
  const curve = events
    .toSorted((a, b) => a - b)
    .map((time, i, times) => {
      const atRisk = rows.reduce((count, { days }) => count + (days >= time), 0) - (i - times.indexOf(time))
      survival *= 1 - 1 / atRisk
      return { time, survival }
    })
  return {
    count: rows.length,
    events: events.length,
    median: curve.find((at) => at.survival <= 0.5)?.time,
    curve,
  }
}

export async function runExact({ bounds: _, ...fields }, rows) {
  const ofArm = (name) => [
    name,
    kaplanMeier(
      rows.filter(({ arm }) => arm === name),
      fields.until,
    ),
  ]
  if (fields.type === 'survival') return { groups: Object.fromEntries(ARMS.map(ofArm)) }
  return JSON.parse((await runAnalysis(fields.type, { ...fields, minRows: 0 }, [rows])).json)
}

/** Each interval of a private answer, with the estimate and the exact figure at its place. */
export function* comparisons({ intervals, ...answer }, exact, rows) {
  function* walk(path, own, estimate, truth) {
    if (Array.isArray(own) && !own.some((each) => typeof each === 'object' && each !== null)) {
      if (typeof truth === 'number') yield { path, lower: own[0], upper: own[1] ?? Infinity, estimate, truth }
      return
    }
    for (const key of Object.keys(own))
      if (key !== 'curve') yield* walk(`${path}.${key}`, own[key], estimate[key], truth?.[key])
  }
  yield* walk('', intervals, answer, exact)
  for (const [name, { curve = [] }] of Object.entries(answer.groups ?? {})) {
    for (const [i, { time, survival, lower, upper, atRisk }] of curve.entries()) {
      const truth = exact.groups[name].curve.findLast((point) => point.time <= time)?.survival ?? 1
      const part = i === 0 ? 'first' : i === curve.length - 1 ? 'last' : 'between'
      yield { path: `.${name}.survival.${part}`, lower, upper, estimate: survival, truth }
      const start = curve[i - 1]?.time ?? -1
      const [least, most] = intervals.groups[name].curve[i].atRisk
      const count = rows.filter(({ arm, days }) => arm === name && days > start).length
      yield { path: `.${name}.atRisk`, lower: least, upper: most, estimate: atRisk, truth: count }
    }
  }
}
