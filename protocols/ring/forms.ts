// Random linear forms on the rows of polynomials. The rule is a frozen format.
//
// Form k of a row x is Σ rᵢ₊ₖ·xᵢ. For row j, r is the first N + K − 1 uniform values of lane j.
// The K forms are a uniform Toeplitz matrix. If x is not zero, take its last nonzero xᵢ: form k is the first
// to hold rᵢ₊ₖ, so it is uniform given those before. Modulo a prime q, all K vanish with probability q^−K.
import { isPrime } from '../base/platform.js'
import type { Row } from './basis.js'
import { Calculator, type Sink } from './calculator.js'
import type { Poly } from './poly.js'
import type { Prg } from './prg.js'
import { sampleUniform } from './samplers.js'
import { Scratch } from './scratch.js'

const SOUNDNESS_BITS = 128
const MAX_REMEMBERED = 1024
const counts = new Map<bigint, number>()

/** The least K with p^K > 2^128. For a modulus that is not prime, p is taken as 2. */
export function formCount(modulus: bigint): number {
  const known = counts.get(modulus)
  if (known) return known
  const factor = isPrime(modulus) ? modulus : 2n
  let count = 1
  while (factor ** BigInt(count) <= 1n << BigInt(SOUNDNESS_BITS)) count++
  if (counts.size >= MAX_REMEMBERED) counts.clear()
  counts.set(modulus, count)
  return count
}

/** The values of the forms as little-endian words: for each polynomial, those of each row in turn. */
export function applyForms(polys: readonly Poly[], prg: Prg): Uint8Array[] {
  const degree = polys.reduce((largest, { ring }) => Math.max(largest, ring.degree), 0)
  return Scratch.use(degree, (scratch) => {
    const forms = scratch.allocate(8 * (degree + SOUNDNESS_BITS + 8))
    let sampled: Row | undefined
    const found = polys.map((poly): { sink: Sink; values: Uint8Array } => {
      const { basis } = poly.ring
      const values = new Uint8Array(8 * basis.rows.reduce((sum, row) => sum + formCount(row.modulus), 0))
      let end = 0
      const take: Sink['take'] = (kernel, address, row) => {
        const count = formCount(row.modulus)
        if (sampled !== row) sampleUniform(scratch, kernel, forms, basis.degree + count - 1, row, prg)
        sampled = row
        kernel.correlate(scratch.staging, address, forms, count)
        end += 8 * count
        scratch.get(scratch.staging, values.subarray(end - 8 * count, end))
      }
      return { sink: { node: poly.expression, basis, overwrites: [], take }, values }
    })
    const calculator = new Calculator(scratch)
    calculator.prepare(found.map(({ sink }) => sink.node))
    calculator.run(found.map(({ sink }) => sink))
    return found.map(({ values }) => values)
  })
}
