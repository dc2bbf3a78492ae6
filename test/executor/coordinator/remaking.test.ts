import { expect, test, vi } from 'vitest'
import { sumKeysOf } from '../../../executor/sum-keys.js'
import { defineJob, MemoryStore, runJob } from '../../../src/index.js'
import { misbehave, rubbish } from '../../../src/testing/index.js'
import { keysOf, network } from '../../jobs/support.js'
import { once, startRig } from '../../support/rig.js'
import { raw } from '../../support/seal.js'

const uses = {
  CKG: async (rig) => rig.encrypt(9),
  RKG: async (rig, key, three) =>
    raw(rig.bench.square(rig.bench.ciphertext(three), rig.bench.relinKeys(key))),
  'RTG(step=1)': async (rig, key, three) =>
    raw(rig.bench.evaluator.rotateRows(rig.bench.ciphertext(three), 1, rig.bench.galoisKeys(key))),
}

test.each(Object.keys(uses))(
  'a spoilt %s is made again without its spoiler, and old ciphertexts stay readable',
  async (signature) => {
    const rig = await startRig(3, 2)
    const { coordinator, p0, p2 } = rig.nodes
    const three = await rig.encrypt(3, 9)
    // SEAL drops the last prime of a public key, so the rubbish goes into the first.
    misbehave(p0, signature.slice(0, 3), (share) => share.slice().fill(0, 200, 216))
    const spoilt = await (signature === 'CKG'
      ? coordinator.remakeKey('CKG', { without: ['p2'] })
      : rig.run(signature))
    expect(spoilt.descriptor.participants).toContain('p0')
    await expect(rig.decrypt(await uses[signature](rig, spoilt.output, three))).rejects.toMatchObject({
      code: 'DECRYPTION_FAILED',
    })

    const heard = once(p2, 'discarded', ({ descriptor }) => descriptor.equals(spoilt.descriptor))
    const { descriptor, output } = await coordinator.remakeKey(signature, { without: ['p0'] })
    expect(descriptor).toMatchObject({
      participants: ['p1', 'p2'],
      generation: spoilt.descriptor.generation + 1,
    })
    expect(await rig.decrypt(await uses[signature](rig, output, three))).toEqual([9])
    expect(await rig.decrypt(three)).toEqual([3])
    await heard
    await expect(p2.getOutput(spoilt.descriptor)).rejects.toThrow(/discarded/)

    // A member that replays the log must not take the old key from it.
    const restarted = await rig.restart('p2')
    expect((await restarted.waitForCompleted(signature)).id).toBe(descriptor.id)
  },
)

test('a discard outlasts a failed run and a restart, and erases no ledger entry', async () => {
  const rig = await startRig(3, 2)
  await rig.run('RKG')
  const ledger = await keysOf(rig.stores.get('p0'), 'ledger/')
  await rig.stop('p2')
  await expect(rig.nodes.coordinator.remakeKey('RKG', { without: ['p0'], deadlineMs: 50 })).rejects.toThrow(
    /Missing: p2/,
  )
  await rig.restart('coordinator')
  expect((await rig.nodes.coordinator.status()).keys).toEqual(['SKG'])
  await rig.start('p2')
  expect((await rig.run('RKG')).descriptor).toMatchObject({ generation: 1, participants: ['p1', 'p2'] })
  expect(await keysOf(rig.stores.get('p0'), 'ledger/')).toEqual(expect.arrayContaining(ledger))
})

test('a member that was away for longer than the log reaches is still warned of a key that was made again', async () => {
  const rig = await startRig(3, 2)
  await rig.stop('p2')
  await rig.run('RKG')
  await rig.nodes.coordinator.remakeKey('RKG')
  await rig.run('CKG')
  await rig.nodes.coordinator.close()
  const store = rig.stores.get('coordinator')
  await store.write((await keysOf(store, '/events/')).slice(0, -1).map((key) => ({ key })))
  await rig.start('coordinator')
  await rig.start('p2')
  await vi.waitFor(
    async () => expect(await keysOf(rig.stores.get('p2'), 'claims/remade/')).toHaveLength(1),
    10_000,
  )
})

test('a member is warned when a coordinator has a key made again without announcing it', async () => {
  const rig = await startRig(3, 2)
  const warnings = []
  rig.nodes.p0.on('remade', ({ message }) => warnings.push(message))
  await rig.nodes.p2.getOutput((await rig.run('CKG')).descriptor)
  await rig.stop('p2')
  await rig.run('RKG')
  expect(warnings).toEqual([])
  await rig.stop('p1')
  await rig.restart('coordinator', { store: new MemoryStore() })
  await rig.start('p2')
  await rig.run('RKG')
  expect(warnings).toEqual([expect.stringMatching(/helps to make the key of RKG again, with p0, p2/)])
})

test('a sum key that is replaced is no warning, since no lie in its making shows it', async () => {
  const net = await network(['a', 'b'], 2, {}, undefined, 3)
  const { executor } = await net.coordinator()
  const [a] = await Promise.all(['a', 'b'].map((id) => net.site(id, squares('idle'))))
  const keys = sumKeysOf(executor.service('job'))
  const { signal } = new AbortController()
  const heard = once(a.executor, 'discarded', () => true)
  expect((await keys.replace((await keys.current(signal)).id, signal)).generation).toBe(1)
  await heard
  expect(await keysOf(net.homes.a.store, 'claims/remade/')).toEqual([])
})

test('what cannot be made again is not discarded', async () => {
  const rig = await startRig(2, 2)
  const { coordinator, p0 } = rig.nodes
  const ciphertext = await rig.encrypt(1)
  const code = (node, ...request) => node.remakeKey(...request).catch((error) => error.code)
  expect(await code(coordinator, 'SKG')).toBe('INVALID_ARGUMENT')
  expect(await code(coordinator, { type: 'DEC', args: { ciphertext } })).toBe('INVALID_ARGUMENT')
  expect(await code(coordinator, 'RKG')).toBe('NOT_FOUND')
  expect(await code(coordinator, 'CKG', { without: ['p9'] })).toBe('NOT_FOUND')
  expect(await code(coordinator, 'CKG', { without: ['p1'] })).toBe('MEMBERS_MISSING')
  expect(await code(p0, 'CKG')).toBe('FORBIDDEN')
  expect((await rig.run('CKG')).descriptor.generation).toBe(0)
  expect((await coordinator.remakeKey('CKG')).descriptor.generation).toBe(1)
})

const squares = (name) =>
  defineJob({
    name,
    circuit: (inputs) => {
      const x = inputs.sumOfAll('x', { min: 0, max: 10 })
      return { square: x.multiply(x) }
    },
  })

test('a job that used a discarded key needs a new name', async () => {
  const net = await network(['a', 'b'], 2)
  const { executor, jobs } = await net.coordinator()
  const start = (job) => Promise.all(['a', 'b'].map((id) => net.site(id, job, { x: 2 })))

  await start(squares('public key'))
  await executor.remakeKey('CKG')
  await expect(runJob(jobs, squares('public key'))).rejects.toThrow(
    /CKG that has been discarded. Run it under a new name/,
  )
  await expect(net.site('a', squares('public key'), { x: 2 })).rejects.toThrow(/new name/)

  const [a] = await start(squares('relinearization'))
  const mend = misbehave(a.executor, 'RKG', rubbish)
  await expect(runJob(jobs, squares('relinearization'))).rejects.toMatchObject({ code: 'DECRYPTION_FAILED' })
  mend()
  await executor.remakeKey('RKG')
  await expect(runJob(jobs, squares('relinearization'))).rejects.toThrow(/RKG that has been discarded/)

  await start(squares('new'))
  expect((await runJob(jobs, squares('new'))).outputs.square).toEqual([16])
})
