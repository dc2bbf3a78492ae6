// Which pooled counts are small, and nothing else about them.
//
// With c the sum of each site's min(count, k), it opens z = r·(c − 1)·…·(c − k + 1) modulo a prime t above every c.
// A quorum's r is uniform, so z is zero for a small cell, and otherwise uniform. Two independent r make a false zero
// as rare as 1/t². The product is too deep for one round, so its parts go through additive shares.
import { at, MheError } from '../../../protocols/base/errors.js'
import { primesFrom } from '../../circuits/plan.js'
import type { Shares, Vector } from '../../circuits/trace.js'
import type { Inputs } from '../../circuits/values.js'
import type { JobRound, Rounds } from './rounds.js'

const LEAST_MODULUS = 65_537
const COPIES = 2
const STEP = 'testing for small cells'

export interface SmallCells {
  readonly length: number
  readonly minRows: number
  readonly isZeroSmall: boolean
  counts(data: Inputs): Promise<ArrayLike<number | bigint>>
}

/** With two factors to a round, which any session allows. */
export const mostRounds = (minRows: number): number => 1 + Math.max(1, Math.ceil(Math.log2(minRows)))

const listOf = <T>(length: number, make: (i: number) => T): T[] => Array.from({ length }, (_, i) => make(i))

function productOf(factors: readonly Vector[]): Vector {
  const half = factors.length >> 1
  return half === 0
    ? at(factors, 0)
    : productOf(factors.slice(0, half)).multiply(productOf(factors.slice(half)))
}

function modulusFor({ session: { parameters }, mostSites }: Rounds, minRows: number): number {
  const floor = minRows * mostSites + 1
  if (parameters.scheme !== 'bgv')
    return Number(at(primesFrom(BigInt(Math.max(floor, LEAST_MODULUS)), 1, parameters), 0))
  if (parameters.plainModulus >= floor) return Number(parameters.plainModulus)
  throw new MheError(
    'INVALID_JOB',
    `This session's plaintext modulus is too small for minRows ${minRows}. Lower it, or use BFV.`,
  )
}

export async function areSmall(
  rounds: Rounds,
  { length, minRows, isZeroSmall, counts }: SmallCells,
): Promise<boolean[]> {
  const least = isZeroSmall ? 0 : 1
  const roots = minRows - least
  if (roots < 1) return listOf(length, () => false)
  const modulus = modulusFor(rounds, minRows)

  // A vector has one run of cells for each group of factors. A short group repeats a factor, which keeps its zeros.
  const first = (width: number): JobRound<'product'> => ({
    step: STEP,
    modulus,
    circuit(inputs) {
      const size = length * Math.ceil(roots / width)
      const c = inputs.sumOfAll('counts', { length: size, min: 0, max: minRows })
      const rootAt = (i: number, k: number): number =>
        least + Math.min(Math.floor(i / length) * width + k, roots - 1)
      return {
        product: inputs.toShares(
          productOf(listOf(Math.min(width, roots), (k) => c.subtract(listOf(size, (i) => rootAt(i, k))))),
        ),
      }
    },
    async inputs(data) {
      const own = await counts(data)
      return {
        counts: listOf(length * Math.ceil(roots / width), (i) =>
          Math.min(Number(at(own, i % length)), minRows),
        ),
      }
    },
  })
  const width = roots > 2 && (await rounds.fits(first(4))) ? 4 : 2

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
      step: STEP,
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
    const z = opened.integers.product ?? []
    if (isLast)
      return listOf(length, (cell) =>
        listOf(COPIES, (copy) => at(z, copy * length + cell)).every((value) => value === 0n),
      )
  }
}
