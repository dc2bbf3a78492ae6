// The network of the examples, and a comparison, on ckks-16384 with autoRefresh. The records are made up.
import assert from 'node:assert/strict'
import { readFile } from 'node:fs/promises'
import { transform } from 'esbuild'
import { createEvaluator, LocalCluster } from 'mhe-executor'
import { median, row, timeMs } from './measure.mjs'

const BATCHES = 4
const RUNS = 3

const source = await readFile(new URL('../examples/network.ts', import.meta.url), 'utf8')
const { code } = await transform(source, { loader: 'ts' })
const { madeUpRecords, scoreEncrypted, scorePlain, train, WIDTH } = await import(
  `data:text/javascript,${encodeURIComponent(code)}`
)

export default async function* () {
  let refreshes = 0
  const approve = ({ descriptor }) => {
    refreshes += Number(descriptor.signature.type === 'RELEVEL') / descriptor.participants.length
    return true
  }
  const cluster = await LocalCluster.start({ parties: 3, threshold: 2, parameters: 'ckks-16384', approve })
  const clinic = await createEvaluator(cluster.participants[0])
  const hub = await createEvaluator(cluster.coordinator, { autoRefresh: true })
  const network = train(madeUpRecords(2000))
  const count = hub.slots / WIDTH

  async function score() {
    const records = madeUpRecords(count)
    const sent = await clinic.encrypt(records.flat(), { max: 1 })
    const result = await scoreEncrypted(hub, network, await hub.load(sent.toBytes(), sent))
    const scores = await clinic.receive(await hub.decryptFor(result, 'p0'))
    assert(records.every((record, i) => Math.abs(scores[WIDTH * i] - scorePlain(network, record)) < 0.05))
  }

  async function compare() {
    const [a, b] = [0, 1].map((side) =>
      Array.from({ length: hub.slots }, (_, i) => ((i * (7 + 4 * side)) % 50) * 2 + side),
    )
    const [x, y] = await Promise.all([a, b].map((values) => hub.encrypt(values, { max: 100 })))
    const bits = await hub.decrypt(await hub.greater(x, y, { range: [0, 100], gap: 1 }))
    assert(bits.every((bit, i) => Math.abs(bit - Number(a[i] > b[i])) < 0.01))
  }

  for (const [name, work, each, unit] of [
    ['the network of the examples, from records to scores', score, count, 'records/s'],
    ['greater on 0 to 100 with a gap of 1, to the bits', compare, hub.slots, 'pairs/s'],
  ]) {
    // The first run makes the keys.
    refreshes = 0
    await work()
    const note = `${refreshes} refreshes for each ${each}`
    const times = []
    for (let run = 0; run < RUNS; run++)
      times.push(await timeMs(() => Promise.all(Array.from({ length: BATCHES }, work))))
    yield row(name, (1000 * BATCHES * each) / median(times), unit, { note })
  }
  await cluster.close()
}
