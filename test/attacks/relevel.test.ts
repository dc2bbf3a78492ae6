// Attacks on the refresh without a flood. Each one works against a copy that lacks one defence, and is then tried
// against RELEVEL. The test holds the ideal key, to tell whether an attack has found it.
import { describe, expect, test } from 'vitest'
import { inverse, log2 } from '../../protocols/base/modular.js'
import { builtIns } from '../../protocols/registry.js'
import { encode } from '../../protocols/scheme/plaintext.js'
import { plainRing, ringAt, topRing } from '../../protocols/scheme/rings.js'
import { readCiphertext } from '../../protocols/seal/read.js'
import { defineProtocol, writeCiphertext } from '../../src/index.js'
import { Committee, codeOf, hex, looksUniform, polysOf, spread, tiny } from '../protocols/committee.js'
import { raw, workbench } from '../support/seal.js'

const T = 3
const set = ['p0', 'p2', 'p3']
const ckks = { scheme: 'ckks', degree: 8192, primeBits: [47, 47, 47, 36, 37] }
const [round] = builtIns.RELEVEL.rounds

const copy = (name, share) => defineProtocol({ ...round, name, check: undefined, share })
const withoutError = copy('NO_ERROR', (context) =>
  round.share(Object.create(context, { error: { value: ({ ring, form }) => ring.zero(form) } })),
)
/** Its mask is 40 bits above the message alone, whatever the noise is. */
const forMessageAlone = copy('SMALL_MASK', ({ args: { ciphertext }, secret, privateRandom, parameters }) => {
  const { ring, c1, scale } = ciphertext
  const mask = ring.bounded(privateRandom(), BigInt(scale) << 40n)
  return [secret.reduce(ring).mul(c1).sub(mask.toNtt()), topRing(parameters).zero('ntt')]
})
/** The first half of REFRESH under BFV and BGV, with no flood. */
const moduloT = copy('MODULO_T', ({ args: { ciphertext }, secret, privateRandom, parameters }) => {
  const mask = encode(plainRing(parameters).uniform(privateRandom(), 'coefficients'), ciphertext)
  const first = secret.reduce(ciphertext.ring).mul(ciphertext.c1.toNtt()).sub(mask.toNtt())
  return [first, topRing(parameters).zero('ntt')]
})
const protocols = [withoutError, forMessageAlone, moduloT]

/** x / y modulo the first prime, which is enough to hold a small quotient. */
function divide(x, y, parameters) {
  const ring = ringAt(parameters, 1)
  const [top, bottom] = [x, y].map((poly) => new BigUint64Array(poly.toNtt().reduce(ring).toWords().buffer))
  const words = top.map((value, i) => (value * inverse(bottom[i], ring.modulus)) % ring.modulus)
  return ring.fromWords(new Uint8Array(words.buffer), 'ntt').toBigInts()
}

/** The part of the coefficients on which two lists agree. */
const agreement = (a, b) => a.filter((value, i) => value === b[i]).length / a.length

function correlation(a, b) {
  const dot = (x, y) => x.reduce((sum, value, i) => sum + Number(value) * Number(y[i]), 0)
  return dot(a, b) / Math.sqrt(dot(a, a) * dot(b, b))
}

describe('under CKKS', async () => {
  const committee = await Committee.create({ parameters: ckks, parties: 4, threshold: T, protocols })
  const { parameters } = committee.session
  const [low, top] = [ringAt(parameters, 3), topRing(parameters)]
  const key = committee.secret.reduce(low).toBigInts()
  const bench = workbench(committee.session.sealParameters)
  const publicKey = await committee.run('CKG')
  const encrypt = (values) => {
    const fresh = bench.encrypt(publicKey, values, 2 ** 80)
    return raw(bench.evaluator.cipherModSwitchToNext(fresh))
  }
  const ciphertext = encrypt([1, -0.5, 0.25])
  const data = await readCiphertext(ciphertext, parameters)
  const args = { ciphertext, noiseBits: 10 }

  /** What the coordinator sees: the two sums, the public a, and the masked phase. */
  async function view(type, given = args) {
    const protocol = await committee.complete({ type, args: given }, set)
    const [sum0, sum1] = polysOf(protocol.encodeAggregate(), low, top)
    const { c0 } = await readCiphertext(given.ciphertext, parameters)
    return { protocol, sum0, sum1, a: top.uniform(protocol.publicRandom('a')), masked: c0.add(sum0) }
  }

  test('the two halves give the key, but for the error in the second', async () => {
    const attack = async (type) => {
      const { sum0, sum1, a } = await view(type)
      // The masks cancel, and leave s·(c1 − a) and the error.
      return agreement(divide(sum0.add(sum1.reduce(low)), data.c1.sub(a.reduce(low)), parameters), key)
    }
    expect(await attack('NO_ERROR')).toBe(1)
    expect(await attack('RELEVEL')).toBe(0)
  })

  test("one member's share is masked, even to the coordinator and all who hold key shares", async () => {
    const protocol = await committee.start({ type: 'RELEVEL', args }, set)
    protocol.add(committee.share(protocol, 'p0'))
    const [first, second] = polysOf(protocol.encodeAggregate(), low, top)
    const own = committee.keyShares.get('p0').additive(committee.session, 'p0', set)
    expect(looksUniform(first.sub(own.reduce(low).mul(data.c1)))).toBe(true)
    expect(looksUniform(second.add(own.reduce(top).mul(top.uniform(protocol.publicRandom('a')))))).toBe(true)
  })

  test('noise above the message shows through a mask that does not count it, and gives the key', async () => {
    // An encryption of zero whose noise is 2^70 times the key, at a scale of 2^20.
    const c1 = low.fromBigInts([1n << 70n, ...Array(low.degree - 1).fill(0n)]).toNtt()
    const noisy = { ciphertext: writeCiphertext({ ...data, c0: low.zero('ntt'), c1, scale: 2 ** 20 }) }
    const attack = async (type) => {
      const { masked } = await view(type, { ...noisy, noiseBits: 72 })
      return masked.toBigInts().map((x) => (x + (1n << 69n)) >> 70n)
    }
    expect(agreement(await attack('SMALL_MASK'), key)).toBe(1)
    expect(Math.abs(correlation(await attack('RELEVEL'), key))).toBeLessThan(0.05)
  })

  test('what is opened has the width of the masks, 40 bits above the phase, in its high and low bits alike', async () => {
    const phase = (await committee.phase(ciphertext)).toBigInts()
    const { masked } = await view('RELEVEL')
    const bound = Number(low.modulus / (16n * BigInt(T)))
    expect(spread(masked).deviation / (bound * Math.sqrt(T / 3))).toBeCloseTo(1, 1)
    expect(bound / Math.max(...phase.map((x) => Math.abs(Number(x))))).toBeGreaterThan(2 ** 40)
    const lowBits = (list) => list.map((x) => BigInt.asIntN(8, x))
    expect(Math.abs(correlation(lowBits(masked.toBigInts()), lowBits(phase)))).toBeLessThan(0.05)
  })

  test('the margin over message and noise together is refused at the first bit too many', async () => {
    const start = (more) => codeOf(committee.start({ type: 'RELEVEL', args: { ...args, ...more } }, set))
    // 141 bits of modulus, less log₂(16·3), 40 of margin, and 80 of scale.
    expect([await start({ valueBits: 15 }), await start({ valueBits: 16 })]).toEqual([
      'no error',
      'INSUFFICIENT_MARGIN',
    ])
    expect([await start({ noiseBits: 95 }), await start({ noiseBits: 96 })]).toEqual([
      'no error',
      'INSUFFICIENT_MARGIN',
    ])
    expect(await start({ valueBits: 15, noiseBits: 95 })).toBe('INSUFFICIENT_MARGIN')
    expect(await start({ noiseBits: undefined })).toBe('INSUFFICIENT_MARGIN')
    // A large factor would lift the noise above the flood of a decryption that has counted rightly.
    for (const factor of [0n, 1n, 3n << 192n, 1n << 256n])
      expect(await start({ factor })).toBe('INVALID_ARGUMENT')
    await expect(committee.start({ type: 'RELEVEL', args: { ...args, valueBits: 16 } }, set)).rejects.toThrow(
      /has 4 primes or more/,
    )
  })

  test('no two runs share a mask or an a, so their difference shows nothing', async () => {
    const [first, second] = [await view('RELEVEL'), await view('RELEVEL', { ...args, noiseBits: 11 })]
    expect(log2(BigInt(spread(first.masked.sub(second.masked)).deviation))).toBeGreaterThan(130)
    expect(looksUniform(first.a.sub(second.a))).toBe(true)
  })

  test.each([undefined, (1n << 192n) + (1n << 170n) + 12345n, 3n << 190n])(
    'the output has the old phase times the factor %s, and errors of a few bits',
    async (factor) => {
      const output = await committee.run('RELEVEL', { ...args, factor }, set)
      const [before, after] = await Promise.all([ciphertext, output].map((bytes) => committee.phase(bytes)))
      expect(after.ring).toBe(top)
      const expected = top.fromBigInts(before.toBigInts().map((x) => (x * (factor ?? 1n << 192n)) >> 192n))
      const { deviation, largest } = spread(after.sub(expected.toNtt()))
      expect(deviation / Math.sqrt(10.5 * T)).toBeCloseTo(1, 1)
      expect(largest).toBeLessThan(32)
      const opened = await committee.run('DEC', { ciphertext: output, noiseBits: 10 })
      expect(bench.decode(opened, 3)).toEqual([1, -0.5, 0.25].map((value) => expect.closeTo(value, 4)))
    },
  )

  test('the noise stays: a decryption that counts it anew, as after REFRESH, shows it', async () => {
    const { c0, c1 } = await readCiphertext(encrypt([0]), parameters)
    const worn = { c0: c0.scale(1n << 44n), c1: c1.scale(1n << 44n), scale: 2 ** 120 }
    const bytes = writeCiphertext({ ...data, ...worn, scale: 2 ** 80 })
    const noise = (await committee.phase(bytes)).toBigInts()
    const output = await committee.run('RELEVEL', { ciphertext: bytes, noiseBits: 54 }, set)
    const raised = await readCiphertext(output, parameters)
    const seen = async (noiseBits) => {
      const stated = { ciphertext: writeCiphertext({ ...raised, scale: worn.scale }), noiseBits }
      const [sum] = polysOf(
        (await committee.complete({ type: 'DEC', args: stated }, set)).encodeAggregate(),
        top,
      )
      return correlation(raised.c0.add(sum).toBigInts(), noise)
    }
    expect(await seen(6)).toBeGreaterThan(0.9)
    expect(Math.abs(await seen(54))).toBeLessThan(0.05)
  })

  test('a share keeps its bytes, since two shares for one descriptor would show a key share', async () => {
    const fixed = writeCiphertext({
      ...data,
      c0: low.zero('ntt'),
      c1: low.fromBigInts(key).toNtt(),
      scale: 2 ** 80,
    })
    const given = { ciphertext: fixed, noiseBits: 10, factor: 3n << 190n }
    const protocol = await committee.start({ type: 'RELEVEL', args: given }, set)
    expect(hex(committee.share(protocol, 'p0'))).toMatchInlineSnapshot(
      `"81c6d352c6156a05da23cfced2b79c6c077193981a0ecf142d473a9ecfcd27c7"`,
    )
  })

  test('a known limit: a crafted ciphertext with false bounds gives the key, as it does under REFRESH', async () => {
    const unit = low.modulus / 32n
    const c1 = low.fromBigInts([unit, ...Array(low.degree - 1).fill(0n)]).toNtt()
    const crafted = { ciphertext: writeCiphertext({ ...data, c0: low.zero('ntt'), c1 }), noiseBits: 10 }
    for (const type of ['REFRESH', 'RELEVEL'])
      expect(correlation((await view(type, crafted)).masked.toBigInts(), key)).toBeGreaterThan(0.8)
  })
})

test.each(['bfv', 'bgv'])(
  'under %s the same idea shows the noise, which depends on the key, so RELEVEL refuses',
  async (scheme) => {
    const committee = await Committee.create({ parameters: { ...tiny, scheme }, protocols })
    const { parameters, sealParameters } = committee.session
    const { plainModulus: t } = parameters
    const ring = topRing(parameters)
    const ciphertext = raw(workbench(sealParameters).encrypt(await committee.run('CKG'), [0]))
    const { c0, c1 } = await readCiphertext(ciphertext, parameters)
    const protocol = await committee.complete({ type: 'MODULO_T', args: { ciphertext } })
    const masked = c0.toNtt().add(polysOf(protocol.encodeAggregate(), ring, ring)[0])
    // The masks move each coefficient of the noise by one at most, where its own deviation is above 16.
    const noiseIn = (phase) => (scheme === 'bfv' ? phase.scale(t) : phase).toBigInts().map((x) => x / t)
    const noise = noiseIn(c0.toNtt().add(c1.toNtt().mul(committee.secret.reduce(ring))))
    expect(correlation(noiseIn(masked), noise)).toBeGreaterThan(0.99)
    expect(await codeOf(committee.start({ type: 'RELEVEL', args: { ciphertext, noiseBits: 10 } }))).toBe(
      'INVALID_ARGUMENT',
    )
  },
)
