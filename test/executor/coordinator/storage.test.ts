import { expect, test, vi } from 'vitest'
import { MemoryStore } from '../../../executor/store.js'
import { digest, MheError } from '../../../src/index.js'
import { hold, ofType, once, record, startRig } from '../../support/rig.js'

async function keysOf(rig, prefix) {
  const found = []
  for await (const key of rig.stores.get('coordinator').keys(`${rig.session.id}/${prefix}`)) found.push(key)
  return found
}

test('a result is announced only once it is stored', async () => {
  const rig = await startRig(2, 2)
  await rig.run('SKG')
  const store = rig.stores.get('coordinator')
  const write = store.write.bind(store)
  const completed = record(rig.nodes.coordinator, 'completed')
  store.write = async (changes) => {
    if (changes.some(({ key }) => key.includes('/results/')))
      throw new MheError('DISK_FULL', 'The disk is full.')
    return write(changes)
  }
  await expect(rig.run('CKG')).rejects.toMatchObject({ code: 'DISK_FULL' })
  expect(completed).toEqual([])
  store.write = write
  await rig.run('CKG')
  expect(completed).toHaveLength(1)
})

test('a restarted coordinator resumes accepted work with no caller, and keeps finished rounds', async () => {
  const rig = await startRig(2, 2)
  const ciphertext = await rig.encrypt(3)
  const gates = [hold(rig.nodes.p0, 'DEC'), hold(rig.nodes.p0, 'RKG')]
  const runs = Promise.allSettled([rig.decrypt(ciphertext), rig.run('RKG')])
  await Promise.all(gates.map(({ reached }) => reached))
  await rig.stop('coordinator')
  expect((await runs).map(({ reason }) => reason.code)).toEqual(['CLOSED', 'CLOSED'])
  for (const gate of gates) gate.release()

  const coordinator = await rig.start('coordinator')
  const started = record(coordinator, 'started')
  const [descriptor] = await coordinator.waitForCompleted([{ type: 'DEC', args: { ciphertext } }, 'RKG'])
  expect(rig.bench.decode(await coordinator.getOutput(descriptor), 1)).toEqual([3])
  expect(started.filter(ofType('RKG1'))).toEqual([])
  expect(await keysOf(rig, 'pending/')).toEqual([])
})

test('a completed signature keeps its result after a restart, with nobody online', async () => {
  const rig = await startRig(3, 2)
  const before = await rig.run('RKG')
  for (const id of ['p0', 'p1', 'p2']) await rig.stop(id)
  await rig.restart('coordinator')
  const after = await rig.run('RKG')
  expect([after.descriptor.id, digest(after.output)]).toEqual([before.descriptor.id, digest(before.output)])
})

test('a member that lost its store gets its key share back from the coordinator alone', async () => {
  const rig = await startRig(3, 2)
  const ciphertext = await rig.encrypt(8)
  for (const id of ['p0', 'p1', 'p2']) await rig.stop(id)
  const p2 = await rig.start('p2', { store: new MemoryStore() })
  await vi.waitUntil(() => p2.participant.shares.keyrings[0].accepted(), { timeout: 30_000 })
  await rig.start('p0', { store: new MemoryStore() })
  expect(await rig.decrypt(ciphertext)).toEqual([8])
})

test('a coordinator that lost its store takes up the key that the members hold', async () => {
  const rig = await startRig(3, 2)
  const ciphertext = await rig.encrypt(4)
  const { descriptor } = await rig.run('SKG')
  const coordinator = await rig.restart('coordinator', { store: new MemoryStore() })
  const started = record(coordinator, 'started')
  await rig.online('p0', 'p1', 'p2')
  expect(await rig.decrypt(ciphertext)).toEqual([4])
  expect((await rig.run('SKG')).descriptor.id).toBe(descriptor.id)
  expect(started.filter(ofType('SKG'))).toEqual([])
})

test('inputs and decryption results expire with age, and keys do not', async () => {
  const rig = await startRig(3, 2, { retentionMs: 200 })
  const ciphertext = await rig.encrypt(5)
  const { descriptor } = await rig.run({ type: 'DEC', args: { ciphertext } })
  await vi.waitUntil(async () => (await keysOf(rig, 'expir')).length === 0, { timeout: 30_000 })
  await expect(rig.nodes.coordinator.getOutput(descriptor)).rejects.toMatchObject({ code: 'EXPIRED' })
  const started = record(rig.nodes.coordinator, 'started')
  await rig.run('CKG')
  expect(started).toEqual([])
  await rig.stop(descriptor.participants[0])
  expect(await rig.decrypt(ciphertext)).toEqual([5])
})

test('past the size limit the oldest go first, and an expired result never comes back different', async () => {
  const rig = await startRig(3, 2, { retentionBytes: 500_000 })
  const refresh = { type: 'REFRESH', args: { ciphertext: await rig.encrypt(5) } }
  const first = await rig.run(refresh)
  const pushOut = async () => {
    for (let i = 0; i < 4; i++) expect(await rig.decrypt(await rig.encrypt(i))).toEqual([i])
  }
  await pushOut()
  const sizes = (await keysOf(rig, 'expiry/')).map((key) => Number(key.split('/')[3]))
  expect(sizes.reduce((a, b) => a + b)).toBeLessThanOrEqual(500_000)
  const again = once(rig.nodes.coordinator, 'started', ofType('REFRESH'))
  expect(digest((await rig.run(refresh)).output)).toBe(digest(first.output))
  await again
  await pushOut()
  await rig.stop(first.descriptor.participants[0])
  await expect(rig.run(refresh)).rejects.toMatchObject({ code: 'EXPIRED' })
})

test('a waiting member learns of a result whose event has left the log while it was away', async () => {
  const rig = await startRig(3, 2)
  await rig.run('SKG')
  const waiting = rig.nodes.p2.waitForCompleted('CKG')
  await rig.nodes.p2.waitForCompleted('SKG')
  rig.network.disconnect('p2')
  const { descriptor } = await rig.run('CKG')
  await rig.stop('coordinator')
  await rig.stores.get('coordinator').write((await keysOf(rig, 'events/')).map((key) => ({ key })))
  await rig.start('coordinator')
  rig.network.reconnect('p2')
  expect((await waiting).id).toBe(descriptor.id)
})
