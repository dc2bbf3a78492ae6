import { expect, test, vi } from 'vitest'
import { Peer } from '../../../executor/link/calls.js'
import { Ledger } from '../../../executor/participant/ledger.js'
import { scope } from '../../../executor/store.js'
import { EMPTY } from '../../../protocols/base/bytes.js'
import { Descriptor, digest, MemoryStore, MheError } from '../../../src/index.js'
import { record, startRig } from '../../support/rig.js'

async function entries(rig, id) {
  const found = []
  for await (const entry of new Ledger(scope(rig.stores.get(id), rig.session.id)).entries()) found.push(entry)
  return found
}

/** Takes the coordinator's place, restarts p0, and returns a way to ask it for a share. */
async function takeOver(rig, objects) {
  await Promise.all([
    rig.nodes.coordinator.close(),
    rig.nodes.p0.close(),
    rig.nodes.p1.close(),
    rig.nodes.p2?.close(),
  ])
  const offers = []
  const peer = await new Promise((resolve) => {
    const handlers = {
      hello: async (_, { peer }) => resolve(peer) ?? EMPTY,
      events: () => new Promise(() => {}),
      fetch: async ({ digest }) => objects.get(digest),
      offer: async ({ digest }) => offers.push(digest) && EMPTY,
    }
    const accept = (link) =>
      new Peer(link, { heartbeatMs: 2000, handlers, maxBodyBytes: () => 0, notice: () => {} })
    rig.network
      .transport('coordinator')
      .listen(accept)
      .then(() => rig.start('p0').catch(() => {}))
  })
  return {
    offers,
    open: (descriptor, body) =>
      peer.call({ case: 'open', value: { descriptor: descriptor.toBytes() } }, { body }),
    ask: (descriptor) => peer.call({ case: 'participate', value: { descriptor: descriptor.toBytes() } }),
  }
}

test('the ledger shows the key, the second rounds, and what was decrypted for whom', async () => {
  const rig = await startRig(2, 2)
  await rig.run('RKG')
  const { descriptor } = await rig.run({
    type: 'DEC',
    args: { ciphertext: await rig.encrypt(1), target: 'p1' },
  })
  const found = await entries(rig, 'p0')
  expect(found.map(({ type }) => type)).toEqual(['key', 'round', 'approval'])
  expect(found[2].details).toMatchObject({
    descriptor: descriptor.id,
    receiver: 'p1',
    signature: String(descriptor.signature),
  })
})

test('a receiver tries one sum for a descriptor, so altered sums cannot search out its output', async () => {
  const rig = await startRig(2, 2, { version: 1 })
  const ciphertext = await rig.encrypt(1)
  const { descriptor } = await rig.run({ type: 'DEC', args: { ciphertext, target: 'p0' } })
  const { archive } = rig.nodes.coordinator.coordinator
  const sum = await archive.object(descriptor, (await archive.result(descriptor.id)).parcels.get('p0'))
  const { open } = await takeOver(rig, new Map([[digest(ciphertext), ciphertext]]))
  await expect(open(descriptor, sum.slice().fill(0, -16))).rejects.toMatchObject({ code: 'LEDGER_CONFLICT' })
  await open(descriptor, sum)
})

test('no share leaves when the ledger cannot be written', async () => {
  const rig = await startRig(2, 2)
  const ciphertext = await rig.encrypt(1)
  const executing = record(rig.nodes.coordinator, 'executing')
  for (const id of ['p0', 'p1']) {
    vi.spyOn(rig.stores.get(id), 'write').mockRejectedValue(new MheError('DISK_FULL', 'The disk is full.'))
  }
  await expect(rig.decrypt(ciphertext)).rejects.toThrow('The disk is full.')
  expect(executing).toEqual([])
})

test('after a restart, round two gets the same bytes for the same input, and nothing for another', async () => {
  const rig = await startRig(2, 2, { version: 1 })
  let sent: Uint8Array
  rig.nodes.p0.participant.shares.overrides.set('RKG', async (share) => {
    sent = share
    return [share]
  })
  const { descriptor } = await rig.run('RKG')
  const input = await rig.nodes.coordinator.coordinator.archive.object(descriptor, descriptor.uses.input)
  const forged = input.slice().fill(0, -16)
  const { ask, offers } = await takeOver(rig, new Map([input, forged].map((bytes) => [digest(bytes), bytes])))
  const other = new Descriptor({ ...descriptor, uses: { ...descriptor.uses, input: digest(forged) } })
  await expect(ask(other)).rejects.toMatchObject({ code: 'LEDGER_CONFLICT' })
  await ask(descriptor)
  expect(offers).toEqual([digest(sent)])
})

test('a member refuses another key, a second SKG, and descriptors that an honest coordinator would not make', async () => {
  const rig = await startRig(3, 2)
  const ciphertext = await rig.encrypt(1)
  const [skg, ckg, dec] = [
    await rig.run('SKG'),
    await rig.run('CKG'),
    await rig.run({ type: 'DEC', args: { ciphertext } }),
  ]
  const { ask, offers } = await takeOver(rig, new Map([[digest(ciphertext), await rig.encrypt(2)]]))
  const refusal = ({ descriptor }, change) =>
    ask(new Descriptor({ ...descriptor, participants: ['p0', 'p2'], ...change })).catch(({ code }) => code)
  expect(await refusal(skg, {})).toBe('LEDGER_CONFLICT')
  expect(await refusal(ckg, { uses: { key: '0'.repeat(64) } })).toBe('LEDGER_CONFLICT')
  expect(await refusal(ckg, { participants: ['p0'] })).toBe('INVALID_ARGUMENT')
  expect(await refusal(ckg, { participants: ['p0', 'p1', 'p2'] })).toBe('INVALID_ARGUMENT')
  expect(await refusal(ckg, { participants: ['p1', 'p2'] })).toBe('FORBIDDEN')
  expect(await refusal(ckg, { aggregator: 'p1' })).toBe('INVALID_ARGUMENT')
  expect(await refusal(ckg, { sessionId: '0'.repeat(64) })).toBe('INVALID_ARGUMENT')
  expect(await refusal(dec, {})).toBe('MALFORMED')
  expect(offers).toEqual([])
})

test('of two claims made at once, one wins', async () => {
  const ledger = new Ledger(new MemoryStore())
  const claim = (value) =>
    ledger.record({ name: 'n', value, conflict: 'taken' }, { type: 'job', summary: value, details: {} })
  const outcomes = await Promise.allSettled([claim('a'), claim('b'), claim('a')])
  expect(outcomes.map(({ reason }) => reason?.code)).toEqual([undefined, 'LEDGER_CONFLICT', undefined])
})
