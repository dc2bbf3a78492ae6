// A study's pool, as the rounds of a job.
import { at } from '../../../protocols/base/errors.js'
import type { Pool, Study, Sums } from '../../analyses/study.js'
import type { RoundInputs, Vector } from '../../circuits/trace.js'
import type { Inputs } from '../../circuits/values.js'
import type { JobRound, Rounds } from './rounds.js'
import { areSmall, mostRounds } from './small-cells.js'

export const maxRoundsOf = ({ sums, tests }: Study<unknown, unknown>['most'], minRows: number): number =>
  sums + (minRows > 0 ? tests * mostRounds(minRows) : 0)

/** `dataOf` finds the study's data in what a site has brought to the job. */
export function encryptedPool<Data>(
  rounds: Rounds,
  minRows: number,
  dataOf: (inputs: Inputs) => Data,
): Pool<Data> {
  const roundOf = (
    { step, values, ...range }: Sums<Data>,
    blind = (sums: Vector, _: RoundInputs): Vector => sums,
  ): JobRound<'sums'> => ({
    step,
    exact: true,
    circuit: (inputs) => ({ sums: blind(inputs.sumOfAll('sums', range), inputs) }),
    inputs: async (inputs) => ({ sums: await values(dataOf(inputs)) }),
  })
  const pool: Pool<Data> = {
    minRows,
    sum: async (sums) => (await rounds.open(roundOf(sums))).integers.sums ?? [],
    areSmall: ({ length, counts, isZeroSmall = false }) =>
      areSmall(rounds, { length, minRows, isZeroSmall, counts: async (inputs) => counts(dataOf(inputs)) }),
    async sumUnlessSmall(sums, cells, cellOf) {
      if (minRows < (cells.isZeroSmall ? 1 : 2)) return pool.sum(sums)
      // The sites give the sums first, so one visit is enough. The quorum blinds those of small cells before they are opened.
      const isWithheld = (position: number): boolean => at(small, cellOf(position))
      const open = await rounds.prepare(
        roundOf(sums, (vector, inputs) => vector.add(inputs.random(sums.length, isWithheld))),
      )
      const small = await pool.areSmall(cells)
      return ((await open()).integers.sums ?? []).map((sum, position) => (isWithheld(position) ? null : sum))
    },
  }
  return pool
}
