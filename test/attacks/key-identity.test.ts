import { ml_kem768 } from '@noble/post-quantum/ml-kem.js'
import { expect, test, vi } from 'vitest'
import { MemoryStore } from '../../executor/store.js'
import { challengeOf, decodeRecord, decodeVouchers, signRecord } from '../../protocols/round/check.js'
import { encodeEvidence, TWO_SHARES } from '../../protocols/round/evidence.js'
import { Result } from '../../protocols/round/result.js'
import { encodeCapsules } from '../../protocols/session/pair-keys.js'
import { Session, verifyEvidence } from '../../src/index.js'
import { startRig } from '../support/rig.js'

const accepted = (node) => node.participant.shares.keyrings[0].accepted()

test('a known limit: the coordinator chooses the id under which a member holds the key, and so shuts it out', async () => {
  const rig = await startRig(3, 2)
  await rig.stop('p2')
  const { descriptor } = await rig.run('SKG')
  const hub = rig.nodes.coordinator.coordinator
  const { result, offers } = decodeRecord(await hub.handouts.record('p2', { descriptorId: descriptor.id }))
  const alias = new Result(descriptor, new Map([...result.parcels, ['nobody', 'any text']]))
  const value = { descriptor: descriptor.toBytes(), challenge: challengeOf(alias, offers) }
  const vouchers = []
  for (const id of descriptor.participants) {
    await vi.waitFor(async () => expect(await accepted(rig.nodes[id])).toBeDefined(), 10_000)
    vouchers.push(decodeVouchers(await hub.roster.get(id).link.call({ case: 'vouch', value }))[2])
  }
  vi.spyOn(hub, 'result').mockResolvedValue(alias)
  vi.spyOn(hub.handouts, 'record').mockResolvedValue(
    signRecord(rig.identities.get('coordinator'), { result: alias, owner: 'p2', offers, vouchers }),
  )
  await rig.start('p2')
  await vi.waitFor(async () => expect((await accepted(rig.nodes.p2))?.id).toBe(alias.id), 10_000)
  vi.restoreAllMocks()
  await expect(rig.nodes.p2.getOutput((await rig.run('CKG')).descriptor)).rejects.toThrow(/another key/)
})

test('a member refuses the resharing of another key than the one that it holds', async () => {
  const [rig, twin] = [await startRig(4, 2), await startRig(4, 2)]
  await Promise.all([rig.stop('p2'), rig.stop('p3')])
  await rig.run('CKG')
  await twin.restart('coordinator', { session: rig.session })
  for (const id of ['p0', 'p1']) await twin.nodes[id].close()
  for (const id of ['p2', 'p3']) await twin.restart(id, { session: rig.session })
  await twin.run('CKG')

  const { coordinator, members } = rig.session
  const follows = { session: rig.session, key: 'same' }
  const session = new Session({ coordinator, members, threshold: 2, follows })
  for (const id of ['coordinator', 'p2', 'p3']) await twin.nodes[id].close()
  for (const id of ['coordinator', 'p2', 'p3']) await twin.start(id, { session })
  const { descriptor } = await twin.run('CKG')
  const p0 = await twin.start('p0', { session, store: rig.stores.get('p0') })
  await expect(p0.getOutput(descriptor)).rejects.toThrow(/reshared another key/)
  expect(await accepted(p0)).toBeUndefined()
})

test('a known limit: a second pair ciphertext frames an honest member that has been recovered', async () => {
  const rig = await startRig(2, 2)
  const { session } = rig
  const hub = rig.nodes.coordinator.coordinator
  const offered = vi.spyOn(hub.aggregator, 'offered')
  const { descriptor } = await rig.run('CKG')

  const { cipherText: ciphertext } = ml_kem768.encapsulate(Buffer.from(session.card('p1').kemKey, 'base64'))
  const signature = rig.identities.get('p0').sign('pair-ciphertext', session.id, 'p0', 'p1', ciphertext)
  vi.spyOn(hub.aggregator.pairs, 'passOn').mockImplementation(async () =>
    encodeCapsules([{ from: 'p0', to: 'p1', ciphertext, signature }]),
  )
  await rig.restart('p1', { store: new MemoryStore() })
  const call = { case: 'participate', value: { descriptor: descriptor.toBytes() } }
  await hub.roster
    .get('p1')
    .link.call(call)
    .catch(() => {})
  const receipts = offered.mock.calls
    .filter(([{ descriptorId }, { peer }]) => descriptorId === descriptor.id && peer.id === 'p1')
    .map(([receipt]) => receipt)
  const evidence = encodeEvidence({ member: 'p1', descriptor, receipts })
  expect(await verifyEvidence(session, evidence)).toMatchObject({ member: 'p1', reason: TWO_SHARES })
})
