// A trial's whole paper as one plan, through `mhe demo`. The data is made up.
import assert from 'node:assert/strict'
import { withCommand } from './command.mjs'
import { median, row, timeMs, toMb } from './measure.mjs'

const SITES = ['north.csv', 'south.csv', 'west.csv']
const RUNS = 3
const categories = { arm: ['none', 'one', 'both'], sex: ['female', 'male'], grade: ['low', 'middle', 'high'] }
const model = (family, formula, rest) => ({ type: 'regression', family, formula, ...rest })

/** Each is a chain: its analyses need each other, and no others. */
const CHAINS = [
  { baseline: { type: 'describe', groupBy: 'arm', columns: ['age', 'nodes', 'sex', 'grade'] } },
  {
    curves: {
      type: 'survival',
      time: 'time',
      event: 'status',
      groupBy: 'arm',
      step: 1,
      until: 3300,
      times: [365, 1095, 1826],
    },
  },
  { stratified: model('cox', 'Surv(time, status) ~ arm * sex + age + log(nodes + 1)') },
  { pooled: model('cox', 'Surv(time, status) ~ arm + age + log(nodes + 1)', { baseline: 'pooled' }) },
  { rates: model('poisson', 'status ~ arm + offset(log(time / 365.25))', { errors: 'robust' }) },
  {
    propensity: model('logistic', 'blocked ~ age + I(age^2) + sex'),
    weighted: model('logistic', 'status ~ blocked', {
      weights: 'ifelse(blocked == 1, 1 / fitted(propensity), 1 / (1 - fitted(propensity)))',
    }),
  },
]
const WHOLE = Object.assign({}, ...CHAINS)

function patients(count, seed) {
  let state = 7919 * (seed + 1)
  const uniform = () => {
    state = (state * 48271) % 2147483647
    return state / 2147483647
  }
  const pick = (list) => list[Math.floor(uniform() * list.length)]
  const rows = Array.from({ length: count }, () => {
    const arm = pick(categories.arm)
    const age = 25 + Math.floor(60 * uniform())
    const nodes = Math.floor(-4 * Math.log(uniform()))
    const hazard = (Math.sqrt(nodes + 1) * (arm === 'both' ? 0.7 : 1)) / 5000
    const death = Math.ceil(-Math.log(uniform()) / hazard)
    const end = 1800 + Math.floor(1500 * uniform())
    const blocked = Number(uniform() < 0.35 - age / 400)
    const outcome = [Math.min(death, end), Number(death <= end)]
    return [arm, pick(categories.sex), pick(categories.grade), age, nodes, blocked, ...outcome].join()
  })
  return `arm,sex,grade,age,nodes,blocked,time,status\n${rows.join('\n')}\n`
}

const demo = (analyses, rowCount) =>
  withCommand(async ({ run, write, largest }) => {
    for (const [i, file] of SITES.entries()) await write(file, patients(rowCount, i))
    await write('plan.json', JSON.stringify({ type: 'plan', name: 'paper', categories, analyses }))
    const ms = await timeMs(async () => {
      const result = JSON.parse(await run('demo', ...SITES, '--job', 'plan.json', '--json'))
      for (const name of Object.keys(analyses)) assert.equal(result.analyses[name].error, undefined)
    })
    return { seconds: ms / 1000, peakBytes: await largest('peakBytes', 'demo', 'participant', 'coordinator') }
  })

export default async function* () {
  const all = [WHOLE, ...CHAINS]
  const times = all.map(() => [])
  // They take turns, so that all see the same machine.
  for (let run = 0; run < RUNS; run++)
    for (const [i, analyses] of all.entries()) times[i].push((await demo(analyses, 310)).seconds)
  const [seconds, ...alone] = times.map(median)
  yield row('a plan of 7 analyses, 3 sites of 310 rows', seconds, 's', { atMost: 30 })
  yield row('that plan, against its slowest chain alone', seconds / Math.max(...alone), 'times', {
    atMost: 1.5,
    note: alone.map((each) => `${each.toFixed(1)} s`).join(', '),
  })
  const large = await demo(WHOLE, 1_000_000)
  yield row('that plan, 3 sites of 1000000 rows', large.seconds, 's', { atMost: 180 })
  yield row('its largest process', toMb(large.peakBytes), 'MB', { atMost: 600 })
}
