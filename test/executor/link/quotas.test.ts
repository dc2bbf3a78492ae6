// What a member that repeats itself without end can cost the coordinator.
import { expect, test, vi } from 'vitest'
import { EMPTY } from '../../../protocols/base/bytes.js'
import { signReceipt } from '../../../protocols/round/evidence.js'
import { Descriptor } from '../../../protocols/session/descriptor.js'
import { Protocol } from '../../../src/index.js'
import { hold, once, record, startRig } from '../../support/rig.js'

const never = () => new Promise(() => {})
const ping = (peer) => peer.call({ case: 'ping', value: {} })
const offer = (rig, peer, descriptor, name, size) =>
  peer.call({ case: 'offer', value: signReceipt(rig.identities.get('p0'), descriptor.id, name, size) })
const shareBytes = async (rig, descriptor) =>
  (await Protocol.fromDescriptor(rig.session, descriptor)).shareBytes('p0')

test("repeated offers that are never sent do not keep out the others' shares", async () => {
  const rig = await startRig(2, 2)
  await rig.run('SKG')
  await rig.stop('p0')
  const gate = hold(rig.nodes.p1, 'CKG')
  const pull = vi.fn(never)
  await rig.bare('p0', {
    pull,
    async participate(call, { peer }) {
      const descriptor = Descriptor.fromBytes(call.descriptor)
      const size = await shareBytes(rig, descriptor)
      for (let i = 0; i < 40; i++) offer(rig, peer, descriptor, '1'.repeat(64), size).catch(() => {})
      await ping(peer)
      gate.release()
      return never()
    },
  })
  const executing = once(rig.nodes.coordinator, 'executing')
  rig.run('CKG').catch(() => {})
  await executing
  expect((await rig.nodes.coordinator.status()).runs).toMatchObject([{ waitingFor: ['p0'] }])
  expect(pull).toHaveBeenCalledTimes(1)
})

test('an offer whose digest is no digest is not kept', async () => {
  const rig = await startRig(2, 2)
  await rig.run('SKG')
  await rig.stop('p0')
  await rig.bare('p0', {
    pull: never,
    async participate(call, { peer }) {
      const descriptor = Descriptor.fromBytes(call.descriptor)
      return offer(rig, peer, descriptor, '1'.repeat(100_000), await shareBytes(rig, descriptor))
    },
  })
  await expect(rig.run('CKG')).rejects.toMatchObject({ code: 'FAULTY_PEER' })
})

test('a fault after its round is reported once, however often it is repeated', async () => {
  const rig = await startRig(2, 2)
  const { descriptor } = await rig.run('CKG')
  await rig.stop('p0')
  const [p0, faults] = [await rig.bare('p0'), record(rig.nodes.coordinator, 'fault')]
  await Promise.allSettled([1, 2, 3].map((size) => offer(rig, p0, descriptor, '1'.repeat(64), size)))
  expect(faults).toHaveLength(1)
})

test('a repeated hello starts nothing', async () => {
  const rig = await startRig(2, 2)
  await rig.stop('p0')
  const p0 = await rig.bare('p0')
  const pings = vi.spyOn(rig.nodes.coordinator.coordinator.roster.get('p0').link, 'ping')
  const hello = { case: 'hello', value: { sessionId: rig.session.id, keyResults: [] } }
  await Promise.all(Array.from({ length: 50 }, () => p0.call(hello)))
  // A heartbeat may fall in between.
  expect(pings.mock.calls.length).toBeLessThan(10)
})

test("a member's requests take turns, and their bodies have a limit in all", async () => {
  const rig = await startRig(2, 2)
  const gate = {}
  const released = new Promise((release) => Object.assign(gate, { release }))
  const handle = vi.fn(() => released)
  rig.nodes.coordinator
    .service('test')
    .answer('test.slow', { handle, maxBodyBytes: 64 << 20, isForMembers: true })
  await rig.stop('p0')
  const p0 = await rig.bare('p0')
  const request = (body) => p0.call({ case: 'service', value: { name: 'test.slow' } }, { body })
  const large = new Uint8Array(64 << 20)
  const calls = [...Array(200).fill(EMPTY), large, large].map(request)
  await expect(request(Uint8Array.of(1))).rejects.toMatchObject({ code: 'UNAVAILABLE' })
  expect(handle).toHaveBeenCalledTimes(128)
  gate.release(EMPTY)
  await Promise.all(calls)
  await request(Uint8Array.of(1))
  expect(handle).toHaveBeenCalledTimes(203)
})
