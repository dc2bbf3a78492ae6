// Parameters, and SEAL objects in every form that users bring.
import { describe, expect, test } from 'vitest'
import { Prg } from '../../../protocols/ring/index.js'
import { resolveParameters } from '../../../protocols/scheme/parameters.js'
import { topRing } from '../../../protocols/scheme/rings.js'
import { presets, writeCiphertext } from '../../../src/index.js'
import { raw, restampPublicKey, seal, workbench } from '../../support/seal.js'
import { Committee, codeOf, hex, makeSession, tiny } from '../committee.js'

const wide = { scheme: 'bfv', degree: 8192, primeBits: [60, 60, 30, 60], plainModulus: 2_013_265_921n }

test.each([...Object.entries(presets), ['60-bit primes', wide]])(
  "the primes of %s and its bytes are SEAL's own",
  (_, custom) => {
    const { scheme, degree, primeBits, plainModulus } = custom
    const theirs = seal.EncryptionParameters(seal.SchemeType[scheme])
    theirs.setPolyModulusDegree(degree)
    theirs.setCoeffModulus(seal.CoeffModulus.Create(degree, Int32Array.from(primeBits)))
    if (plainModulus) theirs.setPlainModulus(seal.Modulus(plainModulus))
    const session = makeSession({ parameters: custom })
    expect(session.parameters.primes).toEqual([...theirs.coeffModulus])
    expect(hex(session.sealParameters)).toBe(hex(raw(theirs)))
  },
)

test.each([
  [4096, 106],
  [8192, 214],
  [16384, 430],
  [32768, 868],
])('at degree %i the primes may have %i bits together, and no more', async (degree, limit) => {
  const count = Math.ceil(limit / 50)
  const ofSize = (bits) => ({
    ...tiny,
    degree,
    primeBits: Array.from({ length: count }, (_, i) => Math.floor((bits + i) / count)),
  })
  expect(resolveParameters(ofSize(limit)).primes).toHaveLength(count)
  expect(() => resolveParameters(ofSize(limit + 1))).toThrow(
    `${limit + 1} bits together, and 128-bit security allows ${limit}`,
  )
  const primes = [...seal.CoeffModulus.Create(degree, Int32Array.from(ofSize(limit + 1).primeBits)).toArray()]
  expect(() => resolveParameters({ scheme: 'bfv', degree, primes, plainModulus: 65537n })).toThrow(
    '128-bit security',
  )
})

test('parameters that cannot work are refused', async () => {
  const [q, r] = resolveParameters(tiny).primes
  const changes = [
    { scheme: 'tfhe' },
    { scheme: 'ckks' },
    { degree: 2048 },
    { primeBits: [50] },
    { primeBits: [61, 30] },
    { primeBits: [19, 30] },
    { primeBits: '36,35' },
    { plainModulus: undefined },
    { plainModulus: 1.5 },
    { plainModulus: 2n ** 60n },
    { plainModulus: q },
    { primes: [q, q] },
    { primes: [q, r + 2n] },
    { primes: [q, 8193n * 8193n] },
    { primes: [Number(q), Number(r)] },
    { primes: 5 },
  ]
  for (const like of ['bfv-1024', 'toString', null, ...changes.map((change) => ({ ...tiny, ...change }))])
    expect(await codeOf(() => resolveParameters(like))).toBe('INVALID_PARAMETERS')
})

test.each(['bfv', 'bgv'])(
  '%s with 60-bit primes and a large t multiplies, refreshes and decrypts',
  async (scheme) => {
    const committee = await Committee.create({ parameters: { ...wide, scheme } })
    const bench = workbench(committee.session.sealParameters)
    const squared = bench.square(
      bench.encrypt(await committee.run('CKG'), [20_000, -3]),
      bench.relinKeys(await committee.run('RKG')),
    )
    const worn = raw(bench.evaluator.cipherModSwitchToNext(squared))
    for (const ciphertext of [worn, await committee.run('REFRESH', { ciphertext: worn })])
      expect(bench.decode(await committee.run('DEC', { ciphertext }), 2)).toEqual([400_000_000, 9])
  },
)

// node-seal makes no context for such a t, so BigInt encodes the message.
test.each([
  ['bfv', 2n],
  ['bfv', 2n ** 60n - 1n],
  ['bgv', 1000n],
])('%s with t = %s, which cannot batch, refreshes and decrypts', async (scheme, t) => {
  const committee = await Committee.create({ parameters: { ...wide, scheme, plainModulus: t } })
  const { parameters } = committee.session
  const ring = topRing(parameters)
  const message = [t - 1n, 0n, t / 2n, 1n]
  const [correction, form] = scheme === 'bgv' ? [7n, 'ntt'] : [1n, 'coefficients']
  const phase = message.map((m) => (scheme === 'bgv' ? correction * m - 9n * t : (ring.modulus * m) / t - 9n))
  const c1 = ring.uniform(new Prg(new Uint8Array(32)))
  const c0 = ring
    .fromBigInts(phase)
    .toNtt()
    .sub(c1.mul(committee.secret.reduce(ring)))
  const pair = { parameters, c0: c0.toForm(form), c1: c1.toForm(form), correction }
  const fresh = writeCiphertext(pair)
  for (const ciphertext of [fresh, await committee.run('REFRESH', { ciphertext: fresh })]) {
    const plaintext = await committee.run('DEC', { ciphertext })
    expect([...new BigUint64Array(plaintext.slice(88).buffer)]).toEqual(message)
  }
  if (scheme === 'bgv')
    await expect(
      committee.run('DEC', { ciphertext: writeCiphertext({ ...pair, correction: 5n }) }),
    ).rejects.toThrow('correction factor')
})

test('a BFV key serves another plainModulus, and a BGV key does not', async () => {
  const committee = await Committee.create()
  const plainModulus = 114_689n
  const other = makeSession({ parameters: { ...tiny, plainModulus } })
  const bench = workbench(other.sealParameters)
  const publicKey = await committee.run('CKG')
  const ciphertext = raw(bench.encrypt(restampPublicKey(publicKey, other.parameters), [50_000, -3]))
  const refreshed = await committee.run('REFRESH', { ciphertext, plainModulus })
  const reencrypted = await committee.run('PCKS', { ciphertext, plainModulus, publicKey })
  const decryptor = seal.Decryptor(
    bench.context,
    bench.secretKey(restampPublicKey(committee.secretKey, other.parameters)),
  )
  expect(bench.decode(decryptor.decrypt(bench.ciphertext(reencrypted)), 2)).toEqual([50_000, -3])
  expect(bench.decode(await committee.run('DEC', { ciphertext: refreshed, plainModulus }), 2)).toEqual([
    50_000, -3,
  ])
  await expect(committee.run('DEC', { ciphertext })).rejects.toThrow(
    "not made with this session's parameters",
  )
  const bgv = await Committee.create({ parameters: { ...tiny, scheme: 'bgv' } })
  await expect(bgv.run('DEC', { ciphertext, plainModulus })).rejects.toThrow('Only BFV')
})

describe('as users save it', async () => {
  const committee = await Committee.create({ parameters: 'bfv-8192' })
  const bench = workbench(committee.session.sealParameters)
  const publicKey = await committee.run('CKG')
  const wrapped = (text) => `${text.replace(/.{76}/g, '$&\r\n')}\r\n`

  test.each(['zstd', 'zlib', 'none'])(
    'a ciphertext with compression %s decrypts, as bytes or base64, at every level with room',
    async (mode) => {
      const object = bench.encrypt(publicKey, [5, -6])
      for (let level = 4; level >= 2; level--) {
        const text = object.save(seal.ComprModeType[mode])
        const forms = [object.saveArray(seal.ComprModeType[mode]), text]
        if (level === 2)
          forms.push(
            wrapped(text),
            Buffer.from(`\ufeff${wrapped(text)}`),
            Buffer.from(`\ufeff${wrapped(text)}`, 'utf16le'),
          )
        for (const ciphertext of forms)
          expect(bench.decode(await committee.run('DEC', { ciphertext }), 2)).toEqual([5, -6])
        bench.evaluator.cipherModSwitchToNext(object, object)
      }
    },
  )

  test('the wrong object gets an error that says what to do', async () => {
    const object = bench.encrypt(publicKey, [1])
    const dec = (ciphertext) => expect(committee.run('DEC', { ciphertext })).rejects
    const pcks = (key) => expect(committee.run('PCKS', { ciphertext: raw(object), publicKey: key })).rejects
    await dec(raw(bench.evaluator.square(object))).toThrow('Relinearize it first')
    await dec(raw(bench.evaluator.cipherTransformToNtt(object))).toThrow('must not be in NTT form')
    await dec(publicKey).toThrow('it is a public key')
    await dec(object).toThrow('what saveArray() or save() returns')
    await dec('result.bin').toThrow('write @FILE')
    await pcks(raw(object)).toThrow('it is a ciphertext')
    const secretKey = seal.KeyGenerator(bench.context).secretKey()
    const encryptor = seal.Encryptor(bench.context, bench.publicKey(publicKey), secretKey)
    await dec(encryptor.encryptSymmetricSerializable(seal.PlainText()).saveArray()).toThrow(
      'seeded Serializable',
    )
  })
})
