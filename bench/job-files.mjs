// What the largest job files cost a site: reading one, holding it against a policy, and making its consent text.
// Each runs in a fresh process. The values are made up.
import { execFileSync } from 'node:child_process'
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'

const range = (length, make = (i) => i) => Array.from({ length }, (_, i) => make(i))
const STATS = 'type: stats\nname: large\ncolumns: [c0]\n'
const OVERLAP = 'type: overlap\nname: large\ncolumn: c1\ncodes:'
const CODES = 1 << 20
const byColumn = (field, columns, list) =>
  `${STATS}${field}:\n${range(columns, (c) => `  c${c + 1}: ${list(c)}\n`).join('')}`
const numbers = () => `[${range(10_000)}]`

const SHAPES = {
  'where: 109 columns of 10,000 values': () => byColumn('where', 109, numbers),
  'the same, just past the limit': () => byColumn('where', 110, numbers),
  'the same as JSON': () =>
    JSON.stringify({
      type: 'stats',
      name: 'large',
      columns: ['c0'],
      where: Object.fromEntries(range(109, (c) => [`c${c + 1}`, range(10_000, (i) => `${c}-${i}`)])),
    }),
  'missing: 1,000 columns of 1,000 values': () =>
    byColumn('missing', 1000, () => `[${range(1000, (i) => i + 0.5).join(', ')}]`),
  'where: 85 aliases of a list': () => byColumn('where', 86, (c) => (c ? '*all' : `&all ${numbers()}`)),
  '2^20 codes with dashes and comments': () =>
    `${OVERLAP}\n${range(CODES, (i) => `- A_${i}  # x\n`).join('')}`,
  '2^20 codes with accents, tabs and CRLF': () =>
    `${OVERLAP}\r\n${range(CODES, (i) => `\t- É ${i}\r\n`).join('')}`,
  '2^20 codes with escapes': () => `${OVERLAP} [${range(CODES, (i) => `"\\u00e9${i}"`)}]`,
  '2^20 codes with tags': () => `${OVERLAP} [${range(CODES, (i) => `!!str ${i}`)}]`,
  '2^20 codes over two lines each': () => `${OVERLAP} [${range(CODES, (i) => `a\n ${i}`)}]`,
  '2^20 edges that are no numbers': () =>
    `type: histogram\nname: large\ncolumn: c1\nbins: [${range(CODES, () => 'x')}]`,
  'a million keys': () => range(1e6, (i) => `k${i}: v\n`).join(''),
  '19,000 aliases after 60,000 keys': () =>
    `${STATS}a: &a b\nd: {${range(60_000, (i) => `k${i}`)}}\nc: [${range(19_000, () => '*a')}]`,
  'one quoted value of 16 MB': () => `${STATS}table: "${'a'.repeat(16e6)}"`,
  '16 million empty lines': () => STATS + '\n'.repeat(16e6),
  '8 million no-break spaces': () => STATS + '\u00a0'.repeat(8e6),
  '16 million tabs': () => STATS + '\t'.repeat(16e6),
}

async function measure(path, table) {
  const { loadJob } = await import('../dist/src/jobs/file.js')
  const { admit } = await import('../dist/src/jobs/policy/rules.js')
  const columns = range(1001, (c) => `c${c}`)
  const policy = { tables: [{ name: 't', columns }], allow: ['stats', 'overlap'], minSites: 2, minRows: 0 }
  const before = { cpu: process.cpuUsage(), rss: process.memoryUsage.rss() }
  const spent = () => {
    const { user, system } = process.cpuUsage(before.cpu)
    const megabytes = (process.resourceUsage().maxRSS * 1024 - before.rss) / 1e6
    return `${((user + system) / 1e6).toFixed(2)} s ${megabytes.toFixed(0).padStart(4)} MB`
  }
  try {
    const job = await loadJob(path)
    admit(policy, job, { members: [{ id: 'a' }, { id: 'b' }] }, 'a')
    const length = Object.values(job.fields).reduce((sum, text) => sum + text.length, job.reveals.length)
    const admitted = spent()
    await job.read(table, { allowNoMatch: true })
    console.log(`${admitted}; with its table read, ${spent()}; ${length} characters of consent and fields`)
  } catch (error) {
    console.log(`${spent()}; refused: ${error.message.replace(/^.*?not valid: /, '').slice(0, 60)}`)
  }
}

if (process.argv[2] === '--measure') await measure(...process.argv.slice(3))
else {
  const directory = mkdtempSync(join(tmpdir(), 'mhe-bench-'))
  const [path, table] = ['job.yaml', 'table.csv'].map((name) => join(directory, name))
  writeFileSync(
    table,
    [range(1001, (c) => `c${c}`), ...range(20, (i) => range(1001, () => i)), ''].join('\n'),
  )
  console.log('Processor time on all threads, and the growth of peak memory')
  for (const [name, make] of Object.entries(SHAPES).filter(([name]) =>
    name.includes(process.argv[2] ?? ''),
  )) {
    const text = make()
    writeFileSync(path, text)
    const line = execFileSync(process.execPath, [fileURLToPath(import.meta.url), '--measure', path, table])
    console.log(
      `${name.padEnd(40)} ${(Buffer.byteLength(text) / 1e6).toFixed(1).padStart(4)} MB: ${String(line).trim()}`,
    )
  }
  rmSync(directory, { recursive: true })
}
