// Random linear forms on the rows of polynomials. The rule is a frozen format.
//
// Form k of a row x is Σ rᵢ₊ₖ·xᵢ. For row j, r is the N uniform values of lane j, and then those of lane 64 + j.
// The K forms are a uniform Toeplitz matrix. If x is not zero, take its last nonzero xᵢ: form k is the first
// to hold rᵢ₊ₖ, so it is uniform given those before. Modulo a prime q, all K vanish with probability q^−K.
import { isPrime } from '../base/platform.js'
import type { Row } from './basis.js'
import { Evaluator, type Sink } from './evaluator.js'
import type { Poly } from './poly.js'
import type { Prg } from './prg.js'
import { sampleUniform } from './samplers.js'
import { Scratch } from './scratch.js'

const SOUNDNESS_BITS = 128
const FURTHER_LANE = 64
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

/** For each polynomial, the values of the forms on each row in turn. The rows of one modulus share their forms. */
export function applyForms(polys: readonly Poly[], prg: Prg): bigint[][] {
  const degree = polys.reduce((largest, { ring }) => Math.max(largest, ring.degree), 0)
  return Scratch.use(degree, (scratch) => {
    const forms = scratch.allocate(8 * (degree + SOUNDNESS_BITS + 8))
    let sampled = ''
    const found = polys.map((poly): { sink: Sink; values: bigint[] } => {
      const { basis } = poly.ring
      const values: bigint[] = []
      const take: Sink['take'] = (kernel, address, row: Row) => {
        const [count, name] = [formCount(row.modulus), `${basis.degree} ${row.index} ${row.modulus}`]
        if (sampled !== name) {
          sampleUniform(scratch, kernel, forms, basis.degree, row, prg)
          sampleUniform(
            scratch,
            kernel,
            forms + 8 * basis.degree,
            count - 1,
            { ...row, index: FURTHER_LANE + row.index },
            prg,
          )
          sampled = name
        }
        for (let k = 0; k < count; k++) values.push(kernel.dot(address, forms + 8 * k))
      }
      return { sink: { node: poly.expression, basis, overwrites: [], take }, values }
    })
    const evaluator = new Evaluator(scratch)
    evaluator.prepare(found.map(({ sink }) => sink.node))
    evaluator.run(found.map(({ sink }) => sink))
    return found.map(({ values }) => values)
  })
}
