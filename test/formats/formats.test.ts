// What version 1 stored and sent. These fixtures never change: a later format gets a folder of its own.
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { decodeEvent } from '../../executor/events.js'
import { Result } from '../../protocols/round/result.js'
import { createHome, openHome } from '../../src/home/home.js'
import {
  Descriptor,
  formatSession,
  Protocol,
  parseCard,
  parseSession,
  Signature,
  verifyEvidence,
} from '../../src/index.js'
import { readLedger } from '../../src/nodes/audit.js'
import { decodeFrame, encodeFrame } from '../../transport/framing/frames.js'
import { temporaryDirectory } from '../stores/helpers.js'
import { checkDeployment } from './check.js'
import { copyFixtures, fixture, PASSWORD } from './deployment.js'
import { frames } from './wire.js'

const text = (name) => new TextDecoder().decode(fixture(name))
const expected = JSON.parse(text('expected.json'))
const session = parseSession(text('session.json'))
const fromHex = (hex) => new Uint8Array(Buffer.from(hex, 'hex'))

test('old homes and their stores open whole, resume their work, and decrypt an old ciphertext', () =>
  checkDeployment(copyFixtures()))

test('an old ledger reads as it did', async () => {
  const home = await openHome(join(copyFixtures(), 'north'), async () => PASSWORD)
  expect(await readLedger(home)).toEqual(expected.ledger)
})

test('old recovery words give the old card', async () => {
  const home = join(temporaryDirectory(), 'north')
  await createHome(home, { id: 'north', password: undefined, words: expected.words })
  expect(readFileSync(join(home, 'card.json'), 'utf8')).toBe(text('north/card.json'))
})

test('an old session file is written back as it was', () => {
  expect(formatSession(session)).toBe(text('session.json'))
})

test('old evidence still convicts', async () => {
  expect(await verifyEvidence(session, fixture('evidence.bin'))).toMatchObject({ member: 'south' })
})

test.each(Object.keys(frames))('the old frame "%s" reads and writes as it did', (name) => {
  expect(decodeFrame(fromHex(expected.frames[name]))).toMatchObject(frames[name])
  expect(Buffer.from(encodeFrame(frames[name])).toString('hex')).toBe(expected.frames[name])
})

const readers = {
  signature: (bytes) => Signature.fromBytes(bytes),
  descriptor: (bytes) => Descriptor.fromBytes(bytes),
  result: (bytes) => Result.fromBytes(bytes),
  event: (bytes) => decodeEvent(bytes),
  evidence: (bytes) => verifyEvidence(session, bytes),
  share: async (bytes) =>
    (await Protocol.fromDescriptor(session, Descriptor.fromBytes(fromHex(expected.bodies.descriptor)))).add(
      bytes,
    ),
}

test.each(Object.keys(readers))('an old %s is read, and one of a newer version is refused', async (name) => {
  const bytes = expected.bodies[name] ? fromHex(expected.bodies[name]) : fixture(`${name}.bin`)
  await readers[name](bytes)
  bytes[4 + name.length] = 200
  await expect(async () => readers[name](bytes)).rejects.toMatchObject({
    code: 'UNSUPPORTED_VERSION',
    message: expect.stringContaining('Upgrade'),
  })
})

test.each([
  ['session.json', parseSession],
  ['north/card.json', parseCard],
])('a %s of a newer version is refused', (name, parse) => {
  const newer = JSON.stringify({ ...JSON.parse(text(name)), version: 200, unknown: true })
  expect(() => parse(newer)).toThrow(expect.objectContaining({ code: 'UNSUPPORTED_VERSION' }))
})
