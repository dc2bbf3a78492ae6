import { expect, test, vi } from 'vitest'
import { Log } from '../../../src/cli/io/log.js'
import { defineJob, MheError, runJob } from '../../../src/index.js'
import { network } from '../../jobs/support.js'
import { once, record, startRig } from '../../support/rig.js'

test('a peer that reconnects without end gets ten lines a minute, and one that tells how it ended', () => {
  vi.useFakeTimers()
  const lines = []
  const log = new Log((_level, _fields, message) => lines.push(message))
  for (let i = 0; i < 1000; i++) {
    log.about('west', 'info', { event: 'offline' }, `west is offline: ${i}`)
    log.warnSparingly({ event: 'notice', peer: 'west' }, `notice ${i}`)
  }
  log.about('north', 'info', { event: 'online' }, 'north is online')
  expect([lines.length, lines.at(-1)]).toEqual([21, 'north is online'])
  vi.advanceTimersByTime(60_000)
  vi.useRealTimers()
  expect(lines.slice(21)).toEqual([
    expect.stringMatching(/offline: 999 .*990 more/),
    expect.stringMatching(/notice 999/),
  ])
})

test('after a restart, old rounds are marked as replayed and new ones are not', async () => {
  const rig = await startRig(2, 2)
  await rig.run('CKG')
  const events = record(await rig.restart('p0'), 'completed')
  await Promise.all([
    rig.run('RTG(step=1)'),
    once(rig.nodes.p0, 'completed', ({ descriptor }) => descriptor.signature.type === 'RTG'),
  ])
  expect(
    events.map((event) => [event.descriptor.signature.type, rig.nodes.p0.participant.isReplayed(event)]),
  ).toEqual([
    ['SKG', true],
    ['CKG', true],
    ['RTG', false],
  ])
})

test("a failure that no caller waits for is a notice: a job's, and a member's own store's", async () => {
  const net = await network(['a', 'b'], 2)
  const { executor, jobs } = await net.coordinator()
  const heard = once(executor, 'notice')
  const job = defineJob({
    name: 'idle',
    waitSeconds: 0,
    circuit: (inputs) => ({ x: inputs.sumOfAll('x', { max: 1 }) }),
  })
  await expect(runJob(jobs, job)).rejects.toMatchObject({ code: 'MEMBERS_MISSING' })
  expect((await heard).message).toMatch(/the job "idle" failed: No input has come/)

  const rig = await startRig(2, 2)
  const ciphertext = await rig.encrypt(1)
  const own = once(rig.nodes.p0, 'notice')
  vi.spyOn(rig.stores.get('p0'), 'write').mockRejectedValue(new MheError('DISK_FULL', 'The disk is full.'))
  await expect(rig.decrypt(ciphertext)).rejects.toThrow()
  expect((await own).message).toMatch(/failed here: The disk is full/)
})
