// Which pooled counts are small, and nothing else about them.
//
// With c the sum of each site's min(count, k), it tests whether c is one of 1 … k − 1, modulo a prime above every c.
// Under the sum key, a light round gives a quorum shares of c, and only those meet the general key.
import { at, MheError } from '../../../protocols/base/errors.js'
import { type Cells, cutOff } from '../../analyses/define/pool.js'
import { primesFrom } from '../../circuits/remedies.js'
import type { Inputs } from '../../circuits/values.js'
import { invalidJob } from '../job.js'
import type { Rounds } from './rounds.js'
import { listOf, type Repeated, testInSteps, testShares, type ZeroTest } from './zero-test.js'

const LEAST_MODULUS = 65_537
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

function modulusFor(
  { session: { parameters }, mostSites }: Rounds,
  minRows: number,
  offsets?: readonly number[],
): number {
  const floor = minRows * mostSites + highestOf(offsets) + 1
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

/** Of what one site gives for a cell. */
const rangeOf = ({ minRows, offsets }: SmallCells): { min: number; max: number } => ({
  min: 0 - highestOf(offsets),
  max: minRows,
})

async function capped(cells: SmallCells, data: Inputs): Promise<number[]> {
  const own = await cells.counts(data)
  return listOf(cells.length, (cell) => cutOff(cells, cell, at(own, cell)))
}

/** The roots of a cell are the values of c that make it small. */
function zeroTestOf(cells: SmallCells, modulus: number): ZeroTest {
  const { length, minRows, isZeroSmall, below, offsets, sparesZero } = cells
  const least = isZeroSmall ? 0 : 1
  return {
    step: STEP,
    modulus,
    length,
    roots: minRows - least,
    rootOf: (cell, k) =>
      Math.min(Math.max(least + k, sparesZero?.[cell] ? 1 : 0), (below?.[cell] ?? minRows) - 1) -
      (offsets?.[cell] ?? 0),
  }
}

/** The test on counts that the sites give under the general key. */
export async function areSmall(rounds: Rounds, cells: SmallCells): Promise<boolean[]> {
  const { length, minRows, isZeroSmall } = cells
  if (minRows <= (isZeroSmall ? 0 : 1)) return listOf(length, () => false)
  const counts: Repeated = {
    vector: (inputs, size) => inputs.sumOfAll('counts', { length: size, ...rangeOf(cells) }),
    async inputs(data, size) {
      const own = await capped(cells, data)
      return { counts: listOf(size, (i) => at(own, i % length)) }
    },
  }
  // Four factors to a round is what release 0.2 takes.
  return testInSteps(rounds, zeroTestOf(cells, modulusFor(rounds, minRows, cells.offsets)), counts, 4)
}

/**
 * The test on counts that the sites give under the sum key. Shares that do not match make every cell look large. So a
 * control cell stands at each end, to which the sites give nothing and which counts as the least or the most that is small.
 */
export async function areSmallAcrossKeys(rounds: Rounds, cells: SmallCells): Promise<boolean[]> {
  const { minRows, isZeroSmall, below, sparesZero, offsets = listOf(cells.length, () => 0) } = cells
  const length = cells.length + 2
  checkTestable(rounds, minRows)
  const modulus = modulusFor(rounds, minRows, offsets)
  const prepared = await rounds.prepareSum({
    step: STEP,
    modulus,
    circuit: (inputs) => ({ counts: inputs.sumOfAll('counts', { length, ...rangeOf(cells) }) }),
    inputs: async (data) => ({ counts: [0, ...(await capped(cells, data)), 0] }),
  })
  // With the offsets in the shares, most tests have the same roots for all cells.
  const shares = await prepared.share([isZeroSmall ? 0 : 1, ...offsets, minRows - 1])
  const controlled = {
    ...cells,
    length,
    offsets: undefined,
    below: below && [minRows, ...below, minRows],
    sparesZero: sparesZero && [false, ...sparesZero, false],
  }
  const small = await testShares(rounds, zeroTestOf(controlled, modulus), shares)
  if (small[0] && small.at(-1)) return small.slice(1, -1)
  throw new MheError(
    'DECRYPTION_FAILED',
    "The test for small cells has missed a cell that is known to be small, so nothing that rests on it is opened. A member's share was wrong, which takes changed software or a faulty machine. Run the job under a new name.",
  )
}
