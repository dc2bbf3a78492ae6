// The nodes' own code, bundled for a browser's worker, against the same code in Node.
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { gzipSync } from 'node:zlib'
import { parquetWriteBuffer } from 'hyparquet-writer'
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest'
import { fromBase64, toBase64 } from '../../protocols/base/platform.js'
import { bundle } from '../../scripts/bundle.mjs'
import { batchesOf } from '../../src/circuits/proving.js'
import { formatSession, LocalCluster } from '../../src/index.js'
import { Engine, inWorker } from '../../src/jobs/engine/engine.js'
import { claimOf } from '../../src/jobs/engine/proofs.js'
import { parseJob } from '../../src/jobs/file.js'
import * as probe from './contribute-probe.js'
import { launchChromium, openPage, workbook } from './support.js'

const folder = mkdtempSync(join(tmpdir(), 'mhe-test-'))
let [browser, inChromium] = []

beforeAll(async () => {
  browser = await launchChromium()
  const { page } = await openPage(browser)
  const source = `${await bundle('test/browser/contribute-probe.ts', 'iife')}
    onmessage = async ({ data: [name, input] }) =>
      postMessage(await Promise.resolve(input).then(probe[name]).catch((error) => error.stack))`
  await page.evaluate((source) => {
    globalThis.worker = new Worker(URL.createObjectURL(new Blob([source])))
  }, source)
  inChromium = (...call) =>
    page.evaluate(
      (call) =>
        new Promise((resolve, reject) => {
          worker.onmessage = ({ data }) => resolve(data)
          worker.onerror = ({ message }) => reject(new Error(message))
          worker.postMessage(call)
        }),
      call,
    )
})

afterAll(async () => {
  await browser?.close()
  rmSync(folder, { recursive: true })
})

test('key streams, hashes, signatures, primes and text forms are the same', async () => {
  const expected = probe.primitives()
  expect(expected.verdicts).toEqual([true, false, false])
  expect(await inChromium('primitives')).toEqual(expected)
})

test('a draw that is longer than the browser gives at once is random throughout', async () => {
  expect(await inChromium('randomBlocks')).toBe(10_000)
})

const stats = 'type: stats\nname: pay\ncolumns: [pay]'
const grouped = `${stats}\ngroupBy: unit\ngroups: [Café €, b]`
const long = `unit,pay\n${Array.from({ length: 30_000 }, (_, i) => `"Café €",${i}.25`).join('\r\n')}`
const sheet = [
  ['unit', 'pay'],
  ['b', 1.5],
  ['b', 2],
]
const columnData = [{ name: 'pay', data: [1.25, null, 3], type: 'DOUBLE' }]

test.each([
  ['a file of many pieces', grouped, long],
  ['a fault far down', grouped, `${long}\nb,much`, {}, 'INVALID_DATA'],
  ['gzip', grouped, gzipSync(long)],
  [
    'gzip of many members',
    grouped,
    Buffer.concat([...long.match(/.{1,40001}/gs), ''].map((part) => gzipSync(part))),
  ],
  [
    'gzip of two large members',
    grouped,
    Buffer.concat([long, `\n${long}`].map((part) => gzipSync(part, { level: 0 }))),
  ],
  ['UTF-16', grouped, Buffer.from(`\ufeff${long}`, 'utf16le')],
  ['Windows-1252', grouped, Buffer.from('unit;pay\nCaf\xe9 \x80;1,5\n', 'latin1')],
  ['a byte with no meaning', grouped, Buffer.from('unit;pay\n\x81;1\n', 'latin1'), {}, 'INVALID_DATA'],
  ['an open quote', stats, 'unit,pay\n"a,1\nb,2\n', {}, 'INVALID_DATA'],
  ['an empty file', stats, '', {}, 'INVALID_DATA'],
  ['an ambiguous mark', stats, 'pay;x\n1.200;a\n', {}, 'INVALID_DATA'],
  [
    'options',
    stats,
    'Lohn;x\n1.200;a\n-9;b\n',
    { decimal: ',', rename: { Lohn: 'pay' }, missing: { pay: ['-9'] } },
  ],
  ['a workbook', stats, workbook({ March: sheet, April: sheet }), { sheet: 'April' }],
  ['two sheets that fit', stats, workbook({ March: sheet, April: sheet }), {}, 'INVALID_DATA'],
  ['Parquet', stats, Buffer.from(parquetWriteBuffer({ columnData }))],
  [
    'a study',
    'type: regression\nname: fit\nfamily: linear\noutcome: y\npredictors: [x]',
    'x,y\n1,2\n2,5\n3,5\n4,9\n5,9\n6,14\n',
  ],
])('%s is read alike', async (name, job, content, options = {}, code = undefined) => {
  const path = join(folder, name)
  writeFileSync(path, content)
  const expected = await probe.read({ job, path, options })
  expect(expected.code, expected.message).toBe(code)
  expect(
    await inChromium('read', { job, path, options, bytes: new Uint8Array(Buffer.from(content)) }),
  ).toEqual(expected)
})

test.each([
  ['is cut short', (bytes) => bytes.subarray(0, -3)],
  ['has a wrong checksum', (bytes) => bytes.with(-6, bytes.at(-6) ^ 1)],
  ['has bytes after it', (bytes) => [...bytes, 1, 2, 3]],
])('a second gzip member that %s is refused', async (_, spoil) => {
  const bytes = new Uint8Array([...gzipSync('pay\n1\n'), ...spoil(new Uint8Array(gzipSync('2\n')))])
  const { message } = await inChromium('read', { job: stats, path: 'pay.csv.gz', bytes })
  expect(message).toMatch(/damaged or cut short/)
})

test.each(['float', 'integer'])("Node verifies a browser's proof from the %s kernel", async (kernel) => {
  const cluster = await LocalCluster.start({ parties: 2 })
  onTestFinished(() => cluster.close())
  const [{ session }, job] = [cluster, parseJob(stats)]
  const { output: bytes } = await cluster.coordinator.runSignature('CKG')
  const task = { sessionJson: formatSession(session), job: stats, publicKey: toBase64(bytes), kernel }
  const proved = await inChromium('prove', { ...task, inputs: { totals: [1n, 5n, 25n] } })
  expect(proved).toHaveProperty('proof')
  const engine = await Engine.open(session, job.bytes)
  const scope = { session, job: 'cd'.repeat(32), engine, key: { id: 'ab'.repeat(32), bytes } }
  const verify = (site) =>
    inWorker('verify', {
      ...claimOf(scope, site, batchesOf(engine.plan, 'p0')[0]),
      sites: [{ contributor: site, inputs: proved.inputs.map(fromBase64), proof: fromBase64(proved.proof) }],
    })
  await verify('p0')
  await expect(verify('p1')).rejects.toMatchObject({ code: 'FAULTY_PEER' })
})
