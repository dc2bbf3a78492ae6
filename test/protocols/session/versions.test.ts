// Cards and sessions of versions 2 and 3, and their hybrid pair keys.
import { createHmac } from 'node:crypto'
import { inspect } from 'node:util'
import { ml_kem768 } from '@noble/post-quantum/ml-kem.js'
import { expect, test } from 'vitest'
import { frame } from '../../../protocols/base/hash.js'
import { decodeCapsules, encodeCapsules } from '../../../protocols/session/pair-keys.js'
import { formatCard } from '../../../protocols/session/session-file.js'
import { createCard, formatSession, Protocol, parseCard, parseSession, Session } from '../../../src/index.js'
import { codeOf, hex, identity, interpolate, spread, tiny } from '../committee.js'

const ids = ['hub', 'a', 'b', 'c']
const [older, newer, newest] = await Promise.all(
  [1, 2, 3].map((version) => Promise.all(ids.map((id) => createCard(identity(id), { version })))),
)
const sessionOf = ([coordinator, ...members], rest) =>
  new Session({ coordinator, members, threshold: 2, parameters: tiny, seed: '01'.repeat(32), ...rest })
const [first, second] = [sessionOf(older), sessionOf(newer)]
const versionIn = (json) => JSON.parse(json).version

test('a card is of version 1 unless it is asked for, through map too', async () => {
  expect(await Promise.all(ids.map(identity).map(createCard))).toEqual(older)
  expect(newer[1]).toEqual({ ...older[1], kemKey: expect.any(String) })
  expect([older[1], newer[1]].map(formatCard).map(versionIn)).toEqual([1, 2])
  expect(parseCard(formatCard(newer[1]))).toEqual(newer[1])
  expect(await codeOf(createCard(identity('a'), { version: 4 }))).toBe('INVALID_ARGUMENT')
})

test('one card of version 1 makes the very session that such cards alone make', () => {
  for (const i of ids.keys())
    expect(formatSession(sessionOf(newer.with(i, older[i])))).toBe(formatSession(first))
  expect([
    first.version,
    second.version,
    versionIn(formatSession(first)),
    versionIn(formatSession(second)),
  ]).toEqual([1, 2, 1, 2])
})

test('a session moves up only with a fresh key', () => {
  const following = (session, key, cards = newer) =>
    parseSession(formatSession(sessionOf(cards, { follows: { session, key } })))
  const versions = [
    following(first, 'same'),
    following(first, 'fresh'),
    following(second, 'same'),
    following(second, 'fresh', older),
  ]
  expect(versions.map(({ version }) => version)).toEqual([1, 2, 2, 1])
  expect(following(versions[3], 'same').version).toBe(1)
  expect(() =>
    following(second, 'same', newer.with(1, { ...newer[1], kemKey: identity('z').kemKey })),
  ).toThrow(/other keys/)
})

test('a session file cannot be edited down to version 1', () => {
  const stripped = JSON.stringify(
    JSON.parse(formatSession(second), (name, value) => (name === 'kemKey' ? undefined : value)),
  )
  expect(() => parseSession(stripped)).toThrow(/do not match its id/)
})

test('cards of version 3 make a session of version 3, which its id covers', () => {
  const third = sessionOf(newest)
  expect(newest[1]).toEqual({ ...newer[1], version: 3 })
  expect(parseCard(formatCard(newest[1]))).toEqual(newest[1])
  expect([formatCard(newest[1]), formatSession(third)].map(versionIn)).toEqual([3, 3])
  expect(parseSession(formatSession(third))).toMatchObject({ version: 3, id: third.id })
  expect(third.id).not.toBe(second.id)
  const stripped = formatSession(third).replace(/,\s*"version": 3(?=,?\s*(}|"weight"))/g, '')
  expect(() => parseSession(stripped)).toThrow(/do not match its id/)
})

test('one older card makes the very session that such cards alone make', () => {
  for (const i of ids.keys()) {
    expect(formatSession(sessionOf(newest.with(i, newer[i])))).toBe(formatSession(second))
    expect(formatSession(sessionOf(newest.with(i, older[i])))).toBe(formatSession(first))
  }
})

test('version 3 can keep the key of version 2, and no older card takes it back', () => {
  const following = (session, key, cards) =>
    parseSession(formatSession(sessionOf(cards, { follows: { session, key } })))
  const third = following(second, 'same', newest)
  expect(third.version).toBe(3)
  expect(following(first, 'same', newest).version).toBe(1)
  expect(following(third, 'same', newer).version).toBe(3)
  expect(following(third, 'fresh', newer).version).toBe(3)
  expect(() => following(third, 'same', older)).toThrow(/card of version 1/)
})

const exchange = (session) => {
  const keys = Object.fromEntries(['a', 'b', 'c'].map((id) => [id, Protocol.exchange(session, identity(id))]))
  for (const own of Object.values(keys))
    for (const other of Object.values(keys)) own.accept(other.ciphertexts)
  return keys
}

test('a pair key is an HMAC under the X25519 and ML-KEM secrets, of the session, both cards and the ciphertext', () => {
  const keys = exchange(second)
  const { ciphertext } = decodeCapsules(keys.a.ciphertexts).find(({ to }) => to === 'b')
  const { secretKey } = ml_kem768.keygen(
    Buffer.concat(['d', 'z'].map((half) => identity('b').derive('kem-key', half))),
  )
  const secrets = Buffer.concat([
    identity('a').pairKey(newer[2]),
    ml_kem768.decapsulate(ciphertext, secretKey),
  ])
  const fields = [second.id, ...[1, 2].map((i) => Object.values(newer[i]).join(' ')), ciphertext]
  const expected = hex(
    createHmac('sha256', secrets).update(frame('hybrid-pair-key', fields).finish()).digest(),
  )
  expect([keys.a.key('a', 'b'), keys.b.key('a', 'b')].map(hex)).toEqual([expected, expected])
  expect(hex(keys.a.key('b', 'a'))).not.toBe(expected)
  expect(Protocol.exchange(second, identity('a')).ciphertexts).toEqual(keys.a.ciphertexts)
  expect(inspect(keys.a, { depth: 9, showHidden: true }) + JSON.stringify(keys.a)).not.toMatch(
    /Uint8Array|Buffer/,
  )
})

test('a receiver refuses a ciphertext that is altered, of another session, or a second one', async () => {
  const [capsule] = decodeCapsules(Protocol.exchange(second, identity('a')).ciphertexts)
  const own = Protocol.exchange(second, identity('b'))
  const other = capsule.ciphertext.map((byte, i) => (i ? byte : byte ^ 1))
  expect(() => own.accept(encodeCapsules([{ ...capsule, ciphertext: other }]))).toThrow(
    /not one that it signed/,
  )
  expect(() =>
    own.accept(Protocol.exchange(sessionOf(newer, { seed: '02'.repeat(32) }), identity('a')).ciphertexts),
  ).toThrow(/not one that it signed/)
  own.accept(encodeCapsules([capsule]))
  const signature = identity('a').sign('pair-ciphertext', second.id, 'a', 'b', other)
  expect(() => own.accept(encodeCapsules([{ ...capsule, ciphertext: other, signature }]))).toThrow(
    /signed two/,
  )
})

test.each([
  [1, first],
  [2, second],
])('a recorded dealing in version %i, and whoever later breaks X25519', async (version, session) => {
  const skg = await Protocol.create({ session, signature: 'SKG', participants: ['a', 'b'] })
  for (const id of skg.senders) skg.add(skg.makeShare({ identity: identity(id) }))
  const { ring } = skg.context
  const keyFrom = (pairKeysOf) =>
    interpolate(
      ring,
      ['b', 'c'].map((id) => [
        session.points(id)[0],
        skg.keyShare(identity(id), pairKeysOf(id)).sharedWords(),
      ]),
    )
  const keys = exchange(session)
  expect(spread(keyFrom((id) => keys[id])).largest).toBeLessThanOrEqual(2)

  // It knows the X25519 secret of each pair, and is even given each member's key with itself.
  const broken = (id) => ({ isFor: () => true, key: (from) => identity(id).pairKey(session.card(from)) })
  expect(spread(keyFrom(broken)).largest <= 2).toBe(version === 1)
  expect(await codeOf(() => skg.keyShare(identity('c')))).toBe(version === 1 ? 'no error' : 'NOT_FOUND')
})
