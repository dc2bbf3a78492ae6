// Made-up tables, and R's answers about them.
import { execFileSync } from 'node:child_process'
import { fileURLToPath } from 'node:url'

/** Numbers from 0 up to 1, the same for one seed. */
export function randomOf(seed) {
  let state = Math.imul(seed, 0x9e3779b9)
  const next = () => {
    state = (state + 0x6d2b79f5) | 0
    let mixed = Math.imul(state ^ (state >>> 15), 1 | state)
    mixed = (mixed + Math.imul(mixed ^ (mixed >>> 7), 61 | mixed)) ^ mixed
    return ((mixed ^ (mixed >>> 14)) >>> 0) / 2 ** 32
  }
  return Object.assign(next, { pick: (list) => list[Math.floor(next() * list.length)] })
}

export const CATEGORIES = { arm: ['c', 'a', 'b'], sex: ['f', 'm'] }

/** Rows of three sites, with missing values and tied times. `holder` names the site as the plain pool does. */
export function tableOf(seed, length = 360) {
  const random = randomOf(seed)
  const orMissing = (value) => (random() < 0.03 ? null : value)
  return Array.from({ length }, (_, i) => {
    const site = 1 + (i % 3)
    const [arm, sex] = [random.pick(CATEGORIES.arm), random.pick(CATEGORIES.sex)]
    const age = 30 + Math.floor(50 * random())
    const x = Math.round(400 * random()) / 100
    const eta = (age - 55) / 40 + (arm === 'a' ? 0.5 : 0) - x / 4 + site / 8
    const time = Math.ceil((-60 * Math.log(random())) / Math.exp(eta))
    const end = Math.ceil(20 + 150 * random())
    const day = 18_000 + Math.floor(900 * random())
    const date = (days) => new Date(days * 86_400_000).toISOString().slice(0, 10)
    return {
      holder: `site ${site}`,
      ...{
        arm: orMissing(arm),
        sex,
        age,
        x: orMissing(x),
        time: Math.min(time, end),
        dead: Number(time <= end),
      },
      entry: Math.floor(12 * random()),
      y: orMissing(Math.round(1000 * (eta + random() * (1 + x))) / 10),
      sick: Number(random() < 1 / (1 + Math.exp(-2 * eta))),
      visits: Math.floor(-3 * Math.exp(eta) * Math.log(random())),
      w: orMissing(Math.ceil(30 * random()) / 10),
      ward: `${site}-${Math.floor(14 * random())}`,
      ...{ seen: orMissing(date(day)), left: date(day + end) },
    }
  })
}

export const bySite = (rows) =>
  [1, 2, 3].map((site) => rows.filter(({ holder }) => holder === `site ${site}`))

/** Runs a script beside this file on JSON, and gives the JSON that it prints. */
export const askR = (script, input) =>
  JSON.parse(
    execFileSync('Rscript', ['--vanilla', fileURLToPath(new URL(script, import.meta.url))], {
      input: JSON.stringify(input),
      encoding: 'utf8',
      maxBuffer: 1 << 28,
    }),
  )
