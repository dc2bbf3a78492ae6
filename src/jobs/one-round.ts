// The analyses that release 0.1 ran as one plain circuit. Unless `minRows` adds rounds, their jobs still are that circuit,
// so that they keep their ids and run with earlier releases. Their sites bring the circuit's input itself.
import { at, MheError } from '../../protocols/base/errors.js'
import type { Analysis } from '../analyses/define/analysis.js'
import type { Tallied } from '../analyses/define/excluded.js'
import type { Numbers } from '../analyses/define/pool.js'
import type { StatsData } from '../analyses/stats.js'
import { inputsOf } from '../circuits/circuit.js'
import { type CircuitFunction, type Traced, trace } from '../circuits/trace.js'
import type { Inputs } from '../circuits/values.js'
import type { Job } from './job.js'
import type { JobResult } from './result.js'
import type { Wiring } from './rounds/encrypted-pool.js'
import type { JobRound, Rounds, Script } from './rounds/rounds.js'

export interface ReleasedWiring extends Wiring {
  /** The circuit's input, from what the analysis keeps of a site's rows. */
  numbersOf(data: unknown): Numbers
  /** As much of that as the input holds. */
  dataOf(numbers: unknown): unknown
}

const wired = (input: string, output: string): ReleasedWiring => ({
  input,
  output,
  numbersOf: (data) => data as Numbers,
  dataOf: (numbers) => numbers,
})

const WIRINGS = new Map<string, ReleasedWiring>([
  [
    'stats',
    {
      ...wired('totals', 'totals'),
      numbersOf: (data) => (data as StatsData).totals,
      dataOf: (totals) => ({ totals, sides: [] }),
    },
  ],
  ['histogram', wired('counts', 'counts')],
  ['overlap', wired('marks', 'overlap')],
  ['average', wired('terms', 'sums')],
])

export const releasedWiring = ({ name }: Analysis): ReleasedWiring | undefined => WIRINGS.get(name)

/** What a site has brought to such a job. It has no rows that count as excluded. */
export const broughtIn = (inputs: Inputs, { input, dataOf }: ReleasedWiring): Tallied => ({
  data: dataOf(inputs[input]),
  flow: { filtered: 0, unlisted: 0, missing: 0, refused: 0, used: 0 },
})

/** In a session of version 3, the one round of such a job also counts excluded rows. Its output keeps its name and its length. */
export function releasedOutputs(released: Job, last: JobResult): Pick<JobResult, 'outputs' | 'integers'> {
  const { length } = at(inputsOf(released.definition.circuit), 0)
  const cut = <T>(opened: Partial<Record<string, T[]>>): Record<string, T[]> => ({
    [at(released.outputs, 0)]: Object.values(opened)[0]?.slice(0, length) ?? [],
  })
  return { outputs: cut(last.outputs), integers: cut(last.integers) }
}

export const isOneRoundType = ({ name }: Analysis): boolean => WIRINGS.has(name)

/** The circuit of the round that a script asks for before it waits for anything. The script is left waiting. */
export function circuitOf(script: Script<unknown>): Traced<string> {
  const asked: JobRound[] = []
  const open = (round: JobRound): Promise<never> => new Promise(() => asked.push(round))
  void script({ open } as Partial<Rounds> as Rounds)
  const [round] = asked
  if (!round) throw new MheError('INTERNAL', 'An analysis of one round must ask its pool at once.')
  return trace(round.circuit as CircuitFunction, round.exact)
}
