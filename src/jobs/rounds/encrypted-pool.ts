// An analysis's pool, as the rounds of a job.
import { at } from '../../../protocols/base/errors.js'
import { type Calls, isWithheldAt, type Pool, type Sums } from '../../analyses/define/pool.js'
import type { RoundInputs, Vector } from '../../circuits/trace.js'
import type { Inputs } from '../../circuits/values.js'
import { invalidJob } from '../job.js'
import type { JobRound, Opened, Rounds } from './rounds.js'
import { areSmall, mostRounds, smallCellsOf } from './small-cells.js'

export const maxRoundsOf = ({ sums, tests, below = 0 }: Calls, minRows: number): number =>
  sums + (minRows > 0 ? tests * mostRounds(Math.max(minRows, below)) : 0)

/** What a round's circuit calls its one input and its one output. */
export interface Wiring {
  readonly input: string
  readonly output: string
}

/** `dataOf` finds the analysis's data in what a site has brought to the job. */
export function encryptedPool<Data>(
  rounds: Rounds,
  minRows: number,
  dataOf: (inputs: Inputs) => Data,
  { input, output }: Wiring = { input: 'sums', output: 'sums' },
): Pool<Data> {
  const roundOf = (
    { step, values, length, min, max, isApproximate }: Sums<Data>,
    blind = (sums: Vector, _: RoundInputs): Vector => sums,
  ): JobRound => ({
    step,
    exact: !isApproximate,
    circuit: (inputs) => ({ [output]: blind(inputs.sumOfAll(input, { length, min, max }), inputs) }),
    inputs: async (inputs) => ({ [input]: await values(dataOf(inputs)) }),
  })
  const totalsOf = ({ integers, outputs }: Opened): bigint[] =>
    integers[output] ??
    outputs[output]?.map((each) => BigInt(Math.round(each))) ??
    invalidJob('The result of a round lacks its output.')
  const pool: Pool<Data> = {
    minRows,
    sum: async (sums) => totalsOf(await rounds.open(roundOf(sums))),
    async countCommon({ step, length, marks }) {
      const opened = await rounds.open({
        step,
        exact: true,
        circuit: (inputs) => ({ [output]: inputs.productOfAll(input, { length, min: 0, max: 1 }).sum() }),
        inputs: async (inputs) => ({ [input]: await marks(dataOf(inputs)) }),
      })
      return Number(at(totalsOf(opened), 0))
    },
    areSmall: (cells) => areSmall(rounds, smallCellsOf(cells, minRows, dataOf)),
    async sumUnlessSmall(sums, cells, cellOf) {
      if (minRows < (cells.isZeroSmall ? 1 : 2)) return pool.sum(sums)
      // The sites give the sums first, so one visit is enough. The quorum blinds those of small cells before they are opened.
      const isWithheld = (position: number): boolean => isWithheldAt(position, cellOf, small)
      const open = await rounds.prepare(
        roundOf(sums, (vector, inputs) => vector.add(inputs.random(sums.length, isWithheld))),
      )
      const small = await pool.areSmall(cells)
      return totalsOf(await open()).map((sum, position) => (isWithheld(position) ? null : sum))
    },
  }
  return pool
}
