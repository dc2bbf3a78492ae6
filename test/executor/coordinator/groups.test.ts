// Shares that arrive together are added in one task, and claims that are made together share a commit.
import { expect, test, vi } from 'vitest'
import { addShares, fingerprint, perform } from '../../../executor/common/tasks.js'
import { Ledger } from '../../../executor/participant/ledger.js'
import { MemoryStore } from '../../../executor/store.js'
import { Registry } from '../../../protocols/registry.js'
import { verifyEvidence } from '../../../protocols/round/evidence.js'
import { verifyRecord } from '../../../protocols/round/record.js'
import { WriteQueue } from '../../../src/stores/write-queue.js'
import { misbehave } from '../../../src/testing/index.js'
import { record, startRig } from '../../support/rig.js'

/** A rig with its keys. `groups` gets the number of shares in each task that adds. */
async function withGroups(parties, threshold) {
  const groups = []
  const workers = {
    perform: (task) => perform(new Registry(), task),
    fingerprint: async (task) => fingerprint(task),
    async addShares(task) {
      groups.push(task.shares.length)
      return addShares(task)
    },
  }
  const rig = await startRig(parties, threshold, { workers })
  await rig.run('CKG')
  groups.length = 0
  return { rig, groups }
}

/** With the clock stopped, no share grows tired of waiting for the others. */
async function together(work) {
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] })
  return work().finally(() => vi.useRealTimers())
}

test('runs that are ready together take one task each for their sums, and keep their own records', async () => {
  const { rig, groups } = await withGroups(4, 4)
  const results = await together(() => Promise.all([1, 2, 3].map((step) => rig.run(`RTG(step=${step})`))))
  expect(groups).toEqual([4, 4, 4])
  for (const { descriptor, output } of results) {
    const signed = await rig.nodes.coordinator.getRecord(descriptor)
    expect((await verifyRecord(rig.session, signed, output)).id).toBe(descriptor.id)
  }
})

test('a share that comes late is added to the sum of those before it', async () => {
  const { rig, groups } = await withGroups(3, 3)
  const ciphertext = await rig.encrypt(9)
  rig.nodes.p1.participant.shares.overrides.set('DEC', async (share) => {
    await vi.waitUntil(() => groups.length > 0, { timeout: 30_000 })
    return [share]
  })
  expect(await rig.decrypt(ciphertext)).toEqual([9])
  expect(groups.length).toBeGreaterThan(1)
})

test.each(['p0', 'p1', 'p3'])(
  'a value out of range at the very end of the share of %s convicts that member, and no other of its group',
  async (id) => {
    const { rig, groups } = await withGroups(4, 4)
    misbehave(rig.nodes[id], 'RTG', (share) => share.slice().fill(255, -5))
    const faults = record(rig.nodes.coordinator, 'fault')
    await expect(together(() => rig.run('RTG(step=1)'))).rejects.toMatchObject({ code: 'FAULTY_PEER' })
    expect([groups, faults.map((fault) => fault.id)]).toEqual([[4], [id]])
    expect(await verifyEvidence(rig.session, faults[0].evidence)).toMatchObject({
      member: id,
      reason: expect.stringContaining('not below its modulus'),
    })
  },
)

test.each([
  ['a value', -1],
  ['the head', 4],
])('a share in which %s is not as signed excludes its sender, and is no evidence', async (_, place) => {
  const { rig } = await withGroups(3, 3)
  const { shares } = rig.nodes.p1.participant
  const pull = shares.pull.bind(shares)
  vi.spyOn(shares, 'pull').mockImplementation((...call) => {
    const bytes = pull(...call)
    return bytes.with(place, bytes.at(place) ^ 1)
  })
  const faults = record(rig.nodes.coordinator, 'fault')
  await expect(rig.run('RTG(step=1)')).rejects.toMatchObject({ code: 'FAULTY_PEER' })
  expect(faults).toMatchObject([
    { id: 'p1', reason: 'it sent another share than it had signed', evidence: undefined },
  ])
})

test('claims of different names share a commit, and two of one name still conflict', async () => {
  const disk = new MemoryStore()
  const commit = vi.fn((batch) => disk.write([...batch].map(([key, value]) => ({ key, value }))))
  const queue = new WriteQueue(commit)
  const ledger = new Ledger({ get: (key) => disk.get(key), write: (changes) => queue.write(changes) })
  const claim = (name, value) =>
    ledger.record({ name, value, conflict: 'Taken.' }, { type: 'round', summary: '', details: {} })
  const outcomes = await Promise.allSettled([
    claim('a', '1'),
    claim('b', '1'),
    claim('a', '2'),
    claim('c', '1'),
    claim('a', '1'),
  ])
  expect(outcomes.map(({ reason }) => reason?.code)).toEqual([
    undefined,
    undefined,
    'LEDGER_CONFLICT',
    undefined,
    undefined,
  ])
  expect(commit).toHaveBeenCalledTimes(1)
})
