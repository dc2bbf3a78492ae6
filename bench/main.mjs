// npm run bench -- [--json] [SUITE...]. It exits with 1 if a target is missed.
import { execFileSync } from 'node:child_process'
import { availableParallelism, cpus } from 'node:os'
import { fileURLToPath } from 'node:url'
import { parseArgs } from 'node:util'

const quick = ['shares', 'cluster', 'evaluate', 'upload', 'processes']
const slow = [
  'average',
  'demo',
  'frozen',
  'invited',
  'jobs',
  'light',
  'network',
  'page',
  'plans',
  'proofs',
  'scale',
  'soak',
  'studies',
]

const { values: options, positionals } = parseArgs({
  options: { json: { type: 'boolean' } },
  allowPositionals: true,
})
const suites = positionals.length > 0 ? positionals : quick
if (!suites.every((name) => [...quick, ...slow].includes(name))) {
  console.error(`The suites are ${quick.join(', ')} (the default), and ${slow.join(', ')}.`)
  process.exit(2)
}

function format({ name, value, unit, atMost, atLeast, isMet, note = '' }) {
  const target =
    isMet === undefined
      ? ''
      : `${isMet ? 'met' : 'MISSED'}: ${atMost === undefined ? `≥ ${atLeast}` : `≤ ${atMost}`}`
  const digits = value >= 100 || Number.isInteger(value) ? value.toFixed(0) : value.toPrecision(3)
  return `${name.padEnd(58)} ${digits.padStart(8)} ${unit.padEnd(13)} ${target.padEnd(15)} ${note}`.trimEnd()
}

const machine = `${cpus()[0]?.model}, ${availableParallelism()} cores, Node ${process.version}`
if (!options.json) console.log(machine)
const rows = []
for (const suite of suites) {
  // Each suite has a process of its own, so that none inherits another's heap or threads.
  const runner = fileURLToPath(new URL('suite.mjs', import.meta.url))
  const found = JSON.parse(
    execFileSync(process.execPath, [runner, suite], { stdio: ['ignore', 'pipe', 'inherit'] }),
  )
  if (!options.json) console.log(found.map(format).join('\n'))
  rows.push(...found)
}
if (options.json) console.log(JSON.stringify({ machine, rows }, undefined, 2))
process.exitCode = rows.some(({ isMet }) => isMet === false) ? 1 : 0
