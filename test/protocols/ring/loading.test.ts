import { spawnSync } from 'node:child_process'
import { createHash } from 'node:crypto'
import { existsSync, readFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { pathToFileURL } from 'node:url'
import { expect, it } from 'vitest'
import { activeKernel, Prg, Ring } from '../../../protocols/ring/index.js'

const moduli = [8796092858369n]
const words = Ring.of(4096, moduli)
  .error(new Prg(new Uint8Array(32)))
  .toNtt()
  .toWords()
const digest = createHash('sha256').update(words).digest('hex')

const entry = pathToFileURL(createRequire(import.meta.url).resolve('#dist/protocols/ring/index.js'))
const program = `import('${entry}').then(({ activeKernel, heapBytes, Prg, Ring }) => {
  const poly = Ring.of(4096, [${moduli}n]).error(new Prg(new Uint8Array(32))).toNtt()
  const heapBefore = heapBytes()
  const digest = require('node:crypto').createHash('sha256').update(poly.toWords()).digest('hex')
  console.log('%d %s %s', heapBefore, activeKernel(), digest)
})`

function run(...args) {
  const { status, stdout, stderr } = spawnSync(process.execPath, args, { encoding: 'utf8', timeout: 60_000 })
  return { status, stdout, stderr }
}

const hasFma = existsSync('/proc/cpuinfo') && /\b(fma|asimd)\b/.test(readFileSync('/proc/cpuinfo', 'utf8'))

it.runIf(hasFma)('uses the float kernel on a processor that fuses', () => {
  expect(activeKernel()).toBe('float')
})

it('loads on first use and prints nothing, when a worker thread is the first to need it', () => {
  const start = `new (require('node:worker_threads').Worker)(${JSON.stringify(program)}, { eval: true })`
  expect(run('-e', start)).toEqual({ status: 0, stdout: `0 ${activeKernel()} ${digest}\n`, stderr: '' })
})

it.runIf(process.arch === 'x64')('falls back to integers where multiply-add rounds twice', () => {
  expect(run('--no-enable-fma3', '-e', program)).toEqual({
    status: 0,
    stdout: `0 integer ${digest}\n`,
    stderr: '',
  })
})
