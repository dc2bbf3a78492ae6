// What proofs on inputs cost at bfv-8192, on made-up data: one `stats` input, and a whole million-value `average`.
import assert from 'node:assert/strict'
import {
  createCard,
  Executor,
  Identity,
  JobSite,
  LocalCluster,
  MemoryStore,
  runJob,
  Session,
  serveJobs,
  workerPool,
} from 'mhe-executor'
import { batchesOf } from '../dist/src/circuits/proving.js'
import { slotsFor } from '../dist/src/circuits/values.js'
import { Engine } from '../dist/src/jobs/engine/engine.js'
import { claimOf } from '../dist/src/jobs/engine/proofs.js'
import { prove, verify } from '../dist/src/jobs/engine/worker.js'
import { parseJob } from '../dist/src/jobs/file.js'
import { MemoryNetwork } from '../dist/transport/memory.js'
import { median, row, timeMs, toMb } from './measure.mjs'

const PROOFS = 40
const VALUES = 1e6
const SITES = ['a', 'b', 'c']

/** Of all threads. */
async function processorMs(work) {
  const before = process.cpuUsage()
  await work()
  const { user, system } = process.cpuUsage(before)
  return (user + system) / 1000
}

async function* measureStats() {
  const cluster = await LocalCluster.start({ parties: SITES, threshold: 2 })
  const { session } = cluster
  const { descriptor, output } = await cluster.coordinator.runSignature('CKG')
  await cluster.close()
  const job = parseJob('{type: stats, name: pay, columns: [salary]}')
  const engine = await Engine.open(session, job.bytes)
  const [batch, ...others] = batchesOf(engine.plan, 'a')
  assert.deepEqual([batch.length, others], [5, []])
  const claim = claimOf(
    { session, job: job.id(session), engine, key: { id: descriptor.id, bytes: output } },
    'a',
    batch,
  )
  const inputs = { totals: [1000n, 3n * 10n ** 27n, 9n * 10n ** 51n] }
  const slots = () =>
    batch.map(({ modulus, wire }) =>
      slotsFor(engine.parametersUnder(modulus), engine.plan.wires[wire], inputs),
    )
  const [proving, verifying] = [[], []]
  let proved
  let proofBytes
  for (let run = 0; run < PROOFS; run++) {
    proving.push(
      await processorMs(async () => {
        proved = await prove({ ...claim, slots: slots() })
      }),
    )
    proofBytes = proved.proof.length
    verifying.push(await processorMs(() => verify({ ...claim, sites: [{ contributor: 'a', ...proved }] })))
  }
  // The number of tries varies, so the mean counts.
  const mean = proving.reduce((a, b) => a + b) / PROOFS
  const slowest = `the slowest of ${PROOFS}: ${Math.max(...proving).toFixed(0)} ms`
  yield row('a stats input: encoding, encrypting and proving', mean, 'processor ms', {
    atMost: 300,
    note: slowest,
  })
  yield row('a stats input: verifying', median(verifying), 'processor ms', { atMost: 40 })
  yield row('a stats input: its proof', proofBytes / 1000, 'kB')
}

/** A member's transport, which adds the bytes of its messages' bodies to `bytes`. */
const counted = (transport, bytes) => ({
  async dial(signal) {
    const link = await transport.dial(signal)
    const count = (direction, message) => {
      bytes[direction] += message.body.length
      return message
    }
    return {
      peer: link.peer,
      close: (reason) => link.close(reason),
      send: (message) => link.send(count('up', message)),
      attach: (receiver) =>
        link.attach({
          admit: (...head) => receiver.admit(...head),
          heard: (length) => receiver.heard(length),
          closed: (reason) => receiver.closed(reason),
          receive: (message) => receiver.receive(count('down', message)),
        }),
    }
  },
})

/** From the sites' values to the result, once the key exists. The members repeat the calculation. */
async function runAverage(version) {
  const [hub, ...identities] = ['hub', ...SITES].map((id) => new Identity(id))
  const [coordinator, ...members] = await Promise.all(
    [hub, ...identities].map((identity) => createCard(identity, { version })),
  )
  const session = new Session({ coordinator, members, threshold: 2 })
  const job = parseJob(`{type: average, name: mean, column: x, length: ${VALUES}}`)
  const inputs = { terms: Array.from({ length: VALUES + 1 }, (_, i) => BigInt(i)) }
  const sites = await Promise.all(SITES.map((id) => JobSite.prepare({ session, id, job, inputs })))
  const network = new MemoryNetwork()
  const bytes = { up: 0, down: 0 }
  const launch = (identity, transport, approve) =>
    new Executor({ session, identity, transport, approve, store: new MemoryStore(), workers: workerPool })
  const executor = launch(hub, network.transport('hub'))
  const jobs = serveJobs(executor)
  const nodes = identities.map((identity, i) =>
    launch(identity, counted(network.transport(identity.id), bytes), sites[i].approve),
  )
  await Promise.all([executor, ...nodes].map((node) => node.start()))
  await executor.runSignature('CKG')
  Object.assign(bytes, { up: 0, down: 0 })
  const found = {}
  found.clockMs = await timeMs(async () => {
    found.processorMs = await processorMs(async () => {
      await Promise.all(sites.map((site, i) => site.start(nodes[i])))
      found.upload = bytes.up / SITES.length
      assert.equal((await runJob(jobs, job)).outputs.sums[VALUES], SITES.length * VALUES)
    })
  })
  await Promise.all([executor, ...nodes].map((node) => node.close()))
  return { ...found, traffic: bytes.up + bytes.down }
}

async function* measureAverage() {
  const runs = { 1: [], 2: [] }
  for (const version of [1, 2, 2, 1]) runs[version].push(await runAverage(version))
  const compare = (name, field, format, atMost) => {
    const [before, after] = [1, 2].map((version) => Math.min(...runs[version].map((run) => run[field])))
    const note = `${format(after)} against ${format(before)}`
    return row(`a million-value average: ${name}`, after / before, 'of version 1', { atMost, note })
  }
  const [seconds, megabytes] = [
    (ms) => `${(ms / 1000).toFixed(1)} s`,
    (size) => `${toMb(size).toFixed(0)} MB`,
  ]
  yield compare('time', 'clockMs', seconds, 2)
  yield compare('processor time', 'processorMs', seconds, 2)
  yield compare("a site's upload", 'upload', megabytes, 1.5)
  yield compare('all traffic', 'traffic', megabytes, 1.5)
}

export default async function* () {
  yield* measureStats()
  yield* measureAverage()
}
