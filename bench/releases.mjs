// Release 0.2 and this build side by side, as real processes, 2-of-3. They take turns, so that both see the same machine.
// It needs `node scripts/build-release.mjs 0.2`.
import { fileURLToPath } from 'node:url'
import { withCommand } from './command.mjs'
import { freeAddress } from './deployment.mjs'
import { median, row, timeMs, toMb } from './measure.mjs'
import { startRelay } from './relay.mjs'

const RELEASE = fileURLToPath(new URL('../.release/0.2/dist/src/cli/main.js', import.meta.url))
const SITES = ['north', 'south', 'west']
const RUNS = Number(process.env.MHE_RUNS ?? 3)
const NEAR = { delayMs: 0, bitsPerSecond: Number.POSITIVE_INFINITY }
export const at = (home) => ['--home', home, '--session', 'session.json']

/** A consortium whose sites reach the coordinator through a relay. Without `main`, it runs this build. */
const withConsortium = (main, rowsAt, use) =>
  withCommand(async (command) => {
    const { run, start, startAsEqual, write, processorMs } = command
    const address = await freeAddress()
    const listen = await freeAddress()
    const relay = await startRelay(address, listen)
    for (const id of ['hub', ...SITES]) await run('init', '--home', id, '--id', id, '--no-password')
    const where = ['--coordinator', 'hub/card.json', '--address', address, '--out', 'session.json']
    await run('session', 'create', ...where, '--threshold', '2', ...SITES.map((id) => `${id}/card.json`))
    start('coordinator', ...at('hub'), '--listen', listen)
    for (const [i, id] of SITES.entries()) {
      const text = rowsAt(i)
      const tables = { own: { file: `${id}.csv`, columns: text.slice(0, text.indexOf('\n')).split(',') } }
      await write(`${id}.csv`, text)
      await write(
        `${id}.json`,
        JSON.stringify({ tables, allow: ['regression', 'average', 'stats'], minRows: 0 }),
      )
      startAsEqual('participant', ...at(id), '--policy', `${id}.json`)
    }
    let jobs = 0
    const ask = async (job, line = NEAR) => {
      await write('job.json', JSON.stringify({ name: `job${++jobs}`, ...job }))
      Object.assign(relay, { line, bytes: 0 })
      const before = await processorMs()
      let text = ''
      const ms = await timeMs(async () => {
        text = await run('job', 'run', 'job.json', '--json', ...at('hub'))
      })
      return {
        seconds: ms / 1000,
        processor: ((await processorMs()) - before) / 1000,
        megabytes: toMb(relay.bytes) / SITES.length,
        answer: JSON.parse(text),
      }
    }
    return use({ ...command, ask }).finally(relay.close)
  }, main)

/** Medians of the times and of a site's mean traffic, for the release and then this build. One run of each warms up. */
export async function compare(both, job, check, line = NEAR) {
  const runs = both.map(() => [])
  for (let run = -1; run < RUNS; run++) {
    for (const [i, { ask }] of both.entries()) runs[i].push(await ask(job, run < 0 ? NEAR : line))
    check(...runs.map((each) => each.at(-1).answer))
  }
  const medians = (each) =>
    ['seconds', 'processor', 'megabytes'].map((field) => [field, median(each.map((found) => found[field]))])
  return runs.map((each) => Object.fromEntries(medians(each.slice(1))))
}

export function* rowsOf(name, [before, after], { faster, megabytes }) {
  const note = `${after.seconds.toFixed(2)} s against ${before.seconds.toFixed(2)} s`
  yield row(`${name}: time`, before.seconds / after.seconds, 'times faster', { atLeast: faster, note })
  const spent = `${after.processor.toFixed(2)} s against ${before.processor.toFixed(2)} s`
  yield row(`${name}: processor time`, before.processor / after.processor, 'times less', { note: spent })
  const target = { atMost: megabytes, note: `against ${before.megabytes.toFixed(1)} MB` }
  if (megabytes) yield row(`${name}: a site's traffic`, after.megabytes, 'MB', target)
}

/** `rowsAt` gives the CSV text of each site. `use` gets the release's consortium, and then this build's. */
export const withBoth = (rowsAt, use) =>
  withConsortium(RELEASE, rowsAt, (before) =>
    withConsortium(undefined, rowsAt, (after) => use([before, after])),
  )
