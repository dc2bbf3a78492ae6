import { setImmediate } from 'node:timers/promises'
import { describe, expect, onTestFinished, test } from 'vitest'
import { MAX_BODY_BYTES } from '../../../executor/transport.js'
import { MheError } from '../../../protocols/base/errors.js'
import { MAX_FRAME_BYTES } from '../../../transport/framing/frames.js'
import { CHUNK_BYTES, MAX_QUEUED_MESSAGES } from '../../../transport/framing/link.js'
import { MemoryNetwork } from '../../../transport/memory.js'
import { dialler, standby } from '../grpc/support.js'
import { done, NO_BODY, never, noise, ping, watch } from '../support.js'

const networks = {
  memory: async () => {
    const network = new MemoryNetwork()
    return { coordinator: network.transport('coordinator'), node: (id) => network.transport(id) }
  },
  gRPC: async () => {
    const coordinator = await standby()
    return { coordinator, node: (id) => dialler(id, [coordinator.port]) }
  },
}

describe.each(Object.keys(networks))('a link over %s', (name) => {
  async function connect(id = 'p0') {
    const network = await networks[name]()
    const accepted = []
    const listener = await network.coordinator.listen((link) => accepted.push(link))
    const near = await network.node(id).dial(never)
    onTestFinished(async () => {
      near.close(done)
      await listener.close()
    })
    return { ...network, listener, accepted, near, far: accepted[0] }
  }

  test.each(['p1', 'coordinator'])('names both ends when %s dials', async (id) => {
    const { near, far } = await connect(id)
    expect([near.peer, far.peer]).toEqual(['coordinator', id])
  })

  test('carries every kind of message both ways, with heads of a megabyte', async () => {
    const { near, far } = await connect()
    const bytes = Uint8Array.of(1, 2, 3)
    const contents = {
      ping: {},
      hello: { sessionId: 'é', keyResults: [bytes] },
      events: { after: 2n ** 64n - 1n },
      lookup: { id: 'a' },
      fetch: { descriptorId: 'b', digest: 'c' },
      offer: { descriptorId: 'd', digest: 'e', size: MAX_BODY_BYTES, signature: bytes },
      participate: { descriptor: bytes },
      pull: { digest: 'f' },
      open: { descriptor: NO_BODY },
      service: { name: 'g'.repeat(1 << 20) },
      reply: {},
      failure: { code: 'REFUSED', message: 'No.' },
      cancel: {},
    }
    const messages = Object.entries(contents).map(([kind, value], i) => ({
      id: 2 ** 32 - 1 - i,
      content: { case: kind, value },
      body: NO_BODY,
    }))
    for (const link of [near, far]) for (const message of messages) link.send(message)
    for (const link of [near, far]) expect(await watch(link).take(messages.length)).toMatchObject(messages)
  })

  test('delivers bodies of any length whole, each in a buffer of its own', async () => {
    const { near, far } = await connect()
    const lengths = [1, 100, CHUNK_BYTES - 1, CHUNK_BYTES, CHUNK_BYTES + 1, 9_000_001]
    const bodies = lengths.map((length, i) => noise(length + 3, i).subarray(3))
    for (const link of [near, far]) for (const [i, body] of bodies.entries()) link.send(ping(i, body))
    for (const seen of [watch(near), watch(far)]) {
      for (const { id, body } of await seen.take(bodies.length)) {
        expect(bodies[id].equals(body)).toBe(true)
        expect(body.buffer.byteLength).toBe(body.length)
      }
    }
  })

  test('lets a message without a body overtake a body under way', async () => {
    const { near, far } = await connect()
    const seen = watch(far)
    near.send(ping(1, new Uint8Array(30e6)))
    near.send(ping(2, new Uint8Array(1)))
    await seen.until(() => seen.heardBytes > CHUNK_BYTES)
    near.send(ping(3))
    expect((await seen.take(3)).map(({ id }) => id)).toEqual([3, 1, 2])
  })

  test('gives the event loop turns while a body is under way', async () => {
    const { near, far } = await connect()
    const seen = watch(far)
    near.send(ping(1, new Uint8Array(16 << 20)))
    let mostBytesInOneTurn = 0
    while (seen.messages.length === 0) {
      const before = seen.heardBytes
      await setImmediate()
      mostBytesInOneTurn = Math.max(mostBytesInOneTurn, seen.heardBytes - before)
    }
    expect(mostBytesInOneTurn).toBeLessThan(3 * CHUNK_BYTES)
  })

  test('skips a body that is not admitted, and goes on', async () => {
    const { near, far } = await connect()
    const asked = []
    const seen = watch(far, ({ id, content }, bodyBytes) => asked.push([id, content.case, bodyBytes]) > 1)
    near.send(ping(1, noise(600_000)))
    near.send(ping(2, noise(5)))
    expect(await seen.take(1)).toMatchObject([{ id: 2 }])
    expect(asked).toEqual([
      [1, 'ping', 600_000],
      [2, 'ping', 5],
    ])
  })

  test('delivers nothing before attach or inside it, and then what was sent before the close', async () => {
    const { near, far } = await connect()
    await near.send(ping(1, noise(10)))
    near.close(done)
    const seen = watch(far)
    expect(seen).toMatchObject({ messages: [], reasons: [], heardBytes: 0 })
    await seen.closed()
    expect(seen.messages).toMatchObject([{ id: 1 }])
  })

  test.each(['near', 'far'])('tells both ends once why the %s end closed', async (end) => {
    const links = await connect()
    const ends = [watch(links.near), watch(links.far)]
    links[end].send(ping(1, new Uint8Array(5e6)))
    links[end].close(new MheError('FORBIDDEN', 'Wrong session.'))
    links[end].close(done)
    for (const seen of ends) await seen.closed()
    await links.near.send(ping(2))
    await links.listener.close()
    for (const seen of ends) {
      expect(seen.reasons).toMatchObject([{ code: 'FORBIDDEN', message: 'Wrong session.' }])
      expect(seen.messages).toEqual([])
    }
  })

  test('holds back the sender of a stalled reader, serves others, and closes when its queue is full', async () => {
    const { far, node, accepted } = await connect()
    const seen = watch(far)
    let sent = 0
    const share = new Uint8Array(55e6)
    const sends = [new Uint8Array(MAX_BODY_BYTES), ...Array(8).fill(share)].map((body) =>
      far.send(ping(1, body)).then(() => sent++),
    )
    const other = watch(await node('p1').dial(never))
    accepted[1].send(ping(2, new Uint8Array(20e6)))
    await other.take(1)
    expect([sent, seen.reasons]).toEqual([0, []])

    await Promise.all([...sends, far.send(ping(1, share)), far.send(ping(1, share))])
    expect((await seen.closed()).message).toMatch(/p0 reads too slowly/)
  })

  test.each([
    ['messages', MAX_QUEUED_MESSAGES, 0],
    ['large heads', 64, 1 << 20],
  ])('closes when too many %s are queued', async (_, count, bytes) => {
    const { near } = await connect()
    const seen = watch(near)
    const content = { case: 'participate', value: { descriptor: new Uint8Array(bytes) } }
    await Promise.all(Array.from({ length: count + 1 }, (_, id) => near.send({ id, content, body: NO_BODY })))
    expect((await seen.closed()).message).toMatch(/reads too slowly/)
  })

  test.each([
    ['body', () => ping(1, new Uint8Array(MAX_BODY_BYTES + 1))],
    ['head', () => ({ ...ping(1), content: { case: 'lookup', value: { id: 'x'.repeat(MAX_FRAME_BYTES) } } })],
  ])('closes with TOO_LARGE on an oversized %s', async (_, message) => {
    const { near, far } = await connect()
    await near.send(message())
    expect((await watch(far).closed()).code).toBe('TOO_LARGE')
  })

  test('closes with its listener, which can then be replaced', async () => {
    const { near, far, listener, coordinator, node } = await connect()
    await expect(coordinator.listen(() => {})).rejects.toMatchObject({ code: 'IN_USE' })
    const ends = [watch(near), watch(far)]
    await listener.close()
    for (const seen of ends) expect((await seen.closed()).message).toMatch(/stopped listening/)
    await expect(node('p0').dial(never)).rejects.toMatchObject({ code: 'UNAVAILABLE' })

    const next = await coordinator.listen(watch)
    await listener.close()
    expect((await node('p0').dial(never)).peer).toBe('coordinator')
    await next.close()
  })

  test('is not made once the dial is cancelled', async () => {
    const { node } = await connect()
    await expect(node('p1').dial(AbortSignal.abort())).rejects.toMatchObject({ code: 'CANCELLED' })
    const controller = new AbortController()
    const dialling = node('p1').dial(controller.signal)
    controller.abort()
    await expect(dialling).rejects.toMatchObject({ code: 'CANCELLED' })
  })
})

test.each(['p0', 'coordinator'])('a memory network cuts off %s until it is reconnected', async (id) => {
  const network = new MemoryNetwork()
  const ends = []
  const listener = await network.transport('coordinator').listen((link) => ends.push(watch(link)))
  const dial = () => network.transport('p0').dial(never)
  ends.push(watch(await dial()))
  network.disconnect(id)
  for (const seen of ends) expect((await seen.closed()).code).toBe('UNAVAILABLE')
  await expect(dial()).rejects.toMatchObject({ code: 'UNAVAILABLE', message: `${id} is disconnected.` })
  network.reconnect(id)
  await (await dial()).send(ping(7))
  expect(await ends[2].take(1)).toMatchObject([{ id: 7 }])
  await listener.close()
})
