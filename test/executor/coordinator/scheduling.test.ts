import { getEventListeners } from 'node:events'
import { expect, test, vi } from 'vitest'
import { digest, LocalCluster, mergeGaloisKeys } from '../../../src/index.js'
import { hold, ofType, once, record, startRig } from '../../support/rig.js'
import { raw, workbench } from '../../support/seal.js'

const label = ({ type, descriptor }) => `${type} ${descriptor.signature.type}`

test('a cluster makes keys that node-seal computes with, and decrypts with a member gone', async () => {
  const cluster = await LocalCluster.start({ parties: 4, threshold: 3, parameters: 'bfv-8192' })
  const { coordinator, participants, session } = cluster
  const bench = workbench(session.sealParameters)
  const publicKey = await coordinator.runSignature({ type: 'CKG' })
  const relin = await coordinator.runSignature('RKG')
  const left = await coordinator.runSignature({ type: 'RTG', args: { step: 1 } })
  const right = await coordinator.runSignature('RTG(step=-2)')
  const galois = bench.galoisKeys(mergeGaloisKeys([left.output, right.output]))
  const squared = bench.square(bench.encrypt(publicKey.output, [1, 2, 3]), bench.relinKeys(relin.output))
  const ciphertext = bench.evaluator
    .rotateRows(bench.evaluator.rotateRows(squared, -2, galois), 1, galois)
    .save()

  await cluster.disconnect('p2')
  const { descriptor, output } = await coordinator.runSignature({ type: 'DEC', args: { ciphertext } })
  expect(descriptor.participants).toEqual(['p0', 'p1', 'p3'])
  expect(bench.decode(output, 5)).toEqual([0, 1, 4, 9, 0])
  const toOne = await coordinator.runSignature({ type: 'DEC', args: { ciphertext, target: 'p0' } })
  expect(toOne.output).toBeUndefined()
  expect(digest(await participants[0].getOutput(toOne.descriptor))).toBe(digest(output))

  await cluster.reconnect('p2')
  expect(digest(await participants[2].getOutput(relin.descriptor))).toBe(digest(relin.output))
  await cluster.close()
  await expect(coordinator.runSignature('CKG')).rejects.toMatchObject({ code: 'CLOSED' })
})

test('prerequisites run by themselves, and each round logs its events in order', async () => {
  const rig = await startRig(3, 2)
  const events = record(rig.nodes.coordinator, 'started', 'executing', 'completed', 'failed')
  await rig.run('RKG')
  const expected = ['SKG', 'RKG1', 'RKG'].flatMap((type) =>
    ['started', 'executing', 'completed'].map((name) => `${name} ${type}`),
  )
  expect(events.map(label)).toEqual(expected)
  expect(events.map(({ sequence }) => sequence)).toEqual([1, 2, 3, 4, 5, 6, 7, 8, 9])
  expect(events[8].descriptor.participants).toEqual(events[5].descriptor.participants)
})

test('a late node catches up from the log, across a restart of the coordinator', async () => {
  const rig = await startRig(3, 2)
  await rig.stop('p2')
  const live = record(rig.nodes.coordinator, 'started', 'executing', 'completed')
  const { descriptor } = await rig.run('CKG')
  await rig.restart('coordinator')
  const starting = rig.start('p2')
  const seen = record(rig.nodes.p2, 'started', 'executing', 'completed')
  await Promise.all([starting, once(rig.nodes.p2, 'completed', ofType('CKG'))])
  expect(seen).toEqual(live)
  expect((await rig.nodes.p2.waitForCompleted('CKG')).id).toBe(descriptor.id)
})

test('a signature that is running or complete is not run again, in whichever form it is given', async () => {
  const rig = await startRig(3, 2)
  const started = record(rig.nodes.coordinator, 'started')
  const results = await Promise.all([
    rig.run('RTG(step=1)'),
    rig.run({ type: 'RTG', args: { galoisElement: 3 } }),
  ])
  results.push(await rig.run(results[0].descriptor.signature))
  expect(started.filter(ofType('RTG'))).toHaveLength(1)
  expect(new Set(results.map(({ descriptor, output }) => descriptor.id + digest(output))).size).toBe(1)
})

test('any node can wait for a list of signatures without starting them', async () => {
  const rig = await startRig(3, 2)
  const waits = ['coordinator', 'p1'].map((id) => rig.nodes[id].waitForCompleted(['CKG', 'RTG(step=2)']))
  expect((await rig.nodes.coordinator.status()).runs).toEqual([])
  const results = [await rig.run('CKG'), await rig.run('RTG(step=2)')]
  for (const wait of waits)
    expect((await wait).map(({ id }) => id)).toEqual(results.map(({ descriptor }) => descriptor.id))
  expect(rig.nodes.p1.listenerCount('completed')).toBe(0)
})

test('nothing deadlocks with every limit at 1', async () => {
  const rig = await startRig(4, 3, {
    sigQueueSize: 1,
    maxProtoPerNode: 1,
    maxAggregation: 1,
    maxParticipation: 1,
  })
  const [ciphertext] = await Promise.all([
    rig.encrypt(7),
    rig.run('RKG'),
    ...[1, 2, 3].map((step) => rig.run(`RTG(step=${step})`)),
  ])
  const toOne = rig.run({ type: 'DEC', args: { ciphertext, target: 'p3' } })
  expect(await rig.decrypt(ciphertext)).toEqual([7])
  expect(rig.bench.decode(await rig.nodes.p3.getOutput((await toOne).descriptor), 1)).toEqual([7])
})

test.each([
  ['sigQueueSize', 2],
  ['maxAggregation', 2],
  ['maxProtoPerNode', 3],
  ['maxParticipation', 3],
])('%s bounds the work in flight', async (limit, most) => {
  const rig = await startRig(2, 2, { [limit]: most })
  await rig.run('SKG')
  let [now, peak, release] = [0, 0]
  const released = new Promise((resolve) => (release = resolve))
  rig.nodes.p0.participant.shares.overrides.set('RTG', async (share) => {
    peak = Math.max(peak, ++now)
    await released
    now--
    return [share]
  })
  const runs = [1, 2, 3, 4, 5, 6].map((step) => rig.run(`RTG(step=${step})`))
  await vi.waitUntil(() => now >= most, { timeout: 30_000 })
  // A call that goes round the coordinator and the member lets whatever else could start do so.
  await rig.nodes.p0.waitForCompleted('SKG')
  release()
  await Promise.all(runs)
  expect(peak).toBe(most)
})

test('an aborted run stops the participants, frees everything, and can be run again', async () => {
  const rig = await startRig(2, 2)
  const gate = hold(rig.nodes.p0, 'CKG')
  const controller = new AbortController()
  const run = rig.run('CKG', { signal: controller.signal })
  const work = await gate.reached
  const settled = once(rig.nodes.coordinator, 'settled')
  controller.abort()
  await expect(run).rejects.toMatchObject({ code: 'CANCELLED' })
  await settled
  await vi.waitUntil(() => work.aborted, { timeout: 30_000 })
  const { runs, members } = await rig.nodes.coordinator.status()
  expect([runs, members.map(({ load }) => load), getEventListeners(controller.signal, 'abort')]).toEqual([
    [],
    [0, 0],
    [],
  ])
  expect((await (await rig.restart('coordinator')).status()).runs).toEqual([])
  gate.release()
  expect(await rig.decrypt(await rig.encrypt(5))).toEqual([5])
})

test('a run goes on while any of its callers still waits', async () => {
  const rig = await startRig(2, 2)
  const gate = hold(rig.nodes.p0, 'CKG')
  const controller = new AbortController()
  const [first, second] = [rig.run('CKG', { signal: controller.signal }), rig.run('CKG')]
  await gate.reached
  controller.abort()
  await expect(first).rejects.toMatchObject({ code: 'CANCELLED' })
  gate.release()
  expect((await second).descriptor.signature.type).toBe('CKG')
})

test('a descriptor runs with exactly its participants, and a bad set is refused', async () => {
  const rig = await startRig(4, 2)
  const run = (participants) =>
    rig.nodes.coordinator.runDescriptorAsAggregator({ signature: 'CKG', participants })
  for (const bad of [['p0'], ['p0', 'p1', 'p2'], ['p0', 'p0'], ['p0', 'nobody']]) {
    await expect(run(bad)).rejects.toMatchObject({ code: 'INVALID_ARGUMENT' })
  }
  const { descriptor } = await run(['p3', 'p1'])
  expect(descriptor.participants).toEqual(['p1', 'p3'])
  expect((await rig.nodes.coordinator.runDescriptorAsAggregator(descriptor)).descriptor.id).toBe(
    descriptor.id,
  )
  await expect(run(['p0', 'p1'])).rejects.toMatchObject({ code: 'ALREADY_EXISTS' })
})

test('an unregistered member is not chosen until it is registered again', async () => {
  const rig = await startRig(3, 2)
  const { coordinator } = rig.nodes
  coordinator.unregister('p0')
  expect((await rig.run('CKG')).descriptor.participants).toEqual(['p1', 'p2'])
  coordinator.unregister('p1')
  const run = rig.run('RKG')
  coordinator.register('p0')
  expect((await run).descriptor.participants).toEqual(['p0', 'p2'])
})

test('an input named by digest comes from the provider, which must give the right bytes', async () => {
  const known = new Map()
  const rig = await startRig(2, 2, { inputProvider: (name) => known.get(name) })
  const ciphertext = await rig.encrypt(11)
  const byName = `digest:${digest(ciphertext)}`
  await expect(rig.decrypt(byName)).rejects.toMatchObject({ code: 'NOT_FOUND' })
  known.set(digest(ciphertext), await rig.encrypt(12))
  await expect(rig.decrypt(byName)).rejects.toMatchObject({ code: 'INVALID_ARGUMENT' })
  known.set(digest(ciphertext), ciphertext)
  expect(await rig.decrypt(byName)).toEqual([11])
})

test('bad arguments are refused at once, with no member online and nothing stored', async () => {
  const rig = await startRig(2, 2)
  const lowest = raw(rig.bench.evaluator.cipherModSwitchToNext(rig.bench.ciphertext(await rig.encrypt(1))))
  await Promise.all([rig.stop('p0'), rig.stop('p1')])
  const write = vi.spyOn(rig.stores.get('coordinator'), 'write')
  await expect(rig.decrypt(new Uint8Array(100))).rejects.toMatchObject({ code: 'MALFORMED' })
  await expect(rig.decrypt(lowest)).rejects.toMatchObject({ code: 'INSUFFICIENT_MARGIN' })
  await expect(rig.run('NOPE')).rejects.toMatchObject({ code: 'INVALID_SIGNATURE' })
  await expect(rig.run('CKG', { deadlineMs: -1 })).rejects.toMatchObject({ code: 'INVALID_ARGUMENT' })
  expect(write.mock.calls.flat(2).filter(({ value }) => value)).toEqual([])
})

test('run() serves until its signal aborts', async () => {
  const rig = await startRig(2, 2)
  const controller = new AbortController()
  const serving = rig.nodes.p0.run({ signal: controller.signal })
  await rig.run('CKG')
  const gone = once(rig.nodes.coordinator, 'presence')
  controller.abort()
  await serving
  expect(await gone).toMatchObject({ id: 'p0', online: false })
})
