// The vectors are a frozen format. A node that sends other bytes for a descriptor after an upgrade
// leaks its key share, so a change here needs a new descriptor version.
import { execFile } from 'node:child_process'
import { createCipheriv, createHash, createHmac } from 'node:crypto'
import { readFileSync } from 'node:fs'
import { fileURLToPath } from 'node:url'
import { promisify } from 'node:util'
import { expect, test } from 'vitest'
import * as library from '../../src/index.js'
import { makeSession } from './committee.js'
import { inVersion1, unpaddedShare } from './round/unpadded.js'
import { vectors } from './vectors.mjs'

const beside = (name) => fileURLToPath(new URL(name, import.meta.url))
const [released, pinned] = ['vectors.json', 'vectors-padded.json'].map((name) =>
  JSON.parse(readFileSync(beside(name), 'utf8')),
)

test('descriptors of version 1 keep their ids, randomness, shares and outputs', async () => {
  expect(await vectors(library, { round: inVersion1, share: unpaddedShare })).toEqual(released)
})

test('fixed vectors pin ids, randomness, shares and outputs', async () => {
  expect(await vectors(library)).toEqual(pinned)
})

test('the same descriptors give the same bytes in another process, under the integer kernel', async () => {
  const { stdout } = await promisify(execFile)(process.execPath, [beside('vectors.mjs')])
  expect(JSON.parse(stdout)).toEqual(pinned)
})

test('an id and the public randomness follow from SHA-256, HMAC and AES alone', async () => {
  const u32 = (value) => Buffer.from(Uint32Array.of(value).buffer)
  const field = (value) => Buffer.concat([u32(value.length), Buffer.from(value)])
  const frame = (label, ...fields) => Buffer.concat([`mhe/1/${label}`, ...fields].map(field))
  const session = makeSession()
  const protocol = await library.Protocol.create({ session, signature: 'SKG', participants: ['p1', 'p0'] })

  const signature = Buffer.concat([field('signature'), u32(1), field('SKG'), u32(0)])
  const head = [field('descriptor'), u32(1), field(session.id), field(signature)]
  const descriptor = Buffer.concat([...head, u32(2), field('p0'), field('p1'), field('coordinator'), u32(0)])
  const id = createHash('sha256').update(frame('descriptor', descriptor)).digest('hex')
  expect(protocol.descriptor.id).toBe(id)

  const key = createHmac('sha256', Buffer.from(session.seed, 'hex'))
    .update(frame('public-random', id, 'a'))
    .digest()
  const stream = createCipheriv('aes-256-ctr', key, Buffer.alloc(16)).update(Buffer.alloc(48))
  expect(Buffer.from(protocol.publicRandom('a').stream()(48))).toEqual(stream)
})
