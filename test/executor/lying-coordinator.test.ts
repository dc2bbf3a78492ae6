// Each attack by a coordinator that holds no member's secrets: it works in version 1, and is stopped in version 2.
import { describe, expect, test, vi } from 'vitest'
import { Prg } from '../../protocols/ring/index.js'
import { decodeRecord, signRecord } from '../../protocols/round/check.js'
import { encodeFalseSum } from '../../protocols/round/evidence.js'
import { encodeSignedSum } from '../../protocols/round/record.js'
import { keyRing } from '../../protocols/scheme/rings.js'
import { readPublicKey } from '../../protocols/seal/read.js'
import {
  chain,
  codec,
  Descriptor,
  defineProtocol,
  Protocol,
  verifyEvidence,
  verifyRecord,
} from '../../src/index.js'
import { misbehave, rubbish } from '../../src/testing/index.js'
import { hex, polysOf, spread } from '../protocols/committee.js'
import { once, startRig } from '../support/rig.js'

const falseSum = { code: 'FALSE_SUM' }
const withPolys = (sum, polys) => {
  const packed = Buffer.concat(polys.map((poly) => poly.toPacked()))
  return new Uint8Array(Buffer.concat([sum.subarray(0, sum.length - packed.length), packed]))
}

async function start(version, parties = 3, threshold = 2, settings = {}) {
  const rig = await startRig(parties, threshold, { version, approve: () => 'No.', ...settings })
  const faults = []
  for (const { id } of rig.session.members) rig.nodes[id].on('fault', (fault) => faults.push(fault))
  /** The members' evidence convicts the coordinator. */
  async function convicted() {
    expect(faults.length).toBeGreaterThan(0)
    for (const { evidence, reason, descriptor } of faults)
      expect(await verifyEvidence(rig.session, evidence, settings)).toEqual({
        member: 'coordinator',
        descriptor,
        reason,
      })
  }
  return { ...rig, hub: rig.nodes.coordinator, ring: keyRing(rig.session.parameters), convicted }
}

describe.each([1, 2])('in a session of version %i', (version) => {
  /** Gives what the work gives in version 1. In version 2 the work must fail, with evidence. */
  async function attack(rig, work) {
    if (version === 1) return work
    await expect(work).rejects.toMatchObject(falseSum)
    await rig.convicted()
  }

  test('a crafted first-round sum of RKG, which turns the second round into 2^20·s + e', async () => {
    const rig = await start(version)
    const { ring, hub } = rig
    const { c0, c1 } = await readPublicKey((await rig.run('CKG')).output, rig.session.parameters)
    const [large, zero] = [ring.fromBigInts([1n << 20n]).toNtt(), ring.zero('ntt')]
    misbehave(hub, 'RKG1', (sum) => withPolys(sum, [large, zero, large, zero]))
    let second = new Uint8Array()
    misbehave(hub, 'RKG', (sum) => {
      second = sum
      return sum
    })
    const run = await attack(rig, rig.run('RKG'))
    expect(second.length > 0).toBe(version === 1)
    if (!run) return
    const key = ring.fromBigInts(
      polysOf(second, ring)[0]
        .toBigInts()
        .map((x) => (x + (1n << 19n)) >> 20n),
    )
    expect(spread(c0.add(c1.mul(key.toNtt()))).largest).toBeLessThan(43)
  })

  test('a public key of its own', async () => {
    const rig = await start(version)
    const { ring, session } = rig
    const own = ring.ternary(new Prg(new Uint8Array(32))).toNtt()
    misbehave(rig.hub, 'CKG', async (sum, descriptor) => {
      const a = ring.uniform((await Protocol.fromDescriptor(session, descriptor)).publicRandom('a'))
      return withPolys(sum, [a.mul(own).neg()])
    })
    const { descriptor } = await rig.run('CKG')
    const handedOut = await attack(rig, rig.nodes.p2.getOutput(descriptor))
    if (!handedOut) return
    const { c0, c1 } = await readPublicKey(handedOut, session.parameters)
    expect(spread(c0.add(c1.mul(own))).largest).toBe(0)
  })

  test.each([0, 1, 2])('one altered value in row %i of a rotation key', async (row) => {
    const rig = await start(version)
    const { ring } = rig
    misbehave(rig.hub, 'RTG', (sum) => {
      const [first, second] = polysOf(sum, ring, ring)
      const words = new Uint8Array(ring.wordBytes)
      words[8 * ((row + 1) * ring.degree - 1)] = 1
      return withPolys(sum, [first, second.add(ring.fromWords(words, 'ntt'))])
    })
    const { descriptor, output } = await rig.run('RTG(step=1)')
    expect(await attack(rig, rig.nodes.p0.getOutput(descriptor).then(hex))).toBe(
      version === 1 ? hex(output) : undefined,
    )
  })

  test('the sum of another descriptor', async () => {
    const rig = await start(version)
    let other = []
    misbehave(rig.hub, 'RTG', (sum) => {
      if (other.length === 0) other = polysOf(sum, rig.ring, rig.ring)
      return withPolys(sum, other)
    })
    await rig.nodes.p0.getOutput((await rig.run('RTG(step=1)')).descriptor)
    const { descriptor } = await rig.run('RTG(step=2)')
    expect(Boolean(await attack(rig, rig.nodes.p0.getOutput(descriptor)))).toBe(version === 1)
  })

  test('a different row of the key for each member', async () => {
    const rig = await start(version, 4, 2)
    let parcels = 0
    misbehave(rig.hub, 'SKG', (parcel) =>
      parcel.length > 1000 ? parcel.slice().fill(parcels++, -20, -16) : parcel,
    )
    expect(Boolean(await attack(rig, rig.run('CKG')))).toBe(version === 1)
  })

  test("a sum in a user's own chain", async () => {
    const round = (name, input, output) =>
      defineProtocol({
        name,
        kind: 'setup',
        needsApproval: false,
        args: {},
        input,
        output,
        shape: ({ ring }) => [{ ring, form: 'ntt' }],
        share: (context) => [context.error()],
        finalize: (_, sum) => sum,
      })
    const protocols = [
      chain(
        chain(round('A', codec.none, codec.polys), round('B', codec.polys, codec.polys)),
        round('OWN', codec.polys, codec.polys),
      ),
    ]
    const rig = await start(version, 2, 2, { protocols })
    misbehave(rig.hub, 'OWN2', rubbish)
    expect(Boolean(await attack(rig, rig.run('OWN')))).toBe(version === 1)
  })

  test('a result for one member, shifted by what it chooses', async () => {
    const rig = await start(version, 2, 2, { approve: () => true })
    const args = { ciphertext: await rig.encrypt(5), target: 'p1' }
    misbehave(rig.hub, 'DEC', async (sum, descriptor) => {
      const { shape } = await Protocol.fromDescriptor(rig.session, descriptor, { inputs: [args.ciphertext] })
      const [{ ring }] = shape
      return withPolys(sum, [polysOf(sum, ring)[0].add(ring.fromBigInts([ring.modulus / 65537n]).toNtt())])
    })
    const run = await attack(rig, rig.run({ type: 'DEC', args }))
    if (run) expect(rig.bench.decode(await rig.nodes.p1.getOutput(run.descriptor), 1)).toEqual([6])
  })

  test('a true public key, but of another key of this session', async () => {
    // Two pairs of members deal a key each.
    const [rig, twin] = [await start(version, 4, 2), await start(version, 4, 2)]
    await Promise.all([rig.stop('p2'), rig.stop('p3')])
    await rig.run('CKG')
    await twin.restart('coordinator', { session: rig.session })
    for (const id of ['p0', 'p1']) await twin.nodes[id].close()
    for (const id of ['p2', 'p3']) await twin.restart(id, { session: rig.session })
    const { descriptor } = await twin.run('CKG')
    await twin.start('p0', { session: rig.session, store: rig.stores.get('p0') })
    const taken = twin.nodes.p0.getOutput(descriptor)
    if (version === 1) await taken
    else await expect(taken).rejects.toThrow(/accepted another key/)
  })
})

async function withKey() {
  const rig = await start(2)
  const { descriptor, output } = await rig.run('CKG')
  // With this p2 has its row of the key, so the next record that it asks for is the public key's.
  await rig.nodes.p2.getOutput((await rig.run('RTG(step=5)')).descriptor)
  const { handouts } = rig.hub.coordinator
  const bytes = await handouts.record('p2', { descriptorId: descriptor.id })
  const parcel = await handouts.object('p2', {
    descriptorId: descriptor.id,
    digest: decodeRecord(bytes).result.parcels.get('coordinator'),
  })
  return { rig, descriptor, output, handouts, bytes, parcel }
}

describe('a member in a session of version 2 refuses', () => {
  test("a sum without every voucher, or with one sender's twice", async () => {
    const { rig, descriptor, handouts, bytes } = await withKey()
    const honest = decodeRecord(bytes)
    const [first] = honest.vouchers
    for (const change of [
      { vouchers: [] },
      { vouchers: [first] },
      { vouchers: [first, first] },
      { offers: honest.offers.toReversed() },
      { owner: 'coordinator', offers: [] },
    ]) {
      vi.spyOn(handouts, 'record').mockResolvedValue(
        signRecord(rig.identities.get('coordinator'), { ...honest, ...change }),
      )
      await expect(rig.nodes.p2.getOutput(descriptor)).rejects.toMatchObject(falseSum)
    }
    await rig.convicted()
  })

  test('the record of another descriptor or session, one that is not signed, and none', async () => {
    const { rig, descriptor, handouts, bytes } = await withKey()
    const other = await handouts.record('p2', { descriptorId: (await rig.run('RTG(step=1)')).descriptor.id })
    const foreign = await withKey()
    for (const given of [other, foreign.bytes, bytes.slice().fill(0, -8), new Uint8Array()]) {
      vi.spyOn(handouts, 'record').mockResolvedValue(given)
      await expect(rig.nodes.p2.getOutput(descriptor)).rejects.toMatchObject(
        given.length > 0 ? falseSum : { code: 'MALFORMED' },
      )
    }
    await expect(
      verifyRecord(rig.session, await foreign.rig.hub.getRecord(foreign.descriptor), foreign.output),
    ).rejects.toThrow(/another session/)
  })

  test('a coordinator that claims to be old, as the coordinator does a member', async () => {
    const { rig, descriptor } = await withKey()
    const old = new Descriptor({ ...descriptor, version: 1 })
    const call = { case: 'participate', value: { descriptor: old.toBytes() } }
    await expect(rig.hub.coordinator.roster.get('p0').link.call(call)).rejects.toThrow(
      /older version than its session/,
    )
    for (const id of ['p0', 'p1']) {
      await rig.stop(id)
      await (await rig.bare(id, {}, '')).call({
        case: 'hello',
        value: { sessionId: rig.session.id, keyResults: [] },
      })
    }
    await expect(rig.run('RKG')).rejects.toThrow(/Upgrade mhe-executor on p0, p1/)
  })

  test('to vouch for a share that its policy has not approved', async () => {
    const rig = await start(2)
    const refused = once(rig.hub, 'failed')
    await expect(rig.decrypt(await rig.encrypt(1))).rejects.toMatchObject({ code: 'REFUSED' })
    const { descriptor } = await refused
    const { roster, handouts } = rig.hub.coordinator
    vi.spyOn(handouts, 'object').mockImplementation((_, { digest }) =>
      rig.hub.coordinator.archive.object(descriptor, digest),
    )
    const call = { case: 'vouch', value: { descriptor: descriptor.toBytes(), challenge: '0'.repeat(64) } }
    await expect(roster.get(descriptor.participants[0]).link.call(call)).rejects.toMatchObject({
      code: 'REFUSED',
      message: 'No.',
    })
  })

  test('pair ciphertexts that their sender did not make for it', async () => {
    const rig = await start(2)
    const { pairs } = rig.hub.coordinator.aggregator
    const passOn = pairs.passOn.bind(pairs)
    vi.spyOn(pairs, 'passOn').mockImplementation(async (...request) =>
      (await passOn(...request)).fill(0, -100, -90),
    )
    await expect(rig.run('CKG')).rejects.toThrow(/pair ciphertexts that their senders did not sign/)
  })
})

describe('the record of a true sum', () => {
  test('verifies offline, and frames nobody', async () => {
    const { rig, descriptor, output, bytes, parcel } = await withKey()
    const signed = await rig.hub.getRecord(descriptor)
    expect(await verifyRecord(rig.session, signed, output)).toEqual(descriptor)
    await expect(verifyRecord(rig.session, signed, rubbish(output))).rejects.toMatchObject(falseSum)
    for (const sum of [
      signed,
      encodeSignedSum(bytes, rubbish(parcel), []),
      encodeSignedSum(bytes.slice().fill(0, -200, -190), parcel, []),
    ])
      await expect(verifyEvidence(rig.session, encodeFalseSum(sum))).rejects.toMatchObject({
        code: 'INVALID_EVIDENCE',
      })
  })

  test('goes only to those who may see the sum', async () => {
    const rig = await start(2, 3, 2, { approve: () => true })
    const { descriptor } = await rig.run({
      type: 'DEC',
      args: { ciphertext: await rig.encrypt(1), target: 'p1' },
    })
    const { handouts } = rig.hub.coordinator
    await expect(handouts.record('p0', { descriptorId: descriptor.id })).rejects.toMatchObject({
      code: 'FORBIDDEN',
    })
    const dealt = await handouts.record('p2', { descriptorId: (await rig.run('SKG')).descriptor.id })
    expect(decodeRecord(dealt).owner).toBe('p2')
  })
})
