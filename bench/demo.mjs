// `mhe demo` against the last release, on four small made-up files: 920 rows of 14 columns in all.
import assert from 'node:assert/strict'
import { execFileSync } from 'node:child_process'
import { fileURLToPath } from 'node:url'
import { MAIN, withCommand } from './command.mjs'
import { against, row } from './measure.mjs'

const RUNS = 3
const ROWS = { 'east.csv': 303, 'north.csv': 294, 'south.csv': 123, 'west.csv': 200 }
/** Each column holds whole numbers below its bound. One more has tenths. */
const BOUNDS = [78, 2, 5, 201, 604, 2, 3, 203, 2, 4, 4, 8, 5]

const pathOf = (relative) => fileURLToPath(new URL(relative, import.meta.url))

function table(rows) {
  const header = [...BOUNDS.map((_, column) => `c${column}`), 'tenths']
  const cells = (i) => [...BOUNDS.map((bound, column) => (37 * i + column) % bound), (i % 63) / 10]
  return [header, ...Array.from({ length: rows }, (_, i) => cells(i))].join('\n')
}

const demo = (main) => () =>
  withCommand(async ({ run, write }) => {
    for (const [name, rows] of Object.entries(ROWS)) await write(name, table(rows))
    const { columns } = JSON.parse(await run('demo', ...Object.keys(ROWS), '--json'))
    assert.equal(columns.tenths.count, 920)
  }, main)

export default async function* () {
  execFileSync(process.execPath, [pathOf('../scripts/build-release.mjs'), '0.1'], { stdio: ['ignore', 2, 2] })
  const { ms, baselineMs, ratio } = await against(
    demo(pathOf('../.release/0.1/dist/src/cli/main.js')),
    RUNS,
    demo(MAIN),
  )
  yield row('mhe demo on four small files, against the last release', 1 / ratio, 'times as fast', {
    atLeast: 2,
    note: `${(ms / 1000).toFixed(1)} s against ${(baselineMs / 1000).toFixed(1)} s`,
  })
}
