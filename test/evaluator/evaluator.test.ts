// The evaluator as users meet it. Noise is measured with the ideal key, the sum of the members' shares.

import { execFileSync } from 'node:child_process'
import { inspect } from 'node:util'
import { afterAll, describe, expect, test, vi } from 'vitest'
import { log2 } from '../../protocols/base/modular.js'
import { keyRing } from '../../protocols/scheme/rings.js'
import { readCiphertext } from '../../protocols/seal/read.js'
import { createEvaluator, digest, LocalCluster, Ring } from '../../src/index.js'
import { idealKey } from '../support/ideal-key.js'
import { workbench } from '../support/seal.js'

const clusters = []
afterAll(() => Promise.all(clusters.map((cluster) => cluster.close())))

async function start(parameters, settings = {}) {
  const cluster = await LocalCluster.start({
    parties: 2,
    parameters,
    protocols: [idealKey],
    workers: undefined,
    ...settings,
  })
  clusters.push(cluster)
  return cluster
}

const failure = (code, message) => ({ code, message: expect.stringMatching(message) })
/** Small enough to be quick, with room for a fresh ciphertext. */
const tiny = { scheme: 'bfv', degree: 4096, primeBits: [43, 43, 20], plainModulus: 65537n }

describe.each(['bfv-8192', 'bgv-8192'])('%s', async (preset) => {
  const asked = []
  const approve = ({ descriptor }) => asked.push(descriptor.signature) > 0
  const { coordinator, session } = await start(preset, { approve })
  const he = await createEvaluator(coordinator)
  const [x, y] = [await he.encrypt([3, -4, 5]), await he.encrypt(BigInt64Array.of(6n, 7n, 8n))]

  /** Checks the first values, and that the stated bound covers the true noise. */
  async function check(pending, expected) {
    const z = await pending
    expect((await he.decrypt(z)).slice(0, expected.length)).toEqual(expected)
    expect(asked.at(-1).args).toEqual({
      ciphertext: `digest:${digest(z.toBytes())}`,
      noiseBits: String(z.noiseBits),
    })
    const { c0, c1, ring } = await readCiphertext(z.toBytes(), session.parameters)
    const { output } = await coordinator.runSignature('IDEAL_KEY')
    const secret = keyRing(session.parameters).fromWords(output, 'ntt').reduce(ring)
    const phase = c0.toNtt().add(c1.toNtt().mul(secret))
    // Either way this is t·noise. Its coefficients are alike, so the first few show their size.
    const words = phase
      .scale(preset.startsWith('bfv') ? 65537n : 1n)
      .toCoefficients()
      .toWords()
    const few = Buffer.concat(ring.moduli.map((_, i) => words.subarray(65536 * i, 65536 * i + 2048)))
    const coefficients = Ring.of(256, ring.moduli).fromWords(few, 'coefficients').toBigInts()
    expect(Math.max(...coefficients.map((e) => log2(e * e + 1n) / 2)) - 16).toBeLessThan(z.noiseBits)
    return z
  }

  test('adds, subtracts, multiplies and rotates, within the noise that it passes to DEC', async () => {
    await check(he.subtract(await he.add(x, y), [1, 2]), [8, 1, 13, 0])
    await check(he.subtract(await he.multiply(x, -2), 1), [-7, 7, -11, -1])
    const weighted = await he.add(await he.multiply(x, [2, 3]), await he.multiply(y, [0, 1, -1]))
    await check(he.subtract(weighted, x), [3, -1, -13, 0])
    const product = await check(he.multiply(x, y), [18, -28, 40, 0])
    await check(he.rotate(product, 1), [-28, 40, 0])
    await check(he.rotate(x, 1), [-4, 5, ...Array(4093).fill(0), 3, ...Array(4096).fill(0)])
    expect(await he.rotate(x, -4096)).toBe(x)
  })

  test('adds ciphertexts with different histories', async () => {
    const deep = await he.multiply(await he.multiply(x, y), [1, 1, 1])
    await check(he.add(deep, x), [21, -32, 45])
    if (!preset.startsWith('bgv')) return
    // BGV's balancing of correction factors multiplies one of the terms by nearly t, for some ratios.
    for (const correction of [333n, 777n, 12345n]) {
      const bytes = x.toBytes()
      new DataView(bytes.buffer).setBigUint64(16 + 65, correction, true)
      const odd = await he.load(bytes, x)
      const [first] = await he.decrypt(odd)
      await check(he.add(y, odd), [first + 6])
    }
  })

  test('refuses a product that would leave no margin, and goes on after a refresh', async () => {
    const square = (z) => he.multiply(z, z)
    const fourth = await square(await square(x))
    await expect(square(fourth).then(square)).rejects.toMatchObject(
      failure('INSUFFICIENT_MARGIN', new RegExp(`refresh.*${preset.slice(0, 3)}-16384`)),
    )
    await check(fourth, [81, 256, 625])
    await check(he.multiply(await check(he.refresh(fourth), [81, 256, 625]), x), [243, -1024, 3125])
  })

  if (!preset.startsWith('bfv')) return

  test('gives the same bytes on the workers, to which it sends products that start together', async () => {
    const alone = digest((await he.multiply(x, y)).toBytes())
    const together = await Promise.all([1, 2, 3].map(() => he.multiply(x, y)))
    expect(together.map((z) => digest(z.toBytes()))).toEqual([alone, alone, alone])
  })

  test('puts the sum of both rows in every slot', async () => {
    const all = await he.encrypt(Array.from({ length: he.slots }, (_, i) => (i < 4096 ? 1 : 2)))
    await check(he.sum(all), Array(he.slots).fill(3 * 4096))
  })

  test('sums the first slots into one, and leaves no part of the sum in the others', async () => {
    const powers = await he.encrypt([1, 2, 4, 8, 16, 32, 64, 128])
    for (const length of [1, 4, 7])
      await check(he.sum(powers, { length }), [2 ** length - 1, ...Array(he.slots - 1).fill(0)])
  })

  test('exchanges ciphertexts with node-seal, and keeps no hold on the bytes', async () => {
    const bench = workbench(session.sealParameters)
    const bytes = x.toBytes()
    const loaded = await he.load(bytes, { noiseBits: x.noiseBits })
    const doubled = bench.evaluator.add(bench.ciphertext(bytes), bench.ciphertext(bytes))
    bytes.fill(255)
    expect([digest(loaded.toBytes()), loaded.noiseBits]).toEqual([digest(x.toBytes()), x.noiseBits])
    await check(he.load(doubled.save(), { noiseBits: x.noiseBits + 1 }), [6, -8, 10])
  })

  test('names the cause of bad input, and never a value', async () => {
    const stranger = await (await createEvaluator((await start(tiny)).coordinator)).encrypt([1])
    const damaged = x.toBytes().fill(255, -8)
    for (const [call, code, message] of [
      [() => he.encrypt([1, 2.5]), 'INVALID_DATA', /position 1 is not an exact whole number/],
      [
        () => he.encrypt([32769]),
        'INVALID_DATA',
        /^The value at position 0 is outside ±32768.*plainModulus\.$/,
      ],
      [() => he.encrypt([-32769n]), 'INVALID_DATA', /outside ±32768/],
      [() => he.encrypt([Number.NaN]), 'INVALID_DATA', /not a finite number/],
      [() => he.encrypt(['1']), 'INVALID_DATA', /not a finite number/],
      [() => he.encrypt(Array(8193).fill(0)), 'TOO_LARGE', /holds 8192 values, not 8193/],
      [() => he.encrypt(5), 'INVALID_ARGUMENT', /must be an array/],
      [() => he.multiply(x, 0.5), 'INVALID_DATA', /whole number/],
      [() => he.add(x, Promise.resolve(y)), 'INVALID_ARGUMENT', /Await/],
      [() => he.add([1], x), 'INVALID_ARGUMENT', /takes an encrypted vector/],
      [() => he.rotate(x, 0.5), 'INVALID_ARGUMENT', /The step/],
      [() => he.add(x, stranger), 'INVALID_ARGUMENT', /another session/],
      [() => he.load(stranger.toBytes(), stranger), 'INVALID_ARGUMENT', /this session's parameters/],
      [() => he.load(x.toBytes()), 'INVALID_ARGUMENT', /noiseBits/],
      [() => he.load(x.toBytes(), { noiseBits: 120 }), 'INSUFFICIENT_MARGIN', /too little room/],
      [() => he.load(damaged, x), 'MALFORMED', /not below its modulus/],
      [() => createEvaluator(clusters[0]), 'INVALID_ARGUMENT', /takes an Executor/],
    ])
      await expect(call(), String(call)).rejects.toMatchObject(failure(code, message))
    expect(inspect(x, { breakLength: Infinity })).toBe(
      `Encrypted { noiseBits: ${x.noiseBits}, max: undefined }`,
    )
  })
})

test('gives values beyond 2^53 as bigints only', async () => {
  const parameters = { ...tiny, degree: 8192, primeBits: [48, 48, 48, 48], plainModulus: 0xfffffffffffc001n }
  const he = await createEvaluator((await start(parameters)).coordinator)
  const z = await he.add(await he.encrypt([2n ** 55n + 1n, -3]), [-(2n ** 57n)])
  expect((await he.decrypt(z, { bigint: true })).slice(0, 2)).toEqual([1n - 3n * 2n ** 55n, -3n])
  await expect(he.decrypt(z)).rejects.toMatchObject(failure('TOO_LARGE', /bigint: true/))
})

test('refuses a plaintext modulus without slots', async () => {
  const { coordinator } = await start({ ...tiny, plainModulus: 1024n })
  await expect(createEvaluator(coordinator)).rejects.toMatchObject(failure('INVALID_PARAMETERS', /no slots/))
})

describe('CKKS', async () => {
  const { coordinator } = await start('ckks-16384')
  const he = await createEvaluator(coordinator)
  const x = await he.encrypt([0.5, -1.25, 2], { max: 2 })
  const check = async (z, expected) =>
    expect((await he.decrypt(z)).slice(0, expected.length)).toEqual(expected.map((v) => expect.closeTo(v, 3)))

  test('needs a bound, and sizes the noise by it and never by the values', async () => {
    await expect(he.encrypt([1])).rejects.toMatchObject(failure('INVALID_ARGUMENT', /max: 100/))
    await expect(he.encrypt([3], { max: 2 })).rejects.toMatchObject(failure('INVALID_DATA', /"max", 2/))
    const bitsFor = async (max) =>
      (await he.multiply(await he.load(x.toBytes(), { ...x, max }), 0.1)).noiseBits
    expect(await bitsFor(2 ** 16)).toBeGreaterThan((await bitsFor(2)) + 5)
    await expect(he.sum(await he.multiply(x, 1000))).rejects.toMatchObject(
      failure('INSUFFICIENT_MARGIN', /"length"/),
    )
    await expect(bitsFor(2 ** 60)).rejects.toMatchObject(failure('INSUFFICIENT_MARGIN', /imprecise/))
  })

  test('computes across levels, and keeps the scale through a refresh', async () => {
    const square = await he.multiply(x, x)
    const z = await he.add(await he.multiply(square, await he.rotate(x, 1)), await he.subtract(x, [0.25]))
    const refreshed = await he.refresh(await he.load(z.toBytes(), z))
    expect(refreshed.toBytes().length).toBeGreaterThan(z.toBytes().length)
    await check(await he.add(await he.multiply(refreshed, 0.5), x), [0.46875, -0.3125, 3])
    // The flood of the refresh, times hidden values, would show them.
    await expect(he.multiply(refreshed, x)).rejects.toMatchObject(failure('INSUFFICIENT_MARGIN', /precision/))
  })
})

describe('on a participant', () => {
  test('has missing keys made only by a coordinator that serves them, and cannot decrypt', async () => {
    const { coordinator, participants } = await start('bfv-8192')
    const he = await createEvaluator(participants[0])
    const x = await he.encrypt([1, 2, 3])
    const hub = await createEvaluator(coordinator)
    const z = await he.rotate(await he.multiply(x, x), -1)
    expect((await hub.decrypt(await hub.load(z.toBytes(), z))).slice(0, 4)).toEqual([0, 1, 4, 9])
    await expect(he.decrypt(z)).rejects.toMatchObject(
      failure('FORBIDDEN', /Only the coordinator can decrypt/),
    )
    await expect(he.refresh(z)).rejects.toMatchObject(
      failure('FORBIDDEN', /Only the coordinator can refresh/),
    )

    const before = digest((await he.multiply(x, x)).toBytes())
    await hub.multiply(x, x)
    const heard = new Promise((resolve) => participants[0].once('discarded', resolve))
    await Promise.all([coordinator.remakeKey('RKG'), heard])
    const after = await Promise.all(
      [he, hub].map(async (each) => digest((await each.multiply(x, x)).toBytes())),
    )
    expect(after[0]).not.toBe(before)
    expect(after[1]).toBe(after[0])
  })

  test('can ask for nothing but public keys, and for a bounded number of them', async () => {
    const { coordinator, participants } = await start(tiny)
    const submit = vi.spyOn(coordinator, 'submit').mockResolvedValue({})
    const ask = (text) => participants[0].service('evaluator').request('evaluator.key', Buffer.from(text))
    for (const text of ['SKG', 'IDEAL_KEY', 'RTG(galoisElement=4)'])
      await expect(ask(text)).rejects.toMatchObject({ code: 'INVALID_ARGUMENT' })
    const outcomes = await Promise.allSettled(
      Array.from({ length: 70 }, (_, i) => ask(`RTG(galoisElement=${2 * i + 3})`)),
    )
    expect(outcomes.flatMap(({ reason }) => reason?.code ?? [])).toEqual(Array(6).fill('REFUSED'))
    expect(submit).toHaveBeenCalledTimes(64)
  })
})

test('BFV loads no node-seal', () => {
  const program = `
    import { createRequire } from 'node:module'
    import { createEvaluator, LocalCluster } from '#dist/src/index.js'
    import { add, encrypt } from '#dist/src/circuits/evaluate.js'
    const cluster = await LocalCluster.start({ parties: 2, workers: undefined })
    const { coordinator, session: { parameters } } = cluster
    const he = await createEvaluator(coordinator)
    const bytes = await encrypt(parameters, (await coordinator.runSignature('CKG')).output, BigUint64Array.of(3n))
    const x = await he.load(await add(parameters, [bytes, bytes]), { noiseBits: 12 })
    const [value] = await he.decrypt(await he.multiply(x, x))
    console.log(value, Object.keys(createRequire(process.cwd() + '/').cache).some((path) => path.includes('node-seal')))
    await cluster.close()`
  expect(String(execFileSync(process.execPath, ['--input-type=module', '-e', program]))).toBe('36 false\n')
})
