// The analyses that release 0.1 ran as one plain circuit. Unless `minRows` adds rounds, their jobs still are that circuit,
// so that they keep their ids and run with earlier releases. Their sites bring the circuit's input itself.
import { MheError } from '../../protocols/base/errors.js'
import type { Analysis } from '../analyses/define/analysis.js'
import { type CircuitFunction, type Traced, trace } from '../circuits/trace.js'
import type { Wiring } from './rounds/encrypted-pool.js'
import type { JobRound, Rounds, Script } from './rounds/rounds.js'

const WIRINGS = new Map<string, Wiring>([
  ['stats', { input: 'totals', output: 'totals' }],
  ['histogram', { input: 'counts', output: 'counts' }],
  ['overlap', { input: 'marks', output: 'overlap' }],
  ['average', { input: 'terms', output: 'sums' }],
])

export const releasedWiring = ({ name }: Analysis): Wiring | undefined => WIRINGS.get(name)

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
