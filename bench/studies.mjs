// A logistic regression on sites that run a policy, as real processes. The data is made up.
import { createSession, withCommand } from './command.mjs'
import { row, timeMs, toMb } from './measure.mjs'

const at = (home) => ['--home', home, '--session', 'session.json']
const predictors = ['age', 'sex', 'pain', 'pulse', 'angina', 'depression']
const model = {
  type: 'regression',
  family: 'logistic',
  outcome: 'ill',
  predictors,
  categories: { pain: [1, 2, 3, 4] },
}

/** Rows with the size and strength of the effects in a heart study. */
export function patients(count, seed) {
  let state = seed + 1
  const uniform = () => {
    state = (state * 48271) % 2147483647
    return state / 2147483647
  }
  const below = (limit) => Math.floor(uniform() * limit)
  const rows = Array.from({ length: count }, () => {
    const [age, sex, pain, pulse, angina, depression] = [
      35 + below(36),
      below(2),
      1 + below(4),
      90 + below(90),
      below(2),
      below(35) / 10,
    ]
    const logit =
      -1.3 +
      0.03 * age +
      1.4 * sex +
      [0, -1.1, -0.5, 1][pain - 1] -
      0.016 * pulse +
      angina +
      0.54 * depression
    return [age, sex, pain, pulse, angina, depression, Number(uniform() * (1 + Math.exp(-logit)) < 1)].join()
  })
  return `${predictors},ill\n${rows.join('\n')}\n`
}

const regress = (siteCount, rowCount) =>
  withCommand(async ({ run, start, write, largest }) => {
    const sites = Array.from({ length: siteCount }, (_, i) => `site${i}`)
    for (const id of ['hub', ...sites]) await run('init', '--home', id, '--id', id, '--no-password')
    await createSession(run, sites, '--threshold', String((siteCount >> 1) + 1))
    start('coordinator', ...at('hub'))
    for (const [i, id] of sites.entries()) {
      await write(`${id}.csv`, patients(rowCount, i))
      await write(
        `${id}.json`,
        JSON.stringify({
          tables: { patients: { file: `${id}.csv`, columns: [...predictors, 'ill'] } },
          allow: ['regression'],
        }),
      )
      start('participant', ...at(id), '--policy', `${id}.json`)
    }
    for (const key of ['CKG', 'RKG']) await run('run', key, ...at('hub'), '--out', key)
    const times = []
    for (const name of ['first', 'second']) {
      await write('model.json', JSON.stringify({ name, ...model }))
      times.push((await timeMs(() => run('job', 'run', 'model.json', ...at('hub')))) / 1000)
    }
    return {
      times,
      peakBytes: Math.max(
        await largest('peakBytes', 'participant'),
        await largest('peakBytes', 'coordinator'),
      ),
    }
  })

export default async function* () {
  const [first, second] = (await regress(4, 230)).times
  yield row('a logistic model, 4 sites of 230 rows', first, 's', { atMost: 10 })
  yield row('another, on the same nodes', second, 's')
  for (const rowCount of [250_000, 500_000, 1_000_000]) {
    const { times, peakBytes } = await regress(3, rowCount)
    yield row(`a logistic model, 3 sites of ${rowCount} rows`, times[0], 's')
    yield row('its largest process, over two such jobs', toMb(peakBytes), 'MB', { atMost: 500 })
  }
}
