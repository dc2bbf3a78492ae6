// Checks a made-up table of a million rows against its dictionary, and tallies a job from it.
import { appendFileSync, mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { parseJob } from '../dist/src/jobs/file.js'
import { checkTable } from '../dist/src/tables/dictionary/checked.js'
import { fileSource } from '../dist/src/tables/files/source.js'

const ROWS = 1_000_000
const BATCH = 5000
const ARMS = ['Obs', 'Lev', 'Lev+5FU']
const dictionary = [
  ...Array.from({ length: 6 }, (_, i) => ({ name: `x${i}`, type: 'number' })),
  ...Array.from({ length: 4 }, (_, i) => ({ name: `c${i}`, type: 'category', categories: ARMS })),
]
const cellOf = (row, { categories }, column) =>
  categories ? ARMS[(row * (column + 1)) % 3] : ((row * 7919 * (column + 1)) % 100_003) / 100

async function timed(what, work) {
  const before = process.cpuUsage()
  const result = await work()
  const { user, system } = process.cpuUsage(before)
  const peak = process.resourceUsage().maxRSS / 1024
  console.log(`${what}: ${((user + system) / 1e6).toFixed(1)} s of CPU, ${peak.toFixed(0)} MB at the peak`)
  return result
}

const directory = mkdtempSync(join(tmpdir(), 'mhe-bench-'))
try {
  const path = join(directory, 'table.csv')
  appendFileSync(path, `${dictionary.map(({ name }) => name)}\n`)
  for (let start = 0; start < ROWS; start += BATCH) {
    const lineOf = (_, i) => `${dictionary.map((entry, column) => cellOf(start + i, entry, column))}\n`
    appendFileSync(path, Array.from({ length: BATCH }, lineOf).join(''))
  }
  const table = await timed('checking', () => checkTable(fileSource(path), dictionary))
  const job = parseJob(`type: stats\nname: s\ncolumns: [x0, x1]\ngroupBy: c0\ngroups: [${ARMS}]\nminRows: 5`)
  await timed('one stats job', () => job.contribution(table, { isTotal: true }))
} finally {
  rmSync(directory, { recursive: true })
}
