import { expect, test, vi } from 'vitest'
import { decodeVouchers, vouch, writeVouchers } from '../../../protocols/round/check.js'
import { digest } from '../../../src/index.js'
import { misbehave } from '../../../src/testing/index.js'
import { record, startRig } from '../../support/rig.js'

test('N-of-N members come one at a time, twice for each round, and are asked for their approval once', async () => {
  const approve = vi.fn(() => true)
  const rig = await startRig(3, 3, { approve })
  const members = ['p0', 'p1', 'p2']
  const waitingFor = async () =>
    (await rig.nodes.coordinator.status()).runs.find(({ state }) => state === 'shares')?.waitingFor ?? []
  async function inVisits(signature) {
    await Promise.all(members.map(rig.stop))
    const run = rig.run(signature)
    for (const [visit, id] of [...members, ...members].entries()) {
      await vi.waitFor(async () => expect(await waitingFor()).toContain(id), { timeout: 30_000 })
      const node = await rig.start(id)
      const [offered, vouched] = ['participate', 'vouch'].map((step) =>
        vi.spyOn(node.participant.shares, step),
      )
      // The last to give its share may vouch in the same visit.
      const step = visit < 2 ? offered : vouched
      await vi.waitFor(() => expect(step).toHaveResolved(), { timeout: 30_000 })
      await vi.waitFor(async () => expect(await waitingFor()).not.toContain(id), { timeout: 30_000 })
      await rig.stop(id)
      if (visit === 4) break
    }
    return (await run).output
  }
  await inVisits('SKG')
  const ciphertext = rig.bench.encrypt(await inVisits('CKG'), [7]).save()
  expect(rig.bench.decode(await inVisits({ type: 'DEC', args: { ciphertext } }), 1)).toEqual([7])
  expect(approve).toHaveBeenCalledTimes(3)
})

test('a member who was offline during the dealing gets its row later, and keeps its pair ciphertexts with it', async () => {
  const rig = await startRig(3, 2)
  await rig.stop('p2')
  const ciphertext = await rig.encrypt(4)
  await rig.stop('p0')
  await rig.start('p2')
  expect(await rig.decrypt(ciphertext)).toEqual([4])
  const passOn = vi.spyOn(rig.nodes.coordinator.coordinator.aggregator.pairs, 'passOn')
  await rig.restart('p2')
  expect(await rig.decrypt(await rig.encrypt(5))).toEqual([5])
  expect(passOn).not.toHaveBeenCalled()
})

test.each(['unsigned', 'signed'])(
  'a false voucher that is %s gets the coordinator to sign nothing, and the run goes on',
  async (kind) => {
    const rig = await startRig(3, 2)
    await rig.run('SKG')
    let offer = ''
    misbehave(rig.nodes.p0, 'CKG', (share) => {
      offer = digest(share)
      return share
    })
    const { shares } = rig.nodes.p0.participant
    const honest = shares.vouch.bind(shares)
    const [started, failed] = ['started', 'failed'].map((name) => record(rig.nodes.coordinator, name))
    vi.spyOn(shares, 'vouch').mockImplementation(async (encoded, challenge, incoming) => {
      const [{ fingerprint, signature }] = decodeVouchers(await honest(encoded, challenge, incoming))
      const subject = { descriptorId: started.at(-1).descriptor.id, offer, challenge, owner: 'coordinator' }
      const own = vouch(rig.identities.get('p0'), subject, fingerprint.fill(0, 0, 8))
      return writeVouchers([kind === 'signed' ? own : { ...own, signature }]).finish()
    })
    const { descriptor } = await rig.run('CKG')
    expect(descriptor.participants).toEqual(['p1', 'p2'])
    expect(failed[0].error.code).toBe(kind === 'signed' ? 'FALSE_SUM' : 'FAULTY_PEER')
    await rig.nodes.p0.getOutput(descriptor)
  },
)

test('a member whose pair ciphertexts are false is named, and left out', async () => {
  const rig = await startRig(3, 2)
  const { pairing } = rig.nodes.p0.participant.shares
  vi.spyOn(pairing, 'encapsulate').mockResolvedValue((await pairing.encapsulate()).fill(0, -8))
  const faults = record(rig.nodes.coordinator, 'fault')
  expect((await rig.run('SKG')).descriptor.participants).toEqual(['p1', 'p2'])
  expect(faults).toMatchObject([{ id: 'p0', reason: expect.stringMatching(/false pair ciphertexts/) }])
})

test('a sender that stays online makes its share once, though its voucher is asked for at once', async () => {
  const rig = await startRig(3, 3)
  await rig.run('SKG')
  const made = []
  for (const id of ['p0', 'p1', 'p2']) {
    rig.nodes[id].participant.shares.overrides.set('CKG', async (share) => {
      made.push(id)
      return [share]
    })
  }
  await rig.run('CKG')
  expect(made.sort()).toEqual(['p0', 'p1', 'p2'])
})
