// Which pooled counts are small, and nothing else about them.
//
// With c the sum of each site's min(count, k), it opens z = r·(c − 1)·…·(c − k + 1) modulo a prime t above every c.
// A quorum's r is uniform, so z is zero for a small cell, and otherwise uniform. Two independent r make a false zero
// as rare as 1/t². The product is too deep for one round, so its parts go through additive shares.
//
// Under the sum key, a light round gives a quorum shares of c, and only those meet the general key.
import { at, MheError } from '../../../protocols/base/errors.js'
import { type Cells, cutOff } from '../../analyses/define/pool.js'
import { primesFrom } from '../../circuits/plan.js'
import type { RoundInputs, Shares, Vector } from '../../circuits/trace.js'
import type { Inputs } from '../../circuits/values.js'
import { invalidJob } from '../job.js'
import type { JobRound, Rounds } from './rounds.js'

const LEAST_MODULUS = 65_537
const COPIES = 2
const STEP = 'testing for small cells'

export interface SmallCells {
  readonly length: number
  /** The highest limit of any cell. */
  readonly minRows: number
  readonly isZeroSmall: boolean
  /** Each cell's own limit, where they differ. */
  readonly below?: readonly number[] | undefined
  /** Public numbers that count as a part of each cell. The sites' negative counts may total as much. */
  readonly offsets?: readonly number[] | undefined
  /** The cells in which 0 is not small, in spite of `isZeroSmall`. Their limits are above 1. */
  readonly sparesZero?: readonly boolean[] | undefined
  counts(data: Inputs): Promise<ArrayLike<number | bigint>>
}

const highestOf = (list: readonly number[] = []): number =>
  list.reduce((most, each) => Math.max(most, each), 0)

/** An analysis's cells, as the test takes them. `dataOf` finds its data in what a site has brought to the job. */
export function smallCellsOf<Data>(
  { length, counts, isZeroSmall = false, below, offsets, sparesZero }: Cells<Data>,
  minRows: number,
  dataOf: (inputs: Inputs) => Data,
): SmallCells {
  const highest = below ? highestOf(below) : minRows
  return {
    length,
    minRows: highest,
    isZeroSmall,
    below,
    offsets,
    sparesZero,
    counts: async (inputs) => counts(dataOf(inputs)),
  }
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

function modulusFor({ session: { parameters }, mostSites }: Rounds, minRows: number, offset = 0): number {
  const floor = minRows * mostSites + offset + 1
  if (parameters.scheme !== 'bgv')
    return Number(at(primesFrom(BigInt(Math.max(floor, LEAST_MODULUS)), 1, parameters), 0))
  if (parameters.plainModulus >= floor) return Number(parameters.plainModulus)
  throw new MheError(
    'INVALID_JOB',
    `This session's plaintext modulus is too small for minRows ${minRows}. Lower it, or use BFV.`,
  )
}

/** Refuses a session whose general key cannot run the test. */
export function checkTestable(rounds: Rounds, minRows: number): void {
  if (rounds.session.parameters.scheme === 'ckks')
    invalidJob(
      `With minRows ${minRows} this job tests for small cells, which a session of CKKS cannot do exactly. Set "minRows: 0", or use a session of BFV or BGV.`,
    )
  modulusFor(rounds, minRows)
}

/** How the counts c come into the first round, as `size` values: all cells, again and again. */
interface Counts {
  readonly length: number
  vector(inputs: RoundInputs, size: number): Vector
  inputs?(data: Inputs, size: number): Promise<Inputs>
  /** A public number that counts as a part of this cell. */
  extra(cell: number): number
}

/** Of what one site gives for a cell. */
const rangeOf = ({ minRows, offsets }: SmallCells): { min: number; max: number } => ({
  min: 0 - highestOf(offsets),
  max: minRows,
})

async function capped(cells: SmallCells, data: Inputs): Promise<number[]> {
  const own = await cells.counts(data)
  return listOf(cells.length, (cell) => cutOff(cells, cell, at(own, cell)))
}

/** The test on counts that the sites give under the general key. */
export async function areSmall(rounds: Rounds, cells: SmallCells): Promise<boolean[]> {
  const { length, minRows, isZeroSmall } = cells
  if (minRows <= (isZeroSmall ? 0 : 1)) return listOf(length, () => false)
  return test(rounds, cells, {
    length,
    vector: (inputs, size) => inputs.sumOfAll('counts', { length: size, ...rangeOf(cells) }),
    async inputs(data, size) {
      const own = await capped(cells, data)
      return { counts: listOf(size, (i) => at(own, i % length)) }
    },
    extra: (cell) => cells.offsets?.[cell] ?? 0,
  })
}

/**
 * The test on counts that the sites give under the sum key. Shares that do not match make every cell look large. So a
 * control cell stands at each end, to which the sites give nothing and which counts as the least or the most that is small.
 */
export async function areSmallAcrossKeys(rounds: Rounds, cells: SmallCells): Promise<boolean[]> {
  const { minRows, isZeroSmall } = cells
  const length = cells.length + 2
  checkTestable(rounds, minRows)
  const prepared = await rounds.prepareSum({
    step: STEP,
    modulus: modulusFor(rounds, minRows, highestOf(cells.offsets)),
    circuit: (inputs) => ({ counts: inputs.sumOfAll('counts', { length, ...rangeOf(cells) }) }),
    inputs: async (data) => ({ counts: [0, ...(await capped(cells, data)), 0] }),
  })
  const { own, modulus } = await prepared.share()
  const below = cells.below && [minRows, ...cells.below, minRows]
  const small = await test(
    rounds,
    { ...cells, below, sparesZero: cells.sparesZero && [false, ...cells.sparesZero, false] },
    {
      length,
      vector: (inputs, size) =>
        inputs.fromShares({ length: size, modulus, own: own && listOf(size, (i) => at(own, i % length)) }),
      extra: (cell) =>
        cell === 0
          ? Number(!isZeroSmall)
          : cell === length - 1
            ? minRows - 1
            : (cells.offsets?.[cell - 1] ?? 0),
    },
  )
  if (small[0] && small.at(-1)) return small.slice(1, -1)
  throw new MheError(
    'DECRYPTION_FAILED',
    "The test for small cells has missed a cell that is known to be small, so nothing that rests on it is opened. A member's share was wrong, which takes changed software or a faulty machine. Run the job under a new name.",
  )
}

async function test(
  rounds: Rounds,
  { minRows, isZeroSmall, below, offsets, sparesZero }: SmallCells,
  counts: Counts,
): Promise<boolean[]> {
  const { length } = counts
  const least = isZeroSmall ? 0 : 1
  const roots = minRows - least
  const modulus = modulusFor(rounds, minRows, highestOf(offsets))

  // A vector has one run of cells for each group of factors. A short group repeats a factor, which keeps its zeros.
  const first = (width: number): JobRound<'product'> => ({
    step: STEP,
    modulus,
    circuit(inputs) {
      const size = length * Math.ceil(roots / width)
      const c = counts.vector(inputs, size)
      const rootAt = (i: number, k: number): number =>
        Math.min(
          Math.max(least + Math.floor(i / length) * width + k, sparesZero?.[i % length] ? 1 : 0),
          (below?.[i % length] ?? minRows) - 1,
        ) - counts.extra(i % length)
      return {
        product: inputs.toShares(
          productOf(listOf(Math.min(width, roots), (k) => c.subtract(listOf(size, (i) => rootAt(i, k))))),
        ),
      }
    },
    inputs: (data) => counts.inputs?.(data, length * Math.ceil(roots / width)) ?? {},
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
