// The intervals of private answers, over many made-up tables of 150 to 3,000 rows.
import { expect, test } from 'vitest'
import { comparisons, dealt, JOBS, madeUpTrial, runExact, runPrivate } from '../analyses/privacy/made-up.js'

const TABLES = 2000
const SIZES = [150, 300, 300, 600, 600, 600, 1200, 3000]

test.each(Object.keys(JOBS))(
  'each interval of %s covers the exact figure in 93 of 100 tables or more',
  async (name) => {
    const tallies = new Map()
    for (let seed = 0; seed < TABLES; seed++) {
      const rows = madeUpTrial(seed, SIZES[seed % SIZES.length])
      const { data } = await runPrivate(JOBS[name], dealt(rows, 3), `${name} ${seed}`)
      for (const { path, lower, upper, truth } of comparisons(data, await runExact(JOBS[name], rows), rows)) {
        const { hits = 0, all = 0 } = tallies.get(path) ?? {}
        tallies.set(path, { hits: hits + Number(lower <= truth && truth <= upper), all: all + 1 })
      }
    }
    const rates = [...tallies].map(([path, { hits, all }]) => ({ path, all, rate: hits / all }))
    console.log(name, rates.map(({ path, rate }) => `${path} ${rate.toFixed(3)}`).join(', '))
    expect(rates.length).toBeGreaterThan(1)
    expect(rates.filter(({ all, rate }) => all < TABLES / 2 || rate < 0.93)).toEqual([])
  },
  900_000,
)
