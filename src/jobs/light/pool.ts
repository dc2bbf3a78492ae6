// An analysis's pool, as light rounds under the sum key. Each answer joins the job's course before the analysis has it.
import { type Cells, isWithheldAt, type Pool, type Sums } from '../../analyses/define/pool.js'
import type { Inputs } from '../../circuits/values.js'
import { invalidJob } from '../job.js'
import type { JobRound, Rounds } from '../rounds/rounds.js'
import { areSmallAcrossKeys, checkTestable, smallCellsOf } from '../rounds/small-cells.js'

/** `dataOf` finds the analysis's data in what a site has brought to the job. */
export function lightPool<Data>(
  rounds: Rounds,
  minRows: number,
  dataOf: (inputs: Inputs) => Data,
): Pool<Data> {
  const roundOf = ({ step, values, length, min, max }: Sums<Data>): JobRound => ({
    step,
    circuit: (inputs) => ({ sums: inputs.sumOfAll('sums', { length, min, max }) }),
    inputs: async (inputs) => ({ sums: await values(dataOf(inputs)) }),
  })
  const needsTest = ({ isZeroSmall }: Cells<Data>): boolean => minRows > (isZeroSmall ? 0 : 1)
  async function answered<Answer extends readonly unknown[]>(answer: Answer): Promise<Answer> {
    await rounds.remember(answer.join())
    return answer
  }
  const pool: Pool<Data> = {
    minRows,
    sites: { names: () => rounds.contributors, own: () => rounds.nodeId },
    sum: async (sums) => answered(await (await rounds.prepareSum(roundOf(sums))).open()),
    areSmall: async (cells) =>
      needsTest(cells)
        ? answered(await areSmallAcrossKeys(rounds, smallCellsOf(cells, minRows, dataOf)))
        : Array(cells.length).fill(false),
    async sumUnlessSmall(sums, cells, cellOf) {
      if (!needsTest(cells)) return pool.sum(sums)
      checkTestable(rounds, minRows)
      // The sites give the sums first, so one visit is enough. Those of small cells are never decrypted.
      const prepared = await rounds.prepareSum(roundOf(sums))
      const small = await pool.areSmall(cells)
      const isWanted = Array.from(
        { length: sums.length },
        (_, position) => !isWithheldAt(position, cellOf, small),
      )
      const totals = (await prepared.open(isWanted)).values()
      return answered(isWanted.map((each) => (each ? (totals.next().value ?? null) : null)))
    },
    countCommon: () =>
      invalidJob(
        'countCommon multiplies, so its job runs under the general key and trusts the members. Have the analysis say so, with "multiplies: true" in what its most() returns.',
      ),
  }
  return pool
}
