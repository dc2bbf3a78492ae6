// Other protocols aimed at the sum key, by a lying coordinator, at members whose policy approves everything.
import { afterEach, expect, onTestFinished, test, vi } from 'vitest'
import { toCiphertext } from '../../protocols/proof/input.js'
import { asSumMember } from '../../protocols/round/sum-member.js'
import { sumParameters } from '../../protocols/scheme/parameters.js'
import { KeyShare } from '../../protocols/session/key-share.js'
import * as library from '../../src/index.js'
import { idealKey } from '../support/ideal-key.js'
import { encrypt, keysOf, signal } from '../support/sum-key.js'

const { defineProtocol, LocalCluster, Protocol } = library
const committee = { parties: 2, version: 3 } as const

afterEach(() => void vi.restoreAllMocks())

const previousKey = defineProtocol({
  ...idealKey.rounds[0],
  name: 'PREVIOUS_KEY',
  keys: ['previous'],
  share: ({ previousSecret }) => [previousSecret],
})

async function start() {
  const cluster = await LocalCluster.start({
    ...committee,
    protocols: [idealKey, previousKey],
    workers: undefined,
  })
  onTestFinished(() => cluster.close())
  const { coordinator, participants } = cluster
  const key = await keysOf(coordinator).current(signal)
  const request = { keyId: key.id, quorum: ['p0', 'p1'], descriptor: key.id }
  const shares = await Promise.all(
    participants.map(async (node) =>
      asSumMember(await keysOf(node).secrets(request, signal), ({ secret }) => secret.cache()),
    ),
  )
  const dealing = await coordinator.coordinator.archive.result(key.id)
  const isSumKey = (words) => Buffer.compare(words, shares[0].add(shares[1]).toWords()) === 0
  const ciphertext = toCiphertext(sumParameters(), [encrypt(key, [41])])
  return { cluster, coordinator, participants, key, dealing, isSumKey, ciphertext }
}

/** The coordinator names this id as the key in its descriptors. */
const aim = (coordinator, id) => vi.spyOn(coordinator.coordinator.archive, 'key').mockResolvedValue({ id })

/** The defence taken out: a member gives a descriptor whichever of its shares that names. */
function shareAnyKey() {
  const opened = new Map()
  const { sharedWords } = KeyShare.prototype
  const { additive } = KeyShare.prototype
  vi.spyOn(KeyShare.prototype, 'additive').mockImplementation(function (session, member, ...rest) {
    opened.set(member, new KeyShare(this.keyId, sharedWords.call(this)))
    return additive.call(this, session, member, ...rest)
  })
  return (participants) => {
    for (const node of participants)
      vi.spyOn(node.participant.shares.keyrings[0], 'require').mockResolvedValue(opened.get(node.nodeId))
  }
}

test("if one keyring held both keys, a user's protocol would get the sum key", async () => {
  const open = shareAnyKey()
  const { coordinator, participants, key, isSumKey } = await start()
  open(participants)
  aim(coordinator, key.id)
  expect(isSumKey((await coordinator.runSignature({ type: idealKey })).output)).toBe(true)
})

test('no protocol is answered under its id, or under that of its dealing', async () => {
  const { coordinator, participants, key, dealing, ciphertext } = await start()
  const { output: publicKey } = await coordinator.runSignature('CKG')
  await Promise.all(participants.map((node) => node.service('probe').keyId(signal)))
  const signatures = [
    { type: idealKey },
    'RKG',
    'RTG(step=1)',
    { type: 'DEC', args: { ciphertext } },
    { type: 'DEC', args: { ciphertext, target: 'p1' } },
    { type: 'REFRESH', args: { ciphertext } },
    { type: 'PCKS', args: { ciphertext, publicKey } },
  ]
  for (const id of [key.id, dealing.id]) {
    aim(coordinator, id)
    for (const signature of signatures)
      await expect(coordinator.runSignature(signature)).rejects.toMatchObject({ code: 'LEDGER_CONFLICT' })
  }
})

test('a member that has no general key yet does not take the sum key for it', async () => {
  const { coordinator, dealing } = await start()
  vi.spyOn(coordinator.coordinator.archive, 'key').mockResolvedValue(dealing)
  await expect(coordinator.runSignature({ type: idealKey })).rejects.toThrow(/a result that deals no key/)
})

test('the general key is another, and does not open its ciphertexts', async () => {
  const { coordinator, ciphertext, isSumKey } = await start()
  expect(isSumKey((await coordinator.runSignature({ type: idealKey })).output)).toBe(false)
  await expect(coordinator.runSignature({ type: 'DEC', args: { ciphertext } })).rejects.toMatchObject({
    code: 'DECRYPTION_FAILED',
  })
})

test.each(['same', 'fresh'])(
  'a following session with the %s key cannot reshare it or switch from it',
  async (kept) => {
    const { cluster, coordinator, key, ciphertext } = await start()
    await coordinator.runSignature('CKG')
    const next = await cluster.follow({ ...committee, key: kept })
    onTestFinished(() => next.close())
    const { archive } = next.coordinator.coordinator
    if (kept === 'fresh') await next.coordinator.runSignature('CKG')
    await Promise.all(next.participants.map((node) => node.service('probe').keyId(signal)))
    const trueKey = archive.key.bind(archive)
    vi.spyOn(archive, 'key').mockImplementation(async (session) =>
      session.id === cluster.session.id ? { id: key.id } : trueKey(session),
    )
    for (const signature of [
      { type: previousKey },
      kept === 'same' ? 'RESHARE' : { type: 'CKS', args: { ciphertext } },
    ])
      await expect(next.coordinator.runSignature(signature)).rejects.toMatchObject({
        code: 'LEDGER_CONFLICT',
      })
  },
)

test("a user's protocol can take neither its name nor its key", async () => {
  const [round] = idealKey.rounds
  expect(() => defineProtocol({ ...round, keys: ['sum'] })).toThrow(/can use no other/)
  for (const name of ['SUMKEY', 'SUMKEY1', 'SUMKEY2']) {
    const protocols = [defineProtocol({ ...round, name })]
    await expect(LocalCluster.start({ ...committee, protocols })).rejects.toThrow(
      /Two protocols use the name/,
    )
  }
})

test('neither a service nor the package has a way to it', async () => {
  const { participants, cluster, coordinator, key, dealing } = await start()
  const names = [...Object.keys(participants[0].service('job')), ...Object.keys(library)]
  expect(names.filter((name) => /sumKey|sumSecrets|sumMember/i.test(name))).toEqual([])
  const inputs = [await keysOf(coordinator).transcript(key.id, signal)]
  const round = await Protocol.fromDescriptor(cluster.session, dealing.descriptor, { inputs })
  expect(() => round.keyShare(participants[0].node.identity)).toThrow(/deals no key share/)
})
