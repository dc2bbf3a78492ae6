// The product of two ciphertexts. Under BFV it is that of Bajard, Eynard, Hasan and Zucca (SAC 2016).
//
// SEAL takes auxiliary primes of 61 bits, and here they have 49, for the float kernel. The result is the
// same, since each step defines an integer that does not depend on them, and they only have to hold it:
//
//   extend   x′ = (Σ yᵢ·Q/qᵢ + r·Q)/2^32, where yᵢ = [2^32·x·(Q/qᵢ)⁻¹] in [0, qᵢ), and r in [−2^31, 2^31)
//            makes the division exact. So x′ is x modulo Q, and |x′| ≤ (1/2 + 2^−26)·Q.
//   tensor   d = the three products over the integers, so |d| < 0.51·N·Q².
//   floor    z = (t·d − Σ yᵢ·Q/qᵢ)/Q, where yᵢ = [t·d·(Q/qᵢ)⁻¹] in [0, qᵢ). So |z| < t·N·Q.
import { at } from '../base/errors.js'
import { bitLength, inverse, mod, product } from '../base/modular.js'
import { findPrimes, type Parameters } from '../scheme/parameters.js'
import { ciphertextForm } from '../scheme/rings.js'
import { type SwitchingKey, switchKey } from './switch.js'
import { free, levelOf, toForm, type Value } from './value.js'
import { overDegree, type Row, type Term, type Workspace } from './workspace.js'

const AUXILIARY_BITS = 49
const MONTGOMERY = 1n << 32n
const MAX_KEPT_BASES = 64

/** A modulus, and the factors of a sum modulo it. */
interface Sum {
  readonly q: bigint
  readonly factors: readonly bigint[]
}

/** The public factors of one level and plaintext modulus. The auxiliary primes are B and one more, m. */
interface Bases {
  /** For each qᵢ: the factor that gives yᵢ in `extend`, its part in r, and the factor for yᵢ in `floor`. */
  readonly digits: readonly { readonly extend: bigint; readonly low: bigint; readonly floor: bigint }[]
  /** x′ modulo each auxiliary prime, from the yᵢ and r. */
  readonly extend: readonly Sum[]
  /** From N·d and the yᵢ: uⱼ = z·(B/bⱼ)⁻¹ modulo each bⱼ, and z modulo m. */
  readonly floor: readonly Sum[]
  /** α = (Σ uⱼ·B/bⱼ − z)/B modulo m, from those. */
  readonly excess: Sum
  /** z = Σ uⱼ·B/bⱼ − α·B modulo each qᵢ. */
  readonly back: readonly Sum[]
}

const kept = new Map<string, Bases>()

function makeBases(degree: number, primes: readonly bigint[], t: bigint): Bases {
  const whole = product(primes)
  // Each auxiliary prime is above 2^48.99, so B·m > 4·|z|. Then |α| < m/4 + 20, and α is its own centred residue.
  const count = Math.max(2, Math.ceil((bitLength(whole * t * BigInt(degree)) + 3) / AUXILIARY_BITS))
  const wide = primes.filter((q) => bitLength(q) === AUXILIARY_BITS).length
  const auxiliary = findPrimes(degree, Array<number>(count + wide).fill(AUXILIARY_BITS))
    .filter((b) => !primes.includes(b))
    .slice(0, count)
  const [base, m] = [auxiliary.slice(0, -1), at(auxiliary, count - 1)]
  const span = product(base)
  const sum = (q: bigint, factors: bigint[], divisor: bigint): Sum => {
    const k = inverse(divisor, q)
    return { q, factors: factors.map((factor) => mod(factor * k, q)) }
  }
  const [cofactors, spans] = [primes.map((q) => whole / q), base.map((b) => span / b)]
  return {
    digits: primes.map((q) => {
      const k = inverse(whole / q, q)
      const floor = (k * t * overDegree(q, degree)) % q
      return { extend: (k * MONTGOMERY) % q, low: MONTGOMERY - inverse(q, MONTGOMERY), floor }
    }),
    extend: auxiliary.map((b) => sum(b, [...cofactors, whole], MONTGOMERY)),
    floor: auxiliary.map((b, j) =>
      sum(b, [t * overDegree(b, degree), ...cofactors.map((each) => -each)], whole * (spans[j] ?? 1n)),
    ),
    excess: sum(m, [...spans, -1n], span),
    back: primes.map((q) => sum(q, [...spans, -span], 1n)),
  }
}

function basesFor({ degree, primes, plainModulus }: Parameters, level: number): Bases {
  if (kept.size >= MAX_KEPT_BASES) kept.clear()
  const own = primes.slice(0, level)
  const key = `${degree} ${own} ${plainModulus}`
  const bases = kept.get(key) ?? makeBases(degree, own, plainModulus)
  kept.set(key, bases)
  return bases
}

const add = (space: Workspace, { q, factors }: Sum, rows: readonly Row[], out?: Row): Row =>
  space.combine(
    q,
    rows.map((row, i): Term => [row, at(factors, i)]),
    out,
  )

/** (a0·b0, a0·b1 + a1·b0, a1·b1) in NTT form. `rows` is [a0, a1, b0, b1], or [a0, a1] for a square. */
function tensor(space: Workspace, q: bigint, rows: readonly Row[]): Row[] {
  const [a0, a1] = [at(rows, 0), at(rows, 1)]
  const [, , b0 = a0, b1 = a1] = rows
  const [d0, d1, d2] = [space.take(), space.take(), space.take()]
  const kernel = space.select(q)
  kernel.multiply(d0, a0, b0)
  kernel.multiply(d1, a0, b1)
  kernel.addProduct(d1, a1, b0)
  kernel.multiply(d2, a1, b1)
  return [d0, d1, d2]
}

/** Entry i of each list. */
const column = (lists: readonly (readonly Row[])[], i: number): Row[] => lists.map((rows) => at(rows, i))

/** The three polynomials z, from those of the operands. All are in coefficient form. */
function scaledTensor(space: Workspace, polys: Value['halves'], bases: Bases): Row[][] {
  /** N·d modulo q, from the operands' rows in NTT form, which it frees. */
  const products = (q: bigint, rows: readonly Row[]): Row[] => {
    const made = tensor(space, q, rows)
    space.free(...rows)
    return made.map((row) => space.backward(q, row))
  }
  const extensions = polys.map((rows) => {
    const digits = bases.digits.map(({ extend }, i) => {
      const out = space.take()
      space.select(space.prime(i)).represent(out, at(rows, i), extend, 0n)
      return out
    })
    return [...digits, space.combineLow(bases.digits.map(({ low }, i) => [at(digits, i), low]))]
  })
  const above = bases.extend.map((sum) =>
    products(
      sum.q,
      extensions.map((rows) => space.forward(sum.q, add(space, sum, rows))),
    ),
  )
  free(space, { halves: extensions })
  const below = bases.digits.map(({ floor }, i) => {
    const q = space.prime(i)
    const rows = column(polys, i).map((row) => space.forward(q, row, space.take()))
    return products(q, rows).map((row) => space.represent(q, row, floor, 0n))
  })
  return [0, 1, 2].map((k) => {
    const [digits, own] = [column(below, k), column(above, k)]
    const floored = bases.floor.map((sum, j) => add(space, sum, [at(own, j), ...digits], at(own, j)))
    const { q: m } = bases.excess
    const excess = space.represent(m, add(space, bases.excess, floored), 1n, m / 2n)
    const z = bases.back.map((sum, i) => add(space, sum, [...floored.slice(0, -1), excess], at(digits, i)))
    space.free(excess, ...floored)
    return z
  })
}

/** a·b, relinearized. Both are at one level. */
export function multiply(space: Workspace, a: Value, b: Value, key: SwitchingKey): Value {
  const { parameters } = space
  const form = ciphertextForm(parameters)
  const polys = [...new Set([a, b])].flatMap((each) => toForm(space, each, form).halves)
  const plainTensor = (): Row[][] => {
    const byPrime = at(polys, 0).map((_, i) => tensor(space, space.prime(i), column(polys, i)))
    return [0, 1, 2].map((k) => column(byPrime, k))
  }
  const parts =
    parameters.scheme === 'bfv' ? scaledTensor(space, polys, basesFor(parameters, levelOf(a))) : plainTensor()
  const halves = switchKey(space, at(parts, 2), key, parts)
  free(space, { halves: parts })
  const correction =
    parameters.scheme === 'bgv' ? (a.correction * b.correction) % parameters.plainModulus : 1n
  return { halves, form, correction }
}
