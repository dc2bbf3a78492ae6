// Start-up time, stalls and memory of the real command: a coordinator and three participants, 2-of-3.
import { execFileSync } from 'node:child_process'
import { createSession, MAIN, payroll, withCommand } from './command.mjs'
import { against, row, toMb } from './measure.mjs'

const SITES = ['north', 'south', 'west']
const at = (home) => ['--home', home, '--session', 'session.json']

const jobs = {
  stats: { type: 'stats', columns: ['age', 'salary', 'bonus'] },
  overlap: { type: 'overlap', column: 'id', range: { from: 0, to: 20_000 } },
}

/** Makes the keys, and then runs the named jobs. */
const deploy = (parameters, names) =>
  withCommand(async ({ run, start, write, largest }) => {
    for (const id of ['hub', ...SITES]) await run('init', '--home', id, '--id', id)
    await createSession(run, SITES, '--threshold', '2', '--parameters', parameters)
    await write('data.csv', payroll(10_000))
    for (const name of names) await write(`${name}.json`, JSON.stringify({ name, ...jobs[name] }))

    const coordinator = start('coordinator', ...at('hub'))
    await run('status', ...at('hub'))
    coordinator.kill('SIGUSR2')
    for (const id of SITES)
      start(
        'participant',
        ...at(id),
        ...names.flatMap((name) => ['--job', `${name}.json`, '--data', 'data.csv']),
      )
    for (const signature of ['CKG', 'RKG', 'RTG(step=1)', 'RTG(step=2)'])
      await run('run', signature, ...at('hub'), '--out', `${signature}.key`)
    for (const name of names) await run('job', 'run', `${name}.json`, ...at('hub'))
    return {
      stallMs: await largest('stallMs', 'coordinator'),
      peakBytes: await largest('peakBytes', 'participant'),
    }
  })

export default async function* () {
  const node =
    (...args) =>
    () =>
      execFileSync(process.execPath, args)
  const help = await against(node('-e', ''), 21, node(MAIN, '--help'))
  yield row('mhe --help', help.ratio, 'node starts', { atMost: 3, note: `${help.ms.toFixed(0)} ms` })
  yield row(
    "bfv-8192 participant's peak memory, making keys",
    toMb((await deploy('bfv-8192', [])).peakBytes),
    'MB',
  )
  for (const [parameters, atMost] of Object.entries({ 'bfv-8192': 200, 'bfv-16384': 350 })) {
    const { stallMs, peakBytes } = await deploy(parameters, Object.keys(jobs))
    yield row(`${parameters} participant's peak memory, with two jobs`, toMb(peakBytes), 'MB', { atMost })
    yield row(`${parameters} coordinator's longest stall`, stallMs, 'ms', { atMost: 100 })
  }
}
