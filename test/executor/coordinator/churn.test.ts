import { expect, test, vi } from 'vitest'
import { misbehave, stall } from '../../../src/testing/index.js'
import { hold, ofType, once, record, startRig } from '../../support/rig.js'

const status = (rig) => rig.nodes.coordinator.status()
const firstRun = (rig, accept) =>
  vi.waitUntil(async () => (await status(rig)).runs.find(accept), { timeout: 30_000 })

test.each(['SKG', 'RKG1', 'RKG'])(
  'when a participant leaves in %s, the run goes on with another set',
  async (type) => {
    const rig = await startRig(4, 3)
    const failed = record(rig.nodes.coordinator, 'failed')
    const gate = hold(rig.nodes.p0, type)
    const run = rig.run('RKG')
    await gate.reached
    await rig.stop('p0')
    const { descriptor, output } = await run
    expect(descriptor.participants).toEqual(['p1', 'p2', 'p3'])
    expect(failed.map((event) => [event.descriptor.signature.type, event.error.code])).toEqual([
      [type, 'MEMBERS_MISSING'],
    ])
    const squared = rig.bench.square(rig.bench.ciphertext(await rig.encrypt(6)), rig.bench.relinKeys(output))
    expect(await rig.decrypt(squared.saveArray())).toEqual([36])
  },
)

test('a member that has just failed is rested', async () => {
  const rig = await startRig(3, 2)
  const gate = hold(rig.nodes.p0, 'CKG')
  const run = rig.run('CKG')
  await gate.reached
  await rig.restart('p0')
  await run
  expect((await status(rig)).members.map(({ resting }) => resting)).toEqual([true, false, false])
  expect((await rig.run('RTG(step=1)')).descriptor.participants).toEqual(['p1', 'p2'])
})

test('concurrent runs spread over the members', async () => {
  const rig = await startRig(4, 2)
  await rig.run('SKG')
  const results = await Promise.all([rig.run('RTG(step=1)'), rig.run('RTG(step=2)')])
  expect(results.flatMap(({ descriptor }) => descriptor.participants).sort()).toEqual([
    'p0',
    'p1',
    'p2',
    'p3',
  ])
})

test('a far member is chosen last', async () => {
  const rig = await startRig(3, 2, { heartbeatMs: 600_000 })
  await rig.run('SKG')
  rig.nodes.coordinator.coordinator.roster.get('p0').link.latencyMs = 100_000
  expect((await rig.run('CKG')).descriptor.participants).toEqual(['p1', 'p2'])
})

test('N-of-N completes though the members are never online together', async () => {
  const rig = await startRig(3, 3)
  const ids = ['p0', 'p1', 'p2']
  for (const id of ids) await rig.stop(id)
  const visitInTurn = async (work) => {
    let isDone = false
    const result = work.finally(() => (isDone = true))
    for (let turn = 0; !isDone; turn++) {
      const id = ids[turn % 3]
      await rig.start(id)
      const isServed = async () => {
        const { runs } = await status(rig)
        return isDone || runs.some(({ state, waitingFor }) => state === 'shares' && !waitingFor.includes(id))
      }
      await vi.waitUntil(isServed, { timeout: 30_000, interval: 5 })
      await rig.stop(id)
    }
    return result
  }
  const relin = rig.bench.relinKeys((await visitInTurn(rig.run('RKG'))).output)
  const ciphertext = rig.bench.ciphertext(await visitInTurn(rig.encrypt(9)))
  expect(await visitInTurn(rig.decrypt(rig.bench.square(ciphertext, relin).saveArray()))).toEqual([81])
})

test.each([3, 4])(
  'with too few of %i-of-4 online, status and then the error name who is missing',
  async (threshold) => {
    const rig = await startRig(4, threshold)
    await rig.run('SKG')
    await Promise.all([rig.stop('p1'), rig.stop('p3')])
    const waiting = rig.run('RKG')
    await firstRun(rig, ({ waitingFor }) => waitingFor.join() === 'p1,p3')
    const error = await rig.run('CKG', { deadlineMs: 1500 }).catch((cause) => cause)
    expect(error).toMatchObject({
      code: 'MEMBERS_MISSING',
      message: expect.stringMatching(/Missing: .*p1, .*p3/),
    })
    await Promise.all([rig.start('p1'), rig.start('p3')])
    await waiting
  },
)

test('a member that stays online but never answers is passed over at the deadline', async () => {
  const rig = await startRig(3, 2)
  await rig.run('SKG')
  misbehave(rig.nodes.p0, 'CKG', stall)
  const failed = once(rig.nodes.coordinator, 'failed')
  const run = rig.run('CKG', { deadlineMs: 3000 })
  await firstRun(rig, ({ waitingFor }) => waitingFor.join() === 'p0')
  // Other work does not wait behind it.
  await rig.run('RTG(step=1)')
  expect((await run).descriptor.participants).toEqual(['p1', 'p2'])
  expect((await failed).error.message).toContain('Missing: p0.')
})

test('heartbeats find a peer that has gone silent', async () => {
  const rig = await startRig(3, 2, { heartbeatMs: 200 })
  await rig.run('SKG')
  const transport = rig.network.transport('p0')
  let isFrozen = false
  const dial = async (signal) => {
    const link = await transport.dial(signal)
    const send = async (message) => isFrozen || link.send(message)
    return {
      peer: link.peer,
      attach: (receiver) => link.attach(receiver),
      close: (reason) => link.close(reason),
      send,
    }
  }
  await rig.restart('p0', { transport: { dial } })
  const gone = once(rig.nodes.coordinator, 'presence', ({ id }) => id === 'p0')
  isFrozen = true
  expect((await rig.run('CKG')).descriptor.participants).toEqual(['p1', 'p2'])
  expect((await gone).reason.message).toContain('Nothing was heard')
})

test('retries are bounded', async () => {
  const rig = await startRig(3, 2, { maxAttempts: 3 })
  await rig.run('SKG')
  const started = record(rig.nodes.coordinator, 'started')
  for (const id of ['p0', 'p1', 'p2']) {
    misbehave(rig.nodes[id], 'CKG', (share) => {
      rig.network.disconnect(id)
      rig.network.reconnect(id)
      return share
    })
  }
  await expect(rig.run('CKG')).rejects.toMatchObject({
    code: 'MEMBERS_MISSING',
    message: expect.stringContaining('3 tries'),
  })
  expect(started.filter(ofType('CKG'))).toHaveLength(3)
})
