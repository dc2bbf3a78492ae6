import fc from 'fast-check'
import { expect, test } from 'vitest'
import { MAX_BODY_BYTES } from '../../../executor/transport.js'
import { MheError } from '../../../protocols/base/errors.js'
import {
  decodeFrame,
  encodeBundle,
  encodeChunk,
  encodeClose,
  encodeFrame,
  WIRE_VERSION,
} from '../../../transport/framing/frames.js'
import { greet, Reception } from '../../../transport/framing/greeting.js'
import { FramedLink } from '../../../transport/framing/link.js'
import { noise, ping, watch } from '../support.js'

/** A peer that sends these frames and hangs up. */
function scripted(frames) {
  const pipe = {
    lastFrames: [],
    read: async () => frames.shift() ?? Promise.reject(new MheError('UNAVAILABLE', 'Hung up.')),
    written: [],
    write: async (frame) => void pipe.written.push(decodeFrame(frame)),
    close: (frame) => pipe.lastFrames.push(decodeFrame(frame)),
  }
  return pipe
}

const greeting = (version) => encodeFrame({ case: 'greeting', value: { version } })
const head = (id, bodyBytes, content = { case: 'pull', value: { digest: 'ab' } }) =>
  encodeFrame({ case: 'head', value: { id, bodyBytes, content } })
const chunk = (length) => encodeChunk(noise(length))
const hex = (text) => Buffer.from(text.replaceAll(' ', ''), 'hex')

test('frames keep the bytes of wire version 1', () => {
  const frames = [
    greeting(WIRE_VERSION),
    head(7, 300),
    encodeChunk(hex('0102')),
    encodeClose(new MheError('CLOSED', 'x')),
  ]
  expect(Buffer.concat(frames)).toEqual(
    hex('0a020801 120b080710ac026a040a026162 1a020102 220b0a06434c4f534544120178'),
  )
  for (const length of [0, 127, 128, 16_383, 16_384, 70_000]) {
    const bytes = noise(length)
    expect(Buffer.compare(encodeChunk(bytes), encodeFrame({ case: 'chunk', value: bytes }))).toBe(0)
    // With an unknown field after it, a chunk takes the general decoder.
    for (const frame of [encodeChunk(bytes), Buffer.concat([encodeChunk(bytes), hex('9a0600')])])
      expect(Buffer.compare(decodeFrame(frame).value, bytes)).toBe(0)
  }
})

test('a bundle keeps its bytes, and counts as its frames in turn', async () => {
  expect(Buffer.from(encodeBundle([hex('1a020102'), hex('9a0600')]))).toEqual(
    hex('2a0b 0a041a020102 0a039a0600'),
  )
  const frames = [head(1, 300), chunk(100), head(2, 0), chunk(200)]
  expect(Buffer.compare(encodeBundle(frames), encodeFrame({ case: 'bundle', value: { frames } }))).toBe(0)
  const seen = watch(new FramedLink('p0', scripted([encodeBundle(frames)])))
  await seen.closed()
  expect(seen.messages.map(({ id, body }) => [id, body.length])).toEqual([
    [2, 0],
    [1, 300],
  ])
})

test.each([
  ['in bundles', 1, ['bundle 64', 'bundle 9', 'chunk']],
  ['one by one to a release without bundles', 0, [...Array(71).fill('head'), 'chunk', 'head', 'chunk']],
])('messages that are ready together leave %s', async (_, bundleVersion, expected) => {
  const pipe = scripted([encodeFrame({ case: 'greeting', value: { version: WIRE_VERSION, bundleVersion } })])
  const link = await greet('coordinator', pipe)
  const messages = [
    ...Array.from({ length: 70 }, (_, id) => ping(id)),
    ping(70, noise(9)),
    ping(71, noise(100_000)),
  ]
  await Promise.all(messages.map((message) => link.send(message)))
  const kinds = pipe.written.map((frame) =>
    frame.case === 'bundle' ? `bundle ${frame.value.frames.length}` : frame.case,
  )
  expect(kinds).toEqual(['greeting', ...expected])
})

test('both ends answer another wire version with UNSUPPORTED_VERSION', async () => {
  const caller = scripted([greeting(WIRE_VERSION + 1)])
  const reception = new Reception()
  reception.listen(expect.unreachable)
  await reception.answer('p0', caller)
  expect(caller.lastFrames).toMatchObject([{ case: 'close', value: { code: 'UNSUPPORTED_VERSION' } }])
  await expect(greet('coordinator', scripted([greeting(WIRE_VERSION + 1)]))).rejects.toMatchObject({
    code: 'UNSUPPORTED_VERSION',
    message: expect.stringContaining('Upgrade'),
  })
})

test('a coordinator without a listener answers NOT_LEADER', async () => {
  const caller = scripted([greeting(WIRE_VERSION)])
  await new Reception().answer('p0', caller)
  expect(caller.lastFrames).toMatchObject([{ case: 'close', value: { code: 'NOT_LEADER' } }])
})

test('unknown frames, and unknown messages with their bodies, are skipped', async () => {
  // Field 99 as a kind of frame; as the content of a head; and of a head with a body of three bytes.
  const unknown = [hex('9a0600'), hex('1205 0801 9a0600'), hex('1207 0802 1003 9a0600'), chunk(3)]
  const seen = watch(new FramedLink('p0', scripted([...unknown, head(3, 0)])), expect.unreachable)
  expect((await seen.closed()).message).toBe('Hung up.')
  expect(seen.messages).toMatchObject([{ id: 3 }])
})

test.each([
  ['rubbish', 'MALFORMED', [hex('ffffff')]],
  ['a second greeting', 'MALFORMED', [greeting(WIRE_VERSION)]],
  ['a chunk without a head', 'MALFORMED', [chunk(1)]],
  ['an empty chunk', 'MALFORMED', [head(1, 5), chunk(0)]],
  ['a chunk past the end of its body', 'MALFORMED', [head(1, 5), chunk(3), chunk(3)]],
  ['two bodies at once', 'MALFORMED', [head(1, 5), head(2, 5)]],
  ['a bundle inside another', 'MALFORMED', [encodeBundle([encodeBundle([head(1, 0)])])]],
  ['a bundle of 65 frames', 'MALFORMED', [encodeBundle(Array(65).fill(head(1, 0)))]],
  ['a bundle with rubbish', 'MALFORMED', [encodeBundle([head(1, 0), hex('ffffff')])]],
  ['an oversized body', 'TOO_LARGE', [head(1, MAX_BODY_BYTES + 1)]],
])('%s closes the link with %s', async (_, code, frames) => {
  const pipe = scripted([...frames, head(9, 0)])
  const seen = watch(new FramedLink('p0', pipe))
  expect((await seen.closed()).code).toBe(code)
  expect(pipe.lastFrames).toMatchObject([{ case: 'close', value: { code } }])
  expect(seen.messages).toEqual([])
})

test("a peer's reason for closing is cut short and cannot drive a terminal", async () => {
  const close = encodeFrame({ case: 'close', value: { code: 'NEW', message: `\x1b[2J${'x'.repeat(1e5)}` } })
  const { code, message } = await watch(new FramedLink('p0', scripted([close]))).closed()
  expect([code, message.slice(0, 10), message.length < 3000]).toEqual(['INTERNAL', '\\u{1b}[2Jx', true])
})

test('mutated and truncated frames end a link with a named error', async () => {
  const offer = { case: 'offer', value: { descriptorId: 'a', digest: 'b', size: 9, signature: noise(8) } }
  const events = { case: 'events', value: { after: 2n ** 60n } }
  const frames = [
    greeting(WIRE_VERSION),
    head(1, 0, offer),
    head(2, 12),
    chunk(5),
    head(3, 0, events),
    chunk(7),
    encodeBundle([head(4, 2), head(5, 0), chunk(2)]),
  ]
  const mutation = fc.tuple(fc.nat(frames.length - 1), fc.nat(40), fc.option(fc.nat(255)))
  const codes = new Set()
  const property = fc.asyncProperty(fc.array(mutation, { minLength: 1, maxLength: 4 }), async (mutations) => {
    const mutated = frames.map((frame) => Uint8Array.from(frame))
    for (const [i, offset, byte] of mutations) {
      if (byte === null) mutated[i] = mutated[i].subarray(0, offset)
      else mutated[i][offset % mutated[i].length] = byte
    }
    const error = await greet('coordinator', scripted(mutated)).then(
      (link) => watch(link).closed(),
      (error) => error,
    )
    expect(error).toBeInstanceOf(MheError)
    // Whatever else is thrown inside a link comes out wrapped, with itself as the cause.
    expect(error.cause).toBeUndefined()
    codes.add(error.code)
  })
  await fc.assert(property, { seed: 1, numRuns: 2000 })
  expect([...codes]).toEqual(expect.arrayContaining(['MALFORMED', 'UNSUPPORTED_VERSION', 'UNAVAILABLE']))
})
