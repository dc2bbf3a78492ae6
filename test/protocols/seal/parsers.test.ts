// Every parser, against seeded damage, oversized input and compression bombs.
import { deflateSync } from 'node:zlib'
import { describe, expect, test } from 'vitest'
import { MAX_INPUT_BYTES } from '../../../protocols/define/arguments.js'
import { encodeEvidence, signReceipt } from '../../../protocols/round/evidence.js'
import { Result } from '../../../protocols/round/result.js'
import { readCiphertext, readPublicKey } from '../../../protocols/seal/read.js'
import { decodeBase64 } from '../../../protocols/seal/unwrap.js'
import { formatCard, MAX_SESSION_BYTES } from '../../../protocols/session/session-file.js'
import {
  codec,
  Descriptor,
  digest,
  formatSession,
  mergeGaloisKeys,
  parseCard,
  parseSession,
  Signature,
  verifyEvidence,
} from '../../../src/index.js'
import { damaged } from '../../support/damage.mjs'
import { raw, seal, workbench } from '../../support/seal.js'
import { Committee, card, codeOf, identity, makeSession, tiny } from '../committee.js'

const committee = await Committee.create({ parameters: { ...tiny, scheme: 'bgv' } })
const { session, ring } = committee
const { parameters } = session
const bench = workbench(session.sealParameters)
const publicKey = await committee.run('CKG')
const galoisKeys = await committee.run('RTG', { step: 1 })
const dec = await committee.start({ type: 'DEC', args: { ciphertext: raw(bench.encrypt(publicKey, [1])) } })
// Unlike an encryption, this is the same in every run.
const ciphertext = Uint8Array.from(raw(bench.encrypt(publicKey, [1])))
ciphertext.set(publicKey.subarray(113, 113 + 2 * 8 * 4096), 113)
ciphertext.copyWithin(113 + 2 * 8 * 4096, 113, 113 + 2 * 8 * 4096)
const ckg = await committee.start('CKG')
const share = committee.share(ckg, 'p0')
const malformed = share.slice().fill(0xff, -8)
const evidenceOf = (...shares) =>
  encodeEvidence({
    member: 'p0',
    descriptor: ckg.descriptor,
    receipts: shares.map((bytes) =>
      signReceipt(identity('p0'), ckg.descriptor.id, digest(bytes), bytes.length),
    ),
    share: shares.length === 1 ? shares[0] : undefined,
  })
const sessionFile = formatSession(
  makeSession({ addresses: ['[::1]:7400'], follows: { session: makeSession(), key: 'same' } }),
)

const saved = (mode) => bench.ciphertext(ciphertext).saveArray(seal.ComprModeType[mode])
const asText = (parse) => (bytes) => parse(bytes.toString())
const read = (bytes) => readCiphertext(bytes, parameters)
const verify = (bytes) => verifyEvidence(session, bytes)

test.each([
  ['a ciphertext', ciphertext, read],
  ['a zlib ciphertext', saved('zlib'), read],
  ['a zstd ciphertext', saved('zstd'), read],
  ['a base64 ciphertext', Buffer.from(Buffer.from(ciphertext).toString('base64').replace(/=+$/, '')), read],
  ['a public key', publicKey, (bytes) => readPublicKey(bytes, parameters)],
  ['Galois keys', galoisKeys, (bytes) => mergeGaloisKeys([bytes])],
  ['a share', share, (bytes) => ckg.add(bytes)],
  [
    'the output of a round',
    codec.polys.encode([ring.zero('ntt')]),
    (bytes) => codec.polys.decode(bytes, parameters),
  ],
  ['a signature', dec.descriptor.signature.toBytes(), Signature.fromBytes],
  ['a descriptor', ckg.descriptor.toBytes(), Descriptor.fromBytes],
  [
    'a result',
    Result.of(committee.dealing.descriptor, committee.dealing.parcels()).toBytes(),
    Result.fromBytes,
  ],
  ['evidence of two shares', evidenceOf(share, malformed), verify],
  ['evidence of a malformed share', evidenceOf(malformed), verify],
  ['a card file', Buffer.from(formatCard(card('p0')).trim()), asText(parseCard)],
  ['a session file', Buffer.from(sessionFile.trim()), asText(parseSession)],
])('damage to %s gives only MheErrors, and every truncation gives one', async (_, original, parse) => {
  await parse(Buffer.from(original))
  for (const { bytes, isCut } of damaged(original, original.length > 5000 ? 240 : 800)) {
    const code = await codeOf(() => parse(bytes))
    expect(code).not.toBe('INTERNAL')
    if (isCut) expect(code).not.toBe('no error')
  }
})

test('damage to a signature string gives only MheErrors', async () => {
  const codes = new Set()
  for (const text of [
    'RTG(step=-12)',
    'DEC(ciphertext="XqEQBAEAAAA=", noiseBits=20, plainModulus=17, target=p0)',
  ])
    for (const { bytes } of damaged(Buffer.from(text), 600))
      codes.add(await codeOf(committee.start(bytes.toString())))
  expect([...codes]).toEqual(expect.arrayContaining(['INVALID_SIGNATURE', 'INVALID_ARGUMENT', 'no error']))
  expect(codes).not.toContain('INTERNAL')
})

test('a value of the wrong type anywhere in a session file is refused', async () => {
  const paths = (value, path = []) =>
    typeof value === 'object'
      ? Object.keys(value).flatMap((key) => [[...path, key], ...paths(value[key], [...path, key])])
      : []
  for (const path of paths(JSON.parse(sessionFile))) {
    for (const value of [null, -1, 'x', [[]], {}]) {
      const data = JSON.parse(sessionFile)
      path.slice(0, -1).reduce((parent, key) => parent[key], data)[path.at(-1)] = value
      expect(await codeOf(() => parseSession(JSON.stringify(data))), String(path)).toMatch(
        /^(INVALID_|UNSUPPORTED_VERSION)/,
      )
    }
  }
})

test('a value that is not below its prime is refused, and so is impossible metadata', async () => {
  const withWord = (bytes, offset, word) => {
    const copy = Buffer.from(bytes)
    copy.writeBigUInt64LE(word, offset)
    return copy
  }
  const [q] = parameters.primes
  const [scaleAt, correctionAt, wordsAt] = [73, 81, 113]
  await read(withWord(ciphertext, wordsAt, q - 1n))
  await expect(read(withWord(ciphertext, wordsAt, q))).rejects.toThrow('not below its modulus')
  await expect(readPublicKey(withWord(publicKey, wordsAt, q), parameters)).rejects.toThrow(
    'not below its modulus',
  )
  await expect(read(withWord(ciphertext, scaleAt, 0n))).rejects.toThrow('scale')
  for (const factor of [0n, 65537n])
    await expect(read(withWord(ciphertext, correctionAt, factor))).rejects.toThrow('correction')
  // Step 1 is in slot 1, so the first part follows 72 bytes of table.
  for (const offset of [16, 49, 57, 65, 105])
    expect(await codeOf(() => mergeGaloisKeys([withWord(galoisKeys, 72 + offset, 7n)]))).toBe('MALFORMED')
  const foreign = await (await Committee.create()).run('RTG', { step: 1 })
  for (const keys of [[], galoisKeys, [galoisKeys, foreign], [await committee.run('RKG')]])
    expect(await codeOf(() => mergeGaloisKeys(keys))).toBe('INVALID_ARGUMENT')
})

test('no damage turns an honest share into evidence', async () => {
  for (const honest of [evidenceOf(share), evidenceOf(share, share)]) {
    for (const { bytes } of [{ bytes: honest }, ...damaged(honest, 200)])
      expect(await codeOf(verify(bytes))).toMatch(/^(INVALID_EVIDENCE|UNSUPPORTED_VERSION)$/)
  }
  const swapped = Buffer.from(evidenceOf(share)).fill(0xff, evidenceOf(share).length - 8)
  await expect(verify(swapped)).rejects.toThrow('not the one that p0 signed')
})

test('a newer version of each format is named as such', async () => {
  const newer = (bytes) => {
    const copy = Buffer.from(bytes)
    copy[4 + copy[0]] = 9
    return copy
  }
  const attempts = [
    () => Signature.fromBytes(newer(ckg.descriptor.signature.toBytes())),
    () => Descriptor.fromBytes(newer(ckg.descriptor.toBytes())),
    () =>
      Result.fromBytes(newer(Result.of(committee.dealing.descriptor, committee.dealing.parcels()).toBytes())),
    () => ckg.add(newer(share)),
    () => verify(newer(evidenceOf(malformed))),
    () => read(ciphertext.slice().fill(5, 3, 4)),
    () => parseSession(sessionFile.replace('"version": 1', '"version": 9')),
    () => parseCard(formatCard(card('p0')).replace('"version": 1', '"version": 9')),
  ]
  for (const attempt of attempts) expect(await codeOf(attempt)).toBe('UNSUPPORTED_VERSION')
})

describe('too much input', () => {
  const MiB = 1 << 20
  const sealObject = (compression, body) => {
    const header = Buffer.from([0x5e, 0xa1, 0x10, 4, 1, compression, ...Array(10).fill(0)])
    header.writeUInt32LE(16 + body.length, 8)
    return Buffer.concat([header, body])
  }
  /** A zstd frame of run-length blocks: four bytes for each 128 KiB of zeros. */
  const zstdZeros = (head, blocks) =>
    Buffer.from(`28b52ffd${head}${'02001000'.repeat(blocks - 1)}03001000`, 'hex')

  test.each([
    ['zlib', 1, () => deflateSync(Buffer.alloc(96 * MiB), { level: 1 })],
    ['zstd of no stated size', 2, () => zstdZeros('0058', 8192)],
    ['zstd that states 1 GiB', 2, () => zstdZeros('805800000040', 8192)],
  ])('a bomb in %s is refused before it is unpacked', async (_, compression, make) => {
    const bomb = sealObject(compression, make())
    const before = process.memoryUsage().external
    await expect(read(bomb)).rejects.toThrow('unpacks to more than')
    expect(process.memoryUsage().external - before).toBeLessThan(64 * MiB)
  })

  test('a small frame of the same make unpacks', async () => {
    await expect(read(sealObject(2, zstdZeros('0058', 2)))).rejects.toThrow(
      "not made with this session's parameters",
    )
  })

  test('an oversized input is refused by its length', async () => {
    const attempts = [
      () => read(new Uint8Array(2 * MiB)),
      () => committee.start({ type: 'DEC', args: { ciphertext: new Uint8Array(MAX_INPUT_BYTES + 1) } }),
      () => parseSession(' '.repeat(MAX_SESSION_BYTES + 1)),
    ]
    for (const attempt of attempts) expect(await codeOf(attempt)).toBe('TOO_LARGE')
    expect(() => Signature.parse(`X(a=${'1'.repeat(20_000)})`)).toThrow('longer than')
    const endless = Buffer.from(new Signature('X').toBytes())
    endless.fill(0xff, endless.length - 4)
    expect(() => Signature.fromBytes(endless)).toThrow('a list is too long')
    const crowded = (key, list) => () =>
      parseSession(JSON.stringify({ ...JSON.parse(sessionFile), [key]: list }))
    expect(crowded('addresses', Array(MiB).fill(0))).toThrow('a list of up to 16')
    expect(crowded('members', Array(10_000).fill(card('p0')))).toThrow(/file: members\.0\.weight: [^;]*$/)
  })

  // On 8 MiB, a pattern that takes quadratic time would never finish.
  test.each([' ', 'A', '=', 'A ', '"'])('a long run of %j is refused in linear time', async (unit) => {
    const run = (length) => `A${unit.repeat(length / unit.length)}!`
    expect(decodeBase64(run(8 * MiB))).toBeUndefined()
    for (const key of ['id', 'signingKey', 'certificate'])
      expect(
        await codeOf(() =>
          parseCard(JSON.stringify({ format: 'mhe-card', version: 1, ...card('p0'), [key]: run(8 * MiB) })),
        ),
      ).toMatch(/^INVALID_/)
    expect(await codeOf(() => makeSession({ addresses: [run(8 * MiB)] }))).toBe('INVALID_SESSION')
    for (const args of [{ noiseBits: run(8 * MiB) }, { plainModulus: run(8 * MiB) }])
      expect(await codeOf(committee.start({ type: 'DEC', args: { ciphertext, ...args } }))).toBe(
        'INVALID_ARGUMENT',
      )
    for (const text of [run(16_000), `X(${run(16_000)})`, `X(a=${run(16_000)}()`])
      expect(await codeOf(() => Signature.parse(text))).toBe('INVALID_SIGNATURE')
  })
})
