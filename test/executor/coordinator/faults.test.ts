import { expect, test } from 'vitest'
import { encodeEvidence, signReceipt } from '../../../protocols/round/evidence.js'
import { codec, defineProtocol, digest, verifyEvidence } from '../../../src/index.js'
import { equivocate, malformed, misbehave, rubbish } from '../../../src/testing/index.js'
import { ofType, once, record, startRig } from '../../support/rig.js'

const misbehaviours = { malformed, equivocate, truncated: (share) => share.subarray(0, 1000) }
const cases = ['SKG', 'RKG1', 'RKG', 'DEC'].flatMap((round) =>
  Object.keys(misbehaviours).map((name) => [name, round]),
)

test.each(cases)(
  'a %s share in %s excludes its sender, with evidence, and the run goes on',
  async (name, round) => {
    const rig = await startRig(3, 2)
    misbehave(rig.nodes.p0, round, misbehaviours[name])
    const [failed, heard] = [once(rig.nodes.coordinator, 'failed'), once(rig.nodes.p2, 'failed')]
    const relin = rig.bench.relinKeys((await rig.run('RKG')).output)
    const squared = rig.bench.square(rig.bench.ciphertext(await rig.encrypt(5)), relin)
    expect(await rig.decrypt(squared.saveArray())).toEqual([25])

    const { descriptor, faulters } = await failed
    expect([descriptor.signature.type, faulters.map(({ id }) => id)]).toEqual([round, ['p0']])
    const [{ reason, evidence }] = faulters
    expect(await verifyEvidence(rig.session, evidence)).toEqual({ member: 'p0', descriptor, reason })
    expect((await heard).faulters).toEqual([{ id: 'p0', reason }])
    expect((await rig.run('RTG(step=1)')).descriptor.participants).toEqual(['p1', 'p2'])
  },
)

test('a second share that comes after its round is still evidence, and a mere repeat is only reported', async () => {
  const rig = await startRig(2, 2)
  let sent: Uint8Array
  misbehave(rig.nodes.p0, 'CKG', (share) => (sent = share))
  const { descriptor } = await rig.run('CKG')
  await rig.stop('p0')
  const p0 = await rig.bare('p0')
  const [notices, faults] = [record(rig.nodes.coordinator, 'notice'), record(rig.nodes.coordinator, 'fault')]
  const offer = (id, name) =>
    p0.call({ case: 'offer', value: signReceipt(rig.identities.get('p0'), id, name, sent.length) })
  await offer(descriptor.id, digest(sent))
  await expect(offer('0'.repeat(64), digest(sent))).rejects.toMatchObject({ code: 'NOT_FOUND' })
  await expect(p0.call({ case: 'pull', value: { digest: '' } })).rejects.toMatchObject({ code: 'FORBIDDEN' })
  expect([notices.map(({ peer }) => peer), faults]).toEqual([['p0', 'p0', 'p0'], []])
  await expect(offer(descriptor.id, '1'.repeat(64))).rejects.toMatchObject({ code: 'FAULTY_PEER' })
  expect((await verifyEvidence(rig.session, faults[0].evidence)).member).toBe('p0')
})

test('what an honest member sends cannot be made into evidence', async () => {
  const rig = await startRig(2, 2)
  const sent = []
  misbehave(rig.nodes.p0, 'DEC', (share, descriptor) => {
    sent.push({
      share,
      descriptor,
      receipt: signReceipt(rig.identities.get('p0'), descriptor.id, digest(share), share.length),
    })
    return share
  })
  const inputs = [await rig.encrypt(1), await rig.encrypt(2)]
  for (const ciphertext of inputs) await rig.decrypt(ciphertext)
  const [{ share, descriptor, receipt }, other] = sent
  const spoiled = malformed(share, descriptor)
  const forgeries = [
    { receipts: [receipt], share },
    { receipts: [receipt] },
    { receipts: [receipt], share: spoiled },
    { receipts: [{ ...receipt, digest: digest(spoiled) }], share: spoiled },
    { receipts: [{ ...receipt, size: 1 }] },
    { receipts: [receipt, receipt] },
    { receipts: [receipt, other.receipt] },
    { receipts: [other.receipt], share: other.share },
    { receipts: [receipt], share, inputs: [] },
    { receipts: [receipt], share, member: 'p1' },
  ]
  for (const forgery of forgeries) {
    const evidence = encodeEvidence({ member: 'p0', descriptor, inputs, ...forgery })
    await expect(verifyEvidence(rig.session, evidence)).rejects.toMatchObject({ code: 'INVALID_EVIDENCE' })
  }
})

test.each([undefined, 'p3'])(
  'a rubbish DEC share is caught, and a set without it is found (target %s)',
  async (target) => {
    const rig = await startRig(4, 3)
    const ciphertext = await rig.encrypt(77)
    misbehave(rig.nodes.p0, 'DEC', rubbish)
    const failed = record(rig.nodes.coordinator, 'failed')
    const { descriptor } = await rig.run({ type: 'DEC', args: { ciphertext, target } })
    expect(rig.bench.decode(await rig.nodes[target ?? 'coordinator'].getOutput(descriptor), 1)).toEqual([77])
    expect(descriptor.participants).toEqual(['p1', 'p2', 'p3'])
    expect(new Set(failed.map(({ error }) => error.code))).toEqual(new Set(['DECRYPTION_FAILED']))
  },
)

test('rubbish from everyone ends in an error after a bounded number of sets', async () => {
  const rig = await startRig(8, 4, { maxAttempts: 3 })
  const ciphertext = await rig.encrypt(1)
  for (const { id } of rig.session.members) misbehave(rig.nodes[id], 'DEC', rubbish)
  const started = record(rig.nodes.coordinator, 'started')
  await expect(rig.decrypt(ciphertext)).rejects.toMatchObject({ code: 'DECRYPTION_FAILED' })
  expect(started.filter(ofType('DEC'))).toHaveLength(3)
})

test('two members who send rubbish are both left out in the end', async () => {
  const rig = await startRig(4, 2)
  const ciphertext = await rig.encrypt(3)
  for (const id of ['p0', 'p2']) misbehave(rig.nodes[id], 'DEC', rubbish)
  const { descriptor } = await rig.run({ type: 'DEC', args: { ciphertext } })
  expect(descriptor.participants).toEqual(['p1', 'p3'])
})

test.each([
  ['check', 'INTERNAL'],
  ['share', 'REFUSED'],
  ['finalize', 'INTERNAL'],
])("an exception in a protocol's %s ends that run alone, with %s", async (step, code) => {
  const faulty = defineProtocol({
    name: 'FAULTY',
    kind: 'setup',
    needsApproval: false,
    args: {},
    input: codec.none,
    output: codec.bytes,
    shape: ({ ring }) => [{ ring, form: 'ntt' }],
    share: (context) => [context.error()],
    finalize: () => new Uint8Array(1),
    [step]: () => {
      throw new Error('A made-up bug.')
    },
  })
  const rig = await startRig(2, 2, { protocols: [faulty] })
  await expect(rig.run('FAULTY')).rejects.toMatchObject({ name: 'MheError', code })
  expect((await rig.nodes.coordinator.status()).runs).toEqual([])
  expect(await rig.decrypt(await rig.encrypt(2))).toEqual([2])
})
