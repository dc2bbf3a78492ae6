// Which hidden values are among a few public roots, and nothing else about them.
//
// For a value c it opens z = r·(c − root₁)·…·(c − rootₖ) modulo a prime t. A quorum's r is uniform, so z is zero at a
// root, and otherwise uniform. Two independent r make a false zero as rare as 1/t².
import { at } from '../../../protocols/base/errors.js'
import { slotCount } from '../../circuits/layout.js'
import type { RoundInputs, Shares, Vector } from '../../circuits/trace.js'
import type { Inputs } from '../../circuits/values.js'
import type { JobRound, Rounds } from './rounds.js'

const COPIES = 2
/** With r, that is a depth of 4. Past it, the multiplying at each node costs more than another round. */
const MOST_ROOTS_AT_ONCE = 15

export interface ZeroTest {
  readonly step: string
  readonly modulus: number
  /** The number of values. */
  readonly length: number
  /** The number of roots of each. A value with fewer repeats one. */
  readonly roots: number
  rootOf(value: number, k: number): number
}

/** How the values come into the first round, as a vector of `size`: all of them, again and again. */
export interface Repeated {
  vector(inputs: RoundInputs, size: number): Vector
  inputs?(data: Inputs, size: number): Promise<Inputs>
}

export const listOf = <T>(length: number, make: (i: number) => T): T[] =>
  Array.from({ length }, (_, i) => make(i))

function productOf(factors: readonly Vector[]): Vector {
  const half = factors.length >> 1
  return half === 0
    ? at(factors, 0)
    : productOf(factors.slice(0, half)).multiply(productOf(factors.slice(half)))
}

const zerosIn = (z: readonly bigint[], length: number): boolean[] =>
  listOf(length, (value) =>
    listOf(COPIES, (copy) => at(z, copy * length + value)).every((each) => each === 0n),
  )

/** The test on values that a quorum shares. It takes one round if the session has room for the whole product. */
export async function testShares(rounds: Rounds, test: ZeroTest, { own }: Shares): Promise<boolean[]> {
  const { step, modulus, length, roots, rootOf } = test
  const sharesOf = (size: number, used = size): Shares => ({
    length: size,
    modulus,
    own: own && listOf(size, (i) => (i < used ? at(own, i % length) : 0n)),
  })
  // Vectors that fill their ciphertexts need no blind. Past the copies the shares are zero, so z tells nothing there.
  const slots = slotCount(rounds.session.parameters)
  const size = slots * Math.ceil((COPIES * length) / slots)
  const constantOf = (make: (value: number) => number): number | number[] => {
    const values = listOf(length, make)
    return new Set(values).size === 1 ? at(values, 0) : listOf(size, (i) => at(values, i % length))
  }
  const whole: JobRound<'product'> = {
    step,
    modulus,
    circuit(inputs) {
      const c = inputs.fromShares(sharesOf(size, COPIES * length))
      const factors = listOf(roots, (k) => c.subtract(constantOf((value) => rootOf(value, k))))
      return { product: productOf([...factors, inputs.random(size)]) }
    },
  }
  if (roots <= MOST_ROOTS_AT_ONCE && (await rounds.fits(whole)))
    return zerosIn((await rounds.open(whole)).integers.product ?? [], length)
  return testInSteps(rounds, test, { vector: (inputs, size) => inputs.fromShares(sharesOf(size)) }, 8)
}

/** The test with up to `mostFactors` to a round, as many as fit. Their products go on as additive shares. */
export async function testInSteps(
  rounds: Rounds,
  test: ZeroTest,
  values: Repeated,
  mostFactors: 4 | 8,
): Promise<boolean[]> {
  const { step, modulus, length, roots, rootOf } = test
  // A vector has one run of values for each group of factors. A short group repeats a factor, which keeps its zeros.
  const first = (width: number): JobRound<'product'> => {
    const size = length * Math.ceil(roots / width)
    const rootsOf = (k: number): number[] =>
      listOf(size, (i) => rootOf(i % length, Math.floor(i / length) * width + k))
    return {
      step,
      modulus,
      circuit(inputs) {
        const c = values.vector(inputs, size)
        const factors = listOf(Math.min(width, roots), (k) => c.subtract(rootsOf(k)))
        return { product: inputs.toShares(productOf(factors)) }
      },
      inputs: (data) => values.inputs?.(data, size) ?? {},
    }
  }
  let width: number = mostFactors
  while (width > 2 && !(roots > width / 2 && (await rounds.fits(first(width))))) width /= 2

  for (let opened = await rounds.open(first(width)); ; ) {
    const { own, length: size = 0 } = opened.shares.product ?? {}
    const groups = size / length
    const isLast = groups < width
    const runs = isLast ? COPIES : Math.ceil(groups / width)
    const factor = (k: number): Shares => {
      const groupAt = (i: number): number =>
        isLast ? k : Math.min(Math.floor(i / length) * width + k, groups - 1)
      return {
        length: runs * length,
        modulus,
        own: own && listOf(runs * length, (i) => at(own, groupAt(i) * length + (i % length))),
      }
    }
    opened = await rounds.open({
      step,
      modulus,
      circuit(inputs) {
        const factors = listOf(Math.min(width, groups), (k) => inputs.fromShares(factor(k)))
        return {
          product: isLast
            ? productOf([...factors, inputs.random(runs * length)])
            : inputs.toShares(productOf(factors)),
        }
      },
    })
    if (isLast) return zerosIn(opened.integers.product ?? [], length)
  }
}
