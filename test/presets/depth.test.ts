// Each preset computes to its stated depth. The noise is measured with the ideal key.
import { expect, test } from 'vitest'
import { presets } from '../../src/index.js'
import { Committee, spread } from '../protocols/committee.js'
import { raw, seal, workbench } from '../support/seal.js'

async function prepare(parameters, parties) {
  const committee = await Committee.create({ parameters, parties, threshold: parties })
  const bench = workbench(committee.session.sealParameters)
  const publicKey = await committee.run('CKG')
  return { committee, bench, publicKey, relinKeys: bench.relinKeys(await committee.run('RKG')) }
}

const dealers = { 8192: 16, 16384: 3, 32768: 2 }
const exact = Object.entries(presets).filter(([, { scheme }]) => scheme !== 'ckks')

test.each(exact)(
  '%s computes to its stated depth, with 40 bits of smudging left',
  async (name, { scheme, degree, depth }) => {
    const { committee, bench, publicKey, relinKeys } = await prepare(name, dealers[degree])
    const { evaluator, context } = bench
    let values = Array.from({ length: degree }, (_, i) => ((31 * i * i) % 65537) - 32768)
    const ciphertext = bench.encrypt(publicKey, values)
    const three = seal.BatchEncoder(context).encode(new Int32Array(degree).fill(3))
    for (let level = 0; level < depth; level++) {
      evaluator.square(ciphertext, ciphertext)
      // Squares modulo 65537 reach 1 in sixteen steps, and a constant makes less noise than data does.
      evaluator.addPlain(ciphertext, three, ciphertext)
      evaluator.relinearize(ciphertext, relinKeys, ciphertext)
      // BGV needs the switch. BFV gains no budget from it, but runs faster.
      if (scheme === 'bgv' || level % 2 === 1) evaluator.cipherModSwitchToNext(ciphertext, ciphertext)
      values = values.map((x) => ((x * x + 3 + 32768) % 65537) - 32768)
    }
    const phase = await committee.phase(raw(ciphertext))
    const { largest } = spread(scheme === 'bfv' ? phase.scale(65537n) : phase, 65537n)
    const noiseBits = Math.ceil(Math.log2(largest))
    const protocol = await committee.complete({
      type: 'DEC',
      args: { ciphertext: raw(ciphertext), noiseBits },
    })
    expect(bench.decode(protocol.output(), degree)).toEqual(values)
    expect(protocol.report.marginBits).toBeGreaterThanOrEqual(40)

    // SEAL's own reading agrees: the margin is the noise budget less 2 + log₂ T, to within rounding.
    const budget = seal
      .Decryptor(context, bench.secretKey(committee.secretKey))
      .invariantNoiseBudget(ciphertext)
    const margin = budget - 2 - Math.log2(dealers[degree])
    expect(Math.abs(protocol.report.marginBits - margin)).toBeLessThanOrEqual(2)
  },
  240_000,
)

test('ckks-16384 keeps 16 bits to its stated depth with 40 bits of smudging, and goes on after a refresh', async () => {
  const { committee, bench, publicKey, relinKeys } = await prepare('ckks-16384', 3)
  const { evaluator } = bench
  const step = (x) => evaluator.rescaleToNext(evaluator.rescaleToNext(bench.square(x, relinKeys)))
  let values = Array.from({ length: 8192 }, (_, i) => Math.sin(i * i))
  const errorOf = (plain) => Math.max(...bench.decode(plain, 8192).map((x, i) => Math.abs(x - values[i])))
  const noiseBits = 12
  let twins = [bench.encrypt(publicKey, values), bench.encrypt(publicKey, values)]
  for (let depth = 1; depth <= presets['ckks-16384'].depth; depth++) {
    twins = twins.map(step)
    values = values.map((x) => x * x)
    // Twins differ by their two noises alone.
    const { largest } = spread(await committee.phase(raw(evaluator.sub(...twins))))
    expect(largest).toBeLessThan(2 ** noiseBits)
    const protocol = await committee.complete({ type: 'DEC', args: { ciphertext: raw(twins[0]), noiseBits } })
    const { precisionBits } = protocol.report
    expect(precisionBits).toBeGreaterThanOrEqual(16)
    expect(errorOf(protocol.output())).toBeLessThan(2 ** -precisionBits)
    expect(errorOf(protocol.output())).toBeGreaterThan(2 ** -(precisionBits + 3))
  }

  const refreshed = await committee.run('REFRESH', { ciphertext: raw(twins[0]), noiseBits })
  values = values.map((x) => x * x)
  const ciphertext = raw(step(bench.ciphertext(refreshed)))
  expect(errorOf(await committee.run('DEC', { ciphertext, noiseBits }))).toBeLessThan(2 ** -16)
})
