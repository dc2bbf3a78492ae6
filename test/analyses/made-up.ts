// Made-up patients, for the tests that run over several analyses.
import { seeded } from './counting-support.js'

export const range = (length, make) => Array.from({ length }, (_, i) => make(i))

/** Each row goes to the site that `siteOf` names. */
export const dealTo = (sites, rows, siteOf = (i) => i % sites) =>
  range(sites, (site) => rows.filter((_, i) => siteOf(i) === site))

/** They have ties, rare categories, missing values, and an arm that is sometimes misspelt. */
export function patients(seed, length) {
  const random = seeded(seed)
  const pick = (list, skew = 1) => list[Math.floor(random() ** skew * list.length)]
  const orMissing = (chance, value) => (random() < chance ? null : value)
  return range(length, (id) => {
    const arm = random() < 0.02 ? 'placbo' : pick(['placebo', 'low', 'high'], 1.3)
    return {
      id,
      arm,
      age: Math.round(35 + 25 * (random() + random())),
      marker: orMissing(0.04, (Math.exp(4 * random()) * (arm === 'high' ? 1.5 : 1) - 3).toFixed(4)),
      visits: pick([0, 0, 0, 0, 1, 1, 2, 3, 5, 9], 1.5),
      stage: orMissing(0.03, pick(['I', 'I', 'I', 'II', 'II', 'III', 'IV'], 1.6)),
      sex: pick(['female', 'male']),
      rare: Number(random() < 0.05),
      dead: Number(random() < 0.45),
      days: Math.ceil(100 * random()),
    }
  })
}

export const ARMS = { groupBy: 'arm', groups: ['placebo', 'low', 'high'] }
export const CATEGORIES = { stage: ['I', 'II', 'III', 'IV'], sex: ['female', 'male'] }
