// `mhe demo` on three made-up files of growing length: from the start of the command to its answer.
import assert from 'node:assert/strict'
import { payroll, withCommand } from './command.mjs'
import { row, timeMs, toMb } from './measure.mjs'

const FILES = ['north.csv', 'south.csv', 'west.csv']

const measure = (rows) =>
  withCommand(async ({ run, write, largest }) => {
    for (const name of FILES) await write(name, payroll(rows))
    let salaries = 0
    for (let i = 0; i < rows; i++) salaries += FILES.length * (30_000.25 + (i % 90_000))
    const ms = await timeMs(async () => {
      const { count, sum } = JSON.parse(await run('demo', ...FILES, '--json')).columns.salary
      assert.deepEqual([count, sum], [FILES.length * rows, salaries])
    })
    return { seconds: ms / 1000, peakBytes: await largest('peakBytes', 'demo', 'coordinator', 'participant') }
  })

export default async function* () {
  const [none, million, two] = [await measure(1000), await measure(1e6), await measure(2e6)]
  yield row('stats of three files of 1,000 rows', none.seconds, 's')
  yield row('stats of three files of a million rows', million.seconds, 's', { atMost: 30 })
  yield row('its largest process', toMb(million.peakBytes), 'MB', { atMost: 500 })
  yield row('stats of three files of two million rows', two.seconds, 's', {
    note: `${toMb(two.peakBytes).toFixed(0)} MB`,
  })
  yield row(
    'time for the second million against the first',
    (two.seconds - million.seconds) / (million.seconds - none.seconds),
    'times',
    { atMost: 1.5 },
  )
}
