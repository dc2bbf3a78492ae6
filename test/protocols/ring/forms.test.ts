import { createCipheriv } from 'node:crypto'
import { afterAll, expect, test } from 'vitest'
import { activeKernel, applyForms, formCount, Prg, Ring, useKernel } from '../../../protocols/ring/index.js'
import { newMachine } from '../../../protocols/ring/kernel.js'
import { findPrimes } from '../../../protocols/scheme/parameters.js'

const key = (byte) => new Uint8Array(32).fill(byte)
const usual = activeKernel()
afterAll(() => useKernel(usual))

/** The first values below q of a lane, from AES alone. */
function lane(index, q, count) {
  const counter = Buffer.alloc(16)
  counter.writeUInt32BE(index, 4)
  const bytes = createCipheriv('aes-256-ctr', key(7), counter).update(Buffer.alloc(32 * count + 256))
  const bits = (q - 1n).toString(2).length
  const values = []
  for (
    let stream = BigInt(`0x${bytes.reverse().toString('hex')}`);
    values.length < count;
    stream >>= BigInt(bits)
  )
    if (BigInt.asUintN(bits, stream) < q) values.push(BigInt.asUintN(bits, stream))
  return values
}

test.each([...new Set(['integer', usual])])(
  'the %s kernel gives the forms of plain BigInt, for every kind of modulus',
  (kernel) => {
    useKernel(kernel)
    const rings = [
      Ring.of(64, findPrimes(64, [49, 20, 60])),
      Ring.of(16, [1n << 40n, 3n]),
      Ring.of(512, [1n << 59n]),
    ]
    const largest = (ring) => ring.fromBigInts(Array(ring.degree).fill(-1n))
    const polys = rings.flatMap((ring) => [ring.uniform(new Prg(key(1))), largest(ring)])
    const expected = polys.map((poly) => {
      const { degree, moduli } = poly.ring
      const words = new BigUint64Array(poly.toWords().buffer)
      return moduli.flatMap((q, j) => {
        const r = lane(j, q, degree + formCount(q))
        const row = words.subarray(j * degree, (j + 1) * degree)
        return Array.from(
          { length: formCount(q) },
          (_, k) => row.reduce((sum, x, i) => sum + x * r[i + k], 0n) % q,
        )
      })
    })
    const found = applyForms(polys, new Prg(key(7))).map(({ buffer }) => [...new BigUint64Array(buffer)])
    expect(found).toEqual(expected)
  },
)

test('a row has enough forms for an error below 2^−128 by itself', () => {
  expect([...findPrimes(8192, [42, 43, 60, 20]), 65537n, 65536n].map(formCount)).toEqual([4, 3, 3, 7, 8, 129])
})

test.runIf(usual === 'float')(
  'the sums of the float kernel are exact at their largest, for every width',
  () => {
    const degree = 32_768
    const { float, memory } = newMachine()
    memory.grow(10)
    const [x, y] = [64, 128 + 8 * degree].map(
      (address) => new Float64Array(memory.buffer, address, degree + 4),
    )
    for (let bits = 2n; bits <= 49n; bits++) {
      const q = 2n ** bits - 1n
      float.select(q, degree)
      for (const [left, right] of [
        [q - 1n, q - 1n],
        [1n - q, q - 2n],
        [q - 2n, (5n * q) / 7n],
      ]) {
        x.fill(Number(left))
        y.fill(Number(right))
        float.correlate(0, x.byteOffset, y.byteOffset, 4)
        const sum = (((left * right * BigInt(degree)) % q) + q) % q
        expect([...new BigUint64Array(memory.buffer, 0, 4)]).toEqual([sum, sum, sum, sum])
      }
    }
  },
)
