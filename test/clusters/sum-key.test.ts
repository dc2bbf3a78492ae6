// The sum key among honest nodes that stop, restart and lose their stores. test/attacks/sum-key.test.ts has the liars.
import { expect, onTestFinished, test } from 'vitest'
import { MemoryStore } from '../../executor/store.js'
import { acceptSumKey, publicKeyOf } from '../../protocols/round/sum-key.js'
import { asSumMember } from '../../protocols/round/sum-member.js'
import { resolveParameters } from '../../protocols/scheme/parameters.js'
import { LocalCluster } from '../../src/index.js'
import { hold, record, startRig } from '../support/rig.js'
import { decrypt, encrypt, keysOf, signal } from '../support/sum-key.js'

const VALUES = [7, -2, 3000]
const DIGEST = 'ab'.repeat(32)

async function start(parties = 3, threshold = 2) {
  const rig = await startRig(parties, threshold, { version: 3 })
  const current = () => keysOf(rig.nodes.coordinator).current(signal)
  const opens = async (key, ...ids) =>
    expect(
      await decrypt(
        ids.map((id) => rig.nodes[id]),
        key,
        encrypt(key, VALUES),
      ),
    ).toEqual(VALUES)
  return { ...rig, current, opens }
}

test('every quorum decrypts under the key that every node accepts, and it is made once', async () => {
  const { nodes, session, current, opens } = await start()
  const events = record(nodes.coordinator, 'completed')
  const key = await current()
  expect(key).toMatchObject({ generation: 0, dealers: ['p0', 'p1'] })
  expect(publicKeyOf(key).parameters).toEqual(resolveParameters('bfv-8192'))
  expect(await keysOf(nodes.p2).get(key.id, signal)).toEqual(key)
  expect(await acceptSumKey(session, await keysOf(nodes.p2).transcript(key.id, signal))).toEqual(key)
  for (const quorum of [
    ['p0', 'p1'],
    ['p2', 'p0'],
    ['p1', 'p2'],
  ])
    await opens(key, ...quorum)
  expect((await current()).id).toBe(key.id)
  expect(events.map(({ descriptor }) => descriptor.signature.type)).toEqual(['SUMKEY1', 'SUMKEY2', 'SUMKEY'])
  expect((await nodes.coordinator.status()).keys).toEqual(['SUMKEY'])
})

test('the secret is a sum of ternary ones, and the public key hides it under a small error', async () => {
  const { nodes, current } = await start(4, 3)
  const key = await current()
  const sharesOf = (quorum) =>
    Promise.all(
      quorum.map(async (id) => {
        const secrets = await keysOf(nodes[id]).secrets({ keyId: key.id, quorum, descriptor: DIGEST }, signal)
        return asSumMember(secrets, ({ secret }) => secret.cache())
      }),
    )
  const shares = await sharesOf(['p1', 'p2', 'p3'])
  const secret = shares.reduce((a, b) => a.add(b))
  const variance = (poly) => poly.toBigInts().reduce((sum, x) => sum + Number(x) ** 2, 0) / 8192
  const { c0, c1 } = publicKeyOf(key)
  expect(variance(secret) / (3 * (2 / 3))).toBeCloseTo(1, 0.6)
  expect(variance(c0.add(c1.mul(secret))) / (3 * 10.5)).toBeCloseTo(1, 0.6)
  // Points 2, 3, 4 give p1 the weight 6, and points 1, 2, 3 the weight −3. Without pads these would cancel.
  const [, other] = await sharesOf(['p0', 'p1', 'p2'])
  expect(shares[0].add(other.scale(2n)).toCoefficients().magnitude()).toBeGreaterThan(0.4)
})

test("a member's randomness is fixed by the key, the quorum, the descriptor and the label, and by no less", async () => {
  const { nodes, current } = await start(3, 2)
  const key = await current()
  const request = { keyId: key.id, quorum: ['p0', 'p1'], descriptor: DIGEST }
  const draw = async (change = {}, label = 'x') =>
    asSumMember(await keysOf(nodes.p0).secrets({ ...request, ...change }, signal), (member) =>
      [member.privateRandom(label), member.pairRandom(label)[0].prg].map((prg) => prg.stream()(16).join()),
    )
  const first = await draw()
  expect(await draw({ quorum: ['p1', 'p0'] })).toEqual(first)
  const others = [
    await draw({}, 'y'),
    await draw({ descriptor: 'cd'.repeat(32) }),
    await draw({ quorum: ['p0', 'p1', 'p2'] }),
    await draw({ keyId: (await keysOf(nodes.coordinator).replace(key.id, signal)).id }),
  ]
  expect(new Set([first, ...others].flat()).size).toBe(10)
  for (const quorum of [['p0'], ['p0', 'p0'], ['p1', 'p2'], ['p0', 'p1', 'coordinator']])
    await expect(draw({ quorum })).rejects.toMatchObject({ code: 'INVALID_ARGUMENT' })

  const secrets = await keysOf(nodes.p0).secrets(request, signal)
  asSumMember(secrets, () => {})
  expect(secrets.words.some(Boolean)).toBe(false)
  expect(() => asSumMember(secrets, () => {})).toThrow(/wiped/)
})

test('a member that has only its words gets its share back, and a coordinator without its store makes a new key', async () => {
  const { nodes, current, opens, restart, online } = await start()
  const key = await current()
  await opens(key, 'p0', 'p2')
  for (const id of ['p0', 'p2']) await restart(id, { store: new MemoryStore() })
  await opens(key, 'p0', 'p2')
  const entries = []
  for await (const { summary } of nodes.p2.participant.shares.ledger.entries()) entries.push(summary)
  expect(entries).toEqual([`accepted a share of the sum key ${key.id.slice(0, 12)} from p0, p1`])

  await restart('coordinator', { store: new MemoryStore() })
  await online('p0', 'p1', 'p2')
  const next = await current()
  expect(next.id).not.toBe(key.id)
  await opens(next, 'p1', 'p2')
})

test.each(['SUMKEY1', 'SUMKEY2', 'SUMKEY'])(
  'a dealer who is needed restarts in %s, and nobody is blamed',
  async (round) => {
    const { nodes, current, opens, restart } = await start(2, 2)
    const faults = record(nodes.coordinator, 'fault')
    const gate = hold(nodes.p1, round)
    const made = current()
    await gate.reached
    await restart('p1')
    await opens(await made, 'p0', 'p1')
    expect(faults).toEqual([])
  },
)

test.each(['SUMKEY1', 'SUMKEY2', 'SUMKEY'])(
  'the coordinator restarts in %s, and goes on by itself',
  async (round) => {
    const { nodes, current, opens, restart } = await start(2, 2)
    const gate = hold(nodes.p1, round)
    current().catch(() => {})
    await gate.reached
    nodes.p1.participant.shares.overrides.clear()
    await restart('coordinator')
    const { id } = await nodes.p0.waitForCompleted('SUMKEY')
    await opens(await keysOf(nodes.p0).get(id, signal), 'p0', 'p1')
  },
)

test('two who find one key spoilt get the same next one, and the old one is gone', async () => {
  const { nodes, current, stores } = await start()
  const { id } = await current()
  const keys = keysOf(nodes.coordinator)
  const [next, same] = await Promise.all([keys.replace(id, signal), keys.replace(id, signal)])
  expect(next).toMatchObject({ id: same.id, generation: 1 })
  await expect(keysOf(nodes.p2).get(id, signal)).rejects.toMatchObject({ code: 'NOT_FOUND' })
  const sizes = []
  for await (const name of stores.get('coordinator').keys(''))
    sizes.push((await stores.get('coordinator').get(name)).length)
  expect(sizes.filter((size) => size > 1 << 20)).toHaveLength(1)
})

test('a session of version 2 has none, and the error says how to move up', async () => {
  const { nodes } = await startRig(2, 2)
  await expect(keysOf(nodes.coordinator).current(signal)).rejects.toThrow(/version 3.*mhe session upgrade/)
})

test('on worker threads, under CKKS and with weights; and a following session makes its own', async () => {
  const committee = { parties: 3, threshold: 3, weights: { p1: 2 } }
  const first = await LocalCluster.start({ ...committee, version: 3, parameters: 'ckks-16384' })
  onTestFinished(() => first.close())
  const key = await keysOf(first.coordinator).current(signal)
  expect(await decrypt(first.participants.slice(1), key, encrypt(key, VALUES))).toEqual(VALUES)

  const second = await first.follow(committee)
  onTestFinished(() => second.close())
  const next = await keysOf(second.coordinator).current(signal)
  expect(await decrypt(second.participants.slice(1), next, encrypt(next, VALUES))).toEqual(VALUES)
  await expect(decrypt(second.participants.slice(1), next, encrypt(key, VALUES))).rejects.toMatchObject({
    code: 'DECRYPTION_FAILED',
  })
  await expect(keysOf(second.participants[0]).get(key.id, signal)).rejects.toMatchObject({
    code: 'NOT_FOUND',
  })
})
