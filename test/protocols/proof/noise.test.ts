// The guaranteed noise, against what provers reach. The key is that of eight parties.
import { describe, expect, test } from 'vitest'
import { setUp } from '../../../protocols/proof/claim.js'
import { toCiphertext } from '../../../protocols/proof/input.js'
import { provedNoise } from '../../../protocols/proof/noise.js'
import { encryptAndProve } from '../../../protocols/proof/proof.js'
import { resolveParameters } from '../../../protocols/scheme/parameters.js'
import { keyRing, plainRing, topRing } from '../../../protocols/scheme/rings.js'
import { readCiphertext } from '../../../protocols/seal/read.js'
import { range } from '../ring/reference.js'
import { claimFor, inputFor, makeKey, witnessOf } from './support.js'

const N = 8192

/** The odd k for which |p(e^(iπk/N))| is largest. */
function peakOf(poly) {
  const coefficients = poly.toBigInts().map(Number)
  const cos = Float64Array.from(range(2 * N), (i) => Math.cos((Math.PI * i) / N))
  let best = { k: 0, size: 0 }
  for (let k = 1; k < N; k += 2) {
    let [re, im] = [0, 0]
    for (let j = 0; j < N; j++) {
      re += coefficients[j] * cos[(j * k) & (2 * N - 1)]
      im += coefficients[j] * cos[(j * k + N / 2) & (2 * N - 1)]
    }
    if (re * re + im * im > best.size) best = { k, size: re * re + im * im }
  }
  return best.k
}

describe.each(['bfv-8192', 'bgv-8192'])('%s', (preset) => {
  const parameters = resolveParameters(preset)
  const t = parameters.plainModulus
  const { publicKey, secret, error } = makeKey(parameters, 8)
  const bound = (batch, terms) =>
    provedNoise({ parameters, covers: 'both', batch, terms, secretVariance: 16 / 3, keyVariance: 84 })

  /** log₂ of the noise's root mean square, and of its largest coefficient. */
  async function measure(inputs) {
    const { c0, c1 } = await readCiphertext(toCiphertext(parameters, inputs), parameters)
    const phase = c0.toNtt().add(c1.toNtt().mul(secret.reduce(topRing(parameters))))
    const noise = phase
      .scale(parameters.scheme === 'bfv' ? t : 1n)
      .toBigInts()
      .map((x) => Number(x) / Number(t))
    return {
      deviation: Math.log2(noise.reduce((sum, x) => sum + x * x, 0) / N) / 2,
      largest: Math.log2(Math.max(...noise.map(Math.abs))),
    }
  }

  test('honest inputs leave only the rounding, however many are added', async () => {
    const messages = Array(8).fill(plainRing(parameters).fromBigInts([5n, -7n]))
    const { inputs } = encryptAndProve(claimFor(publicKey, 'both', 8), messages)
    for (const terms of [inputs.slice(0, 1), inputs])
      expect(Math.abs((await measure(terms)).deviation - Math.log2((N * 16) / 3 / 12) / 2)).toBeLessThan(0.1)
  })

  test('the worst witness that an extractor can find, aimed at the peak of the key, stays just below', async () => {
    const ring = keyRing(parameters)
    const { ranges } = setUp(claimFor(publicKey, 'both', 64))
    // z − z′ = 2^bits·(1 + X + … + X^(N−1)) = 2^bits·2/(1 − X), and the witness of 2c is 2/(1 − X) times that.
    const ones = ring.fromBigInts(Array(N).fill(1n)).toNtt()
    const aim = (poly) => {
      const k = peakOf(poly)
      return ones.mul(ones).automorphism(range(2 * N).find((g) => (g * k) % (2 * N) === 1))
    }
    const directions = [aim(error), aim(secret), ones.mul(ones)]
    const halves = ranges.map((each, part) => directions[part].scale(each.ring.modulus / 2n).toBigInts())
    const input = inputFor(publicKey, witnessOf(halves))
    for (const terms of [1, 50]) {
      const { deviation, largest } = await measure(Array(terms).fill(input))
      expect(deviation).toBeLessThan(bound(64, terms))
      expect(deviation).toBeGreaterThan(bound(64, terms) - 1.5)
      expect(largest).toBeLessThan(bound(64, terms) + Math.log2(10))
    }
  })
})
