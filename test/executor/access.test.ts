import { inspect } from 'node:util'
import { expect, test } from 'vitest'
import { EMPTY } from '../../protocols/base/bytes.js'
import { signReceipt } from '../../protocols/round/evidence.js'
import { digest, Executor, Identity, MemoryStore, Protocol } from '../../src/index.js'
import { misbehave } from '../../src/testing/index.js'
import { hold, once, record, startRig } from '../support/rig.js'

const forbidden = { code: 'FORBIDDEN' }
const fetch = (peer, descriptor, name) =>
  peer.call({ case: 'fetch', value: { descriptorId: descriptor.id, digest: name } })

test.each(['DEC', 'REFRESH', 'PCKS'])(
  'by default a participant refuses %s, and the caller hears why',
  async (type) => {
    const rig = await startRig(3, 2, { approve: undefined })
    const args = {
      ciphertext: await rig.encrypt(1),
      publicKey: type === 'PCKS' ? (await rig.run('CKG')).output : undefined,
    }
    const executing = record(rig.nodes.coordinator, 'executing')
    const error = await rig
      .run({ type, args: type === 'PCKS' ? args : { ciphertext: args.ciphertext } })
      .catch((cause) => cause)
    expect(error).toMatchObject({
      code: 'REFUSED',
      message: expect.stringMatching(/p\d refused .* no policy/),
    })
    expect(executing).toEqual([])
  },
)

test('a policy sees the request, only true approves, and a willing quorum is found', async () => {
  const rig = await startRig(5, 2)
  const ciphertext = await rig.encrypt(2)
  const requests = []
  await rig.restart('p0', { approve: () => 'Not on Sundays.' })
  await rig.restart('p1', { approve: () => 1 })
  await rig.restart('p2', { approve: () => Promise.reject(new Error('a private detail')) })
  await rig.restart('p3', { approve: (request) => requests.push(request) > 0 })
  const failed = record(rig.nodes.coordinator, 'failed')
  const { descriptor } = await rig.run({ type: 'DEC', args: { ciphertext, target: 'p4' } })
  expect(descriptor.participants).toEqual(['p3', 'p4'])
  expect(requests.at(-1)).toMatchObject({ descriptor, receiver: 'p4' })
  expect([...requests[0].inputs.keys()]).toEqual([digest(ciphertext)])
  const reasons = failed.map(({ error }) => error.message).join()
  expect(reasons).toContain('Not on Sundays.')
  expect(reasons).not.toContain('private detail')
})

test('the coordinator cannot read a result meant for a member, and no other member can fetch it', async () => {
  const rig = await startRig(3, 2)
  const ciphertext = await rig.encrypt(42)
  const { descriptor } = await rig.run({ type: 'DEC', args: { ciphertext, target: 'p0' } })
  const { coordinator } = rig.nodes
  await expect(coordinator.getOutput(descriptor)).rejects.toMatchObject(forbidden)
  await expect(rig.nodes.p1.getOutput(descriptor)).rejects.toMatchObject(forbidden)

  // All that the coordinator holds, finished as if it were the whole sum.
  const name = (await coordinator.coordinator.result(descriptor.id)).parcels.get('p0')
  const protocol = await Protocol.fromDescriptor(rig.session, descriptor, { inputs: [ciphertext] })
  protocol.add(await coordinator.coordinator.archive.object(descriptor, name))
  Object.assign(protocol, { receiver: undefined })
  expect(() => protocol.output()).toThrow(expect.objectContaining({ code: 'DECRYPTION_FAILED' }))

  await rig.stop('p1')
  const p1 = await rig.bare('p1')
  for (const wanted of [name, digest(ciphertext)])
    await expect(fetch(p1, descriptor, wanted)).rejects.toMatchObject(forbidden)
  expect(rig.bench.decode(await rig.nodes.p0.getOutput(descriptor), 1)).toEqual([42])
})

test("a member fetches its own key row and public keys, but not another's row or the coordinator's decryption", async () => {
  const rig = await startRig(3, 2)
  const ciphertext = await rig.encrypt(1)
  const results = [
    await rig.run('SKG'),
    await rig.run('CKG'),
    await rig.run({ type: 'DEC', args: { ciphertext } }),
  ]
  const [skg, ckg, dec] = await Promise.all(
    results.map(({ descriptor }) => rig.nodes.coordinator.coordinator.result(descriptor.id)),
  )
  await rig.stop('p1')
  const p1 = await rig.bare('p1')
  const get = (result, owner) => fetch(p1, result.descriptor, result.parcels.get(owner))
  expect(digest(await get(skg, 'p1'))).toBe(skg.parcels.get('p1'))
  expect(digest(await get(ckg, 'coordinator'))).toBe(ckg.parcels.get('coordinator'))
  await expect(get(skg, 'p2')).rejects.toMatchObject(forbidden)
  await expect(get(dec, 'coordinator')).rejects.toMatchObject(forbidden)
  await expect(fetch(p1, ckg.descriptor, dec.parcels.get('coordinator'))).rejects.toMatchObject(forbidden)
})

test('the input of a running round goes to its participants only', async () => {
  const rig = await startRig(3, 2)
  const ciphertext = await rig.encrypt(1)
  await rig.stop('p2')
  const gate = hold(rig.nodes.p0, 'DEC')
  const [started, run] = [once(rig.nodes.coordinator, 'started'), rig.decrypt(ciphertext)]
  const { descriptor } = await started
  await expect(fetch(await rig.bare('p2'), descriptor, digest(ciphertext))).rejects.toMatchObject(forbidden)
  gate.release()
  await run
})

test("only the coordinator's identity submits signatures or uses its services", async () => {
  const rig = await startRig(2, 2)
  rig.nodes.coordinator
    .service('test')
    .answer('test.echo', { maxBodyBytes: 4, handle: async (_peer, body) => body })
  await expect(rig.nodes.p0.runSignature('CKG')).rejects.toMatchObject(forbidden)
  await expect(rig.nodes.p0.service('test').request('test.echo', EMPTY)).rejects.toMatchObject(forbidden)
  const operator = await rig.bare('coordinator')
  const echo = (body) => operator.call({ case: 'service', value: { name: 'test.echo' } }, { body })
  expect([...(await echo(Uint8Array.of(7)))]).toEqual([7])
  await expect(echo(new Uint8Array(5))).rejects.toMatchObject({ code: 'TOO_LARGE' })
})

test("a peer gets nothing before it shows the coordinator's session", async () => {
  const rig = await startRig(2, 2)
  await rig.stop('p0')
  await expect(rig.bare('p0', {}, '0'.repeat(64))).rejects.toMatchObject({ code: 'INVALID_SESSION' })
  const silent = await rig.bare('p0', {}, '')
  await expect(silent.call({ case: 'lookup', value: { id: rig.session.id } })).rejects.toThrow('hello')
})

test.each([
  ['as its own', 'p0', /names a sender/],
  ["under B's signature", 'p1', /had not signed/],
])("A's link with B's share %s is refused", async (_, signer, reason) => {
  const rig = await startRig(3, 2)
  await rig.run('SKG')
  const stolen = new Promise((resolve) => {
    const restore = misbehave(rig.nodes.p1, 'CKG', (share, descriptor) => {
      resolve({ share, descriptor })
      restore()
      return share
    })
  })
  await rig.stop('p0')
  await rig.bare('p0', {
    pull: async () => (await stolen).share,
    async participate(_call, { peer }) {
      const { share, descriptor } = await stolen
      return peer.call({
        case: 'offer',
        value: signReceipt(rig.identities.get(signer), descriptor.id, digest(share), share.length),
      })
    },
  })
  const failed = once(rig.nodes.coordinator, 'failed')
  const run = rig.nodes.coordinator.runDescriptorAsAggregator({
    signature: 'CKG',
    participants: ['p0', 'p1'],
  })
  await expect(run).rejects.toMatchObject({ code: 'FAULTY_PEER' })
  expect((await failed).faulters).toMatchObject([{ id: 'p0', reason: expect.stringMatching(reason) }])
})

test('an identity that the session does not list cannot make a node', async () => {
  const { session, network } = await startRig(2, 2)
  for (const id of ['p0', 'stranger']) {
    const options = {
      session,
      identity: new Identity(id),
      store: new MemoryStore(),
      transport: network.transport(id),
    }
    expect(() => new Executor(options)).toThrow(expect.objectContaining({ code: 'INVALID_SESSION' }))
  }
})

test('a node prints no bytes, and wipes its key share when it closes', async () => {
  const rig = await startRig(2, 2)
  await rig.run('CKG')
  const words = (await rig.nodes.p0.participant.shares.keyrings[0].open()).sharedWords()
  expect(inspect(rig.nodes.p0, { depth: null })).not.toMatch(/Uint8Array|Buffer/)
  expect(words.some(Boolean)).toBe(true)
  await rig.stop('p0')
  expect(words.some(Boolean)).toBe(false)
})
