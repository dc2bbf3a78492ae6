// Members that freeze and lines that are slow, with the default settings, on a virtual clock.
import { afterEach, beforeEach, expect, test, vi } from 'vitest'
import { MheError } from '../../../protocols/base/errors.js'
import { greet, Reception } from '../../../transport/framing/greeting.js'
import { record, startRig } from '../../support/rig.js'

const { setImmediate: nextTurn } = globalThis

beforeEach(() => {
  vi.useFakeTimers({
    toFake: ['setTimeout', 'clearTimeout', 'setInterval', 'clearInterval', 'Date', 'performance'],
  })
})
afterEach(() => void vi.useRealTimers())

/** Lets virtual time pass until the work ends. */
async function finish(work) {
  let isOver = false
  const ended = work.finally(() => (isOver = true))
  ended.catch(() => {})
  while (!isOver) {
    await new Promise((resolve) => nextTurn(resolve))
    await vi.advanceTimersByTimeAsync(10)
  }
  return ended
}

/** One direction of a line with a deep buffer. While the line is frozen, its frames are held. */
function lane(line) {
  const frames = []
  let freeAt = 0
  let hasEnded = false
  return {
    async write(frame) {
      freeAt = Math.max(freeAt, Date.now()) + (8000 * frame.length) / line.bitsPerSecond
      frames.push({ frame, dueAt: freeAt + line.delayMs })
    },
    async read() {
      while (line.isFrozen || !(frames[0]?.dueAt <= Date.now())) {
        if (hasEnded) throw new MheError('UNAVAILABLE', 'The line was cut.')
        await new Promise((resolve) => setTimeout(resolve, 10))
      }
      return frames.shift().frame
    },
    end: () => (hasEnded = true),
  }
}

/** A rig with its keys, whose members each have a line that the test can change. */
async function withLines(parties, threshold) {
  const rig = await startRig(parties, threshold)
  const reception = new Reception()
  const lines = {}
  const ids = rig.session.members.map(({ id }) => id)
  for (const id of ids) await rig.stop(id)
  await rig.restart('coordinator', { transport: { listen: async (accept) => reception.listen(accept) } })
  for (const id of ids) {
    lines[id] = { bitsPerSecond: Number.POSITIVE_INFINITY, delayMs: 0, isFrozen: false }
    const dial = () => {
      const up = lane(lines[id])
      const down = lane(lines[id])
      const close = () => [up.end(), down.end()]
      void reception.answer(id, { read: up.read, write: down.write, close })
      return greet('coordinator', { read: down.read, write: up.write, close })
    }
    await finish(rig.start(id, { transport: { dial } }))
  }
  const ciphertext = await finish(rig.encrypt(42))
  const events = record(rig.nodes.coordinator, 'started', 'completed', 'failed')
  const tries = () =>
    events.map(({ type, descriptor }) => `${type} ${descriptor.signature.type} ${descriptor.participants}`)
  /** Freezes a member as it gets this call in a round of this type. */
  const freezeAt = (id, method, type) => {
    const { shares } = rig.nodes[id].participant
    const honest = shares[method].bind(shares)
    vi.spyOn(shares, method).mockImplementation((...call) => {
      if (events.at(-1).descriptor.signature.type === type) lines[id].isFrozen = true
      return honest(...call)
    })
  }
  return { rig, lines, ciphertext, events, tries, freezeAt }
}

test.each([0, 700, 1400, 1990])(
  'a decryption passes a member that freezes %i ms into a heartbeat, within 3 s',
  async (offsetMs) => {
    const { rig, lines, ciphertext, events, tries } = await withLines(3, 2)
    await vi.advanceTimersByTimeAsync(offsetMs)
    lines.p0.isFrozen = true
    const began = Date.now()
    expect(await finish(rig.decrypt(ciphertext))).toEqual([42])
    expect(Date.now() - began).toBeLessThan(3000)
    expect(tries()).toEqual([
      'started DEC p0,p1',
      'failed DEC p0,p1',
      'started DEC p1,p2',
      'completed DEC p1,p2',
    ])
    expect(events[1]).toMatchObject({
      faulters: [],
      error: { message: expect.stringContaining('p0 went silent') },
    })
  },
)

test('the share of a member that wakes after it was passed over is never fetched', async () => {
  const { rig, lines, ciphertext, freezeAt } = await withLines(3, 2)
  freezeAt('p0', 'participate', 'DEC')
  const pull = vi.spyOn(rig.nodes.p0.participant.shares, 'pull')
  expect(await finish(rig.decrypt(ciphertext))).toEqual([42])
  lines.p0.isFrozen = false
  await vi.advanceTimersByTimeAsync(3000)
  expect(pull).not.toHaveBeenCalled()
  expect((await rig.nodes.coordinator.status()).members[0]).toMatchObject({ online: true, faults: 0 })
})

test('the second quorum asks its own policies', async () => {
  const { rig, lines, ciphertext, tries } = await withLines(3, 2)
  rig.nodes.p2.node.options.approve = () => 'Not this one.'
  lines.p0.isFrozen = true
  setTimeout(() => (lines.p0.isFrozen = false), 5000)
  expect(await finish(rig.decrypt(ciphertext))).toEqual([42])
  expect(tries().slice(2)).toEqual([
    'started DEC p1,p2',
    'failed DEC p1,p2',
    'started DEC p0,p1',
    'completed DEC p0,p1',
  ])
})

test.each([
  ['has sent its share, since the sum is complete', 'vouch', 'DEC'],
  ['is in the second round of RKG, since the key would be made twice', 'participate', 'RKG'],
])('a run waits for a member that freezes for 6 s and %s', async (_, method, type) => {
  const { rig, lines, ciphertext, tries, freezeAt } = await withLines(3, 2)
  freezeAt('p0', method, type)
  setTimeout(() => {
    vi.restoreAllMocks()
    lines.p0.isFrozen = false
  }, 6000)
  const began = Date.now()
  await finish(type === 'DEC' ? rig.decrypt(ciphertext) : rig.run(type))
  expect(Date.now() - began).toBeGreaterThanOrEqual(6000)
  expect(tries().slice(-2)).toEqual([`started ${type} p0,p1`, `completed ${type} p0,p1`])
  expect(tries().join()).not.toContain('failed')
})

test('a run waits for a frozen member where no other quorum is awake', async () => {
  const { rig, lines, ciphertext, tries } = await withLines(3, 2)
  lines.p2.isFrozen = true
  await vi.advanceTimersByTimeAsync(2000)
  lines.p0.isFrozen = true
  setTimeout(() => (lines.p0.isFrozen = false), 6000)
  expect(await finish(rig.decrypt(ciphertext))).toEqual([42])
  expect(tries()).toEqual(['started DEC p0,p1', 'completed DEC p0,p1'])
})

test('where the work stalls every member, a run passes over two sets and then waits', async () => {
  const { rig, lines, ciphertext, tries } = await withLines(8, 2)
  for (const [id, line] of Object.entries(lines)) {
    rig.nodes[id].participant.shares.overrides.set('DEC', async (share) => {
      line.isFrozen = true
      setTimeout(() => (line.isFrozen = false), 5000)
      return [share]
    })
  }
  expect(await finish(rig.decrypt(ciphertext))).toEqual([42])
  expect(
    tries()
      .map((each) => each.split(' ')[0])
      .join(),
  ).toBe('started,failed,started,failed,started,completed')
})

test.each([
  ['160 kbit/s', { bitsPerSecond: 160_000, delayMs: 20 }],
  ['a round trip of 3 s', { delayMs: 1500 }],
  ['500 kbit/s and a round trip of 1.2 s', { bitsPerSecond: 500_000, delayMs: 600 }],
])('lines of %s raise no alarm', async (_, slow) => {
  const { rig, lines, ciphertext, tries } = await withLines(4, 2)
  for (const line of Object.values(lines)) Object.assign(line, slow)
  await vi.advanceTimersByTimeAsync(6000)
  const began = Date.now()
  expect(await finish(rig.decrypt(ciphertext))).toEqual([42])
  await finish(rig.run('RTG(step=1)'))
  expect(Date.now() - began).toBeGreaterThan(8000)
  expect(
    tries()
      .map((each) => each.split(' ')[0])
      .join(),
  ).toBe('started,completed,started,completed')
})
