// Other releases of SEAL, and the forms in which its users hold things.
import { deflateSync } from 'node:zlib'
import SEAL40 from 'node-seal-5'
import { describe, expect, test } from 'vitest'
import { resolveParameters } from '../../protocols/scheme/parameters.js'
import { eachPart, keyRing } from '../../protocols/scheme/rings.js'
import { writeGaloisKeys } from '../../protocols/seal/keys.js'
import { readPublicKey } from '../../protocols/seal/read.js'
import { mergeGaloisKeys, toSealVersion } from '../../src/index.js'
import { raw, seal, workbench } from '../support/seal.js'
import { Committee, makeSession, tiny } from './committee.js'

/** node-seal 5.0 holds SEAL 4.0. */
const old = await SEAL40()

/** The minor version in each header. */
function stamps(bytes) {
  const [buffer, magic, found] = [Buffer.from(bytes), Buffer.from('5ea11004', 'hex'), []]
  for (let at = buffer.indexOf(magic); at >= 0; at = buffer.indexOf(magic, at + 1))
    if (buffer.readUIntLE(at + 5, 3) === 0) found.push(buffer[at + 4])
  return found
}

describe.each(['bfv-8192', 'bgv-8192'])('%s', async (preset) => {
  const committee = await Committee.create({ parameters: preset })
  const { parameters, sealParameters } = committee.session
  const [publicKey, relinKeys] = [await committee.run('CKG'), await committee.run('RKG')]
  const galoisKeys = mergeGaloisKeys([
    await committee.run('RTG', { step: 1 }),
    await committee.run('RTG', { step: 2 }),
  ])

  test('SEAL 4.0 computes with our keys, and each takes the ciphertexts of the other', async () => {
    const loaded = old.EncryptionParameters()
    expect(() => loaded.loadArray(sealParameters)).toThrow()
    loaded.loadArray(toSealVersion(sealParameters, '4.0', parameters))
    const context = old.Context(loaded)
    const load = (object, bytes) => {
      object.loadArray(context, toSealVersion(bytes, '4.0', parameters))
      return object
    }
    const [encoder, evaluator] = [old.BatchEncoder(context), old.Evaluator(context)]
    const fresh = old
      .Encryptor(context, load(old.PublicKey(), publicKey))
      .encrypt(encoder.encode(Int32Array.of(1, 2, 3)))
    const square = (x) => evaluator.relinearize(evaluator.square(x), load(old.RelinKeys(), relinKeys))
    const rotated = evaluator.rotateRows(square(fresh), 1, load(old.GaloisKeys(), galoisKeys))
    const refreshed = load(old.CipherText(), await committee.run('REFRESH', { ciphertext: rotated.save() }))
    const plaintext = await committee.run('DEC', { ciphertext: square(refreshed).saveArray() })
    expect([...encoder.decode(load(old.PlainText(), plaintext)).slice(0, 3)]).toEqual([16, 81, 0])

    const outsider = old.KeyGenerator(context)
    const theirs = await committee.run('PCKS', {
      ciphertext: evaluator.cipherModSwitchToNext(rotated).saveArray(),
      publicKey: outsider.createPublicKeySerializable().saveArray(),
    })
    const opened = old.Decryptor(context, outsider.secretKey()).decrypt(load(old.CipherText(), theirs))
    expect([...encoder.decode(opened).slice(0, 3)]).toEqual([4, 9, 0])
  })

  test('every header of every output gets the stamp, and nothing else changes', async () => {
    const ciphertext = raw(workbench(sealParameters).encrypt(publicKey, [1]))
    const plaintext = await committee.run('DEC', { ciphertext })
    const outputs = [sealParameters, publicKey, relinKeys, galoisKeys, ciphertext, plaintext]
    const stamped = outputs.map((bytes) => toSealVersion(Buffer.from(bytes), '4.3.3', parameters))
    expect(stamped.map(stamps)).toEqual([7, 2, 9, 17, 2, 2].map((count) => Array(count).fill(3)))
    for (const [i, bytes] of stamped.entries())
      expect(Buffer.compare(toSealVersion(bytes, '4.1', parameters), outputs[i])).toBe(0)
    expect(Buffer.compare(mergeGaloisKeys([stamped[3]]), galoisKeys)).toBe(0)
  })
})

test('by default, a merge stops at what node-seal can load', () => {
  const parameters = resolveParameters('bfv-16384')
  const zero = keyRing(parameters).zero('ntt')
  const key = writeGaloisKeys(
    parameters,
    1,
    eachPart(parameters, () => [zero, zero]),
  )
  // One buffer passes for the key of each slot in turn, so that the test needs no 2 GB.
  const parts = key.slice(56, key.length - 8 * (parameters.degree - 1))
  function* slots() {
    for (let slot = 0; slot < 101; slot++) {
      key.fill(0, 56, 56 + 8 * slot).set(parts, 56 + 8 * slot)
      yield key
    }
  }
  expect(() => mergeGaloisKeys(Object.assign([], { [Symbol.iterator]: slots }))).toThrow(
    expect.objectContaining({
      code: 'TOO_LARGE',
      message: expect.stringMatching(/1900000000 bytes.* Merge fewer/),
    }),
  )
})

test('relinearization keys of one part are not taken for a plaintext, nor CKKS for BGV', async () => {
  const committee = await Committee.create({
    parameters: { scheme: 'ckks', degree: 4096, primeBits: [50, 50] },
  })
  const { parameters, sealParameters } = committee.session
  expect(stamps(toSealVersion(await committee.run('RKG'), '4.2', parameters))).toEqual([2, 2, 2])
  const ciphertext = raw(workbench(sealParameters).encrypt(await committee.run('CKG'), [1], 2 ** 20))
  const stamped = toSealVersion(ciphertext, '4.0', parameters)
  expect(stamped.filter((byte, i) => byte !== ciphertext[i])).toEqual(Uint8Array.of(0, 0))

  expect(() => toSealVersion(ciphertext, '4.0', makeSession().parameters)).toThrow(
    "this session's parameters",
  )
  expect(() => toSealVersion(ciphertext, '4.0')).toThrow('session.parameters')
  expect(() => toSealVersion(ciphertext.subarray(0, 999), '4.2', parameters)).toThrow('malformed')
  for (const version of ['3.7', '4', '4.5', '4.10'])
    expect(() => toSealVersion(ciphertext, version, parameters)).toThrow('from "4.0" to "4.4"')
})

describe('on small parameters', async () => {
  const committee = await Committee.create()
  const { parameters, sealParameters } = committee.session
  const bench = workbench(sealParameters)
  const keys = [await committee.run('RTG', { step: 1 }), await committee.run('RTG', { step: 2 })]
  const merged = mergeGaloisKeys(keys)

  test.each([
    ['Blake2xb', 1],
    ['Shake256', 2],
  ])('a public key that is seeded with %s expands as in SEAL', async (_, generator) => {
    const seeded = raw(seal.KeyGenerator(bench.context).createPublicKeySerializable())
    seeded[seeded.length - 65] = generator
    const words = async (bytes) => {
      const { c0, c1 } = await readPublicKey(bytes, parameters)
      return Buffer.concat([c0.toWords(), c1.toWords()])
    }
    expect(Buffer.compare(await words(seeded), await words(raw(bench.publicKey(seeded))))).toBe(0)
    await expect(words(seeded.slice().fill(9, -65, -64))).rejects.toThrow('generator is unknown')
    await expect(words(seeded.slice().fill(0xff, 113, 121))).rejects.toThrow('not below its modulus')
  })

  test.each(['zstd', 'zlib', 'none'])(
    'Galois keys that SEAL saved with %s merge, as bytes or base64',
    (mode) => {
      const [first, second] = keys.map(bench.galoisKeys)
      const saved = [first.saveArray(seal.ComprModeType[mode]), second.save(seal.ComprModeType[mode])]
      expect(Buffer.compare(mergeGaloisKeys(saved), merged)).toBe(0)
    },
  )

  const packed = (compression, body) => {
    const header = Buffer.from(keys[0].subarray(0, 16)).fill(compression, 5, 6)
    header.writeUInt32LE(16 + body.length, 8)
    return Buffer.concat([header, body])
  }
  /** Run-length blocks, each of 128 KiB of zeros. */
  const zstdZeros = (head, blocks) =>
    Buffer.from(`28b52ffd${head}${'02001000'.repeat(blocks - 1)}03001000`, 'hex')
  const codeOf = (list, options?) => {
    try {
      return mergeGaloisKeys(list, options).length
    } catch (error) {
      return error.code
    }
  }

  test('a merge stops at its limit, which a repeated key does not count towards', () => {
    const maxBytes = merged.length
    expect(codeOf([...keys, ...keys], { maxBytes })).toBe(maxBytes)
    expect(codeOf(keys, { maxBytes: maxBytes - 1 })).toBe('TOO_LARGE')
    expect(codeOf([packed(1, deflateSync(Buffer.alloc(2 * maxBytes)))], { maxBytes })).toBe('TOO_LARGE')
    expect(codeOf([packed(2, zstdZeros('0058', 80_000))], { maxBytes })).toBe('TOO_LARGE')
  })

  test('zstd with a huge window, a second frame or damage is refused', () => {
    for (const frame of [zstdZeros('00a0', 2), Buffer.concat([zstdZeros('0058', 1), zstdZeros('00a0', 1)])])
      expect(() => mergeGaloisKeys([packed(2, frame)])).toThrow('compressed data is damaged')
    const saved = bench.galoisKeys(keys[0]).saveArray(seal.ComprModeType.zstd)
    for (let at = 16; at < 80; at++)
      expect(['MALFORMED', 'INVALID_ARGUMENT', keys[0].length]).toContain(
        codeOf([saved.with(at, ~saved[at])]),
      )
  })

  test("SEAL's own parameters get a message that says what to use", () => {
    const object = seal.EncryptionParameters()
    object.loadArray(sealParameters)
    const primes = seal.CoeffModulus.BFVDefault(4096)
    const { primeBits: _, ...rest } = tiny
    for (const [given, cause] of [
      [sealParameters, /EncryptionParameters/],
      [object, /EncryptionParameters/],
      [object.save(), /EncryptionParameters/],
      ['BFVDefault', /BFVDefault/],
      [{ ...rest, primes }, /BFVDefault/],
      [{ ...rest, primeBits: [36, 36, 37] }, /BFVDefault/],
      [{ ...rest, primes: [0xffffee001n, 0xffffc4001n, 0x1ffffe0001n] }, /BFVDefault/],
    ]) {
      expect(() => resolveParameters(given)).toThrow(cause)
      expect(() => makeSession({ parameters: given })).toThrow(/Use a preset \(bfv-8192/)
    }
  })
})
