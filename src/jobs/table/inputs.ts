// A site's table, as what it brings to a job.
import type { Tallied } from '../../analyses/define/excluded.js'
import { withFlow } from '../../analyses/define/flow.js'
import { tallyRows } from '../../analyses/privacy/rows.js'
import { type Inputs, vectorOf } from '../../circuits/values.js'
import type { RowCounts } from '../../tables/left-out.js'
import type { Asking, TableReading } from '../../tables/read.js'
import { type Source, withDigest } from '../../tables/source.js'
import type { TypedSource } from '../../tables/typing/rows.js'
import { invalidJob } from '../job.js'
import { releasedWiring } from '../one-round.js'
import { withTable } from '../reading.js'
import type { TableJob } from '../table-job.js'

/** What a site brings to a job. */
export interface Contribution {
  readonly inputs: Inputs
  /** What was read and what was left out, for that site's eyes only. */
  readonly notes: readonly string[]
  /** Those of the notes that somebody should look at, such as rows in a category that the job does not list. */
  readonly warnings: readonly string[]
  readonly rows: RowCounts
}

export interface TallyOptions {
  /**
   * @internal Whether no row may cause an error, as under a policy of version 2. A value that the analysis cannot use then
   * counts as missing. It is for sessions of version 3.
   */
  readonly isTotal?: boolean | undefined
}

/** What a site keeps of its table, with its account of that. */
export type Kept = Omit<Contribution, 'inputs'> & Tallied

type FlowTally = ReturnType<typeof withFlow<unknown>>

/** A site's inputs are the digest of its table and of how it was read. What it keeps of its rows goes with them, under this key. */
const TALLIED = Symbol('tallied')

/** @internal */
export const isAttached = (inputs: Inputs): boolean => TALLIED in inputs

/** @internal */
export const attachedTo = (inputs: Inputs): Tallied =>
  TALLIED in inputs ? (inputs[TALLIED] as Tallied) : invalidJob("This job's inputs come from its read().")

/** @internal What a job asks of a table, and the tally that takes those rows. */
export function askingOf(job: TableJob, { isTotal = false }: TallyOptions): Asking<FlowTally> {
  const { analysis, settings, selection, privacy, minRows = 0 } = job
  const columns = analysis.columns(settings)
  return {
    // In a private job, no row may decide whether a site takes part.
    query: { columns, ...selection, allowNoMatch: privacy !== undefined },
    start: () =>
      withFlow(privacy ? tallyRows(columns) : analysis.tally(settings, minRows, isTotal), columns, isTotal),
  }
}

/** @internal What a site keeps of a table that it has read. */
export function keptOf(reading: TableReading<FlowTally>, file: string): Kept {
  const { tally, notes, filtered, ...rest } = reading
  const { data, notes: more = [] } = tally.finish(file)
  return { ...rest, data, flow: { ...tally.flow, filtered }, notes: [...notes, ...more] }
}

/** @internal */
export async function contributionOf(
  job: TableJob,
  source: Source | TypedSource,
  options: TallyOptions,
  file: string | undefined,
): Promise<Contribution> {
  const wiring = job.privacy ? undefined : releasedWiring(job.analysis)
  const [{ data, flow, ...rest }, digest] = await withDigest(source, () => job.tally(source, options))
  const inputs = wiring ? { [wiring.input]: wiring.numbersOf(data) } : { file: digest }
  return { inputs: withTable(Object.assign(inputs, { [TALLIED]: { data, flow } }), digest, file), ...rest }
}

/** @internal */
export function addsNothing({ analysis }: TableJob, inputs: Inputs): boolean {
  const name = releasedWiring(analysis)?.input
  if (!name) return attachedTo(inputs).flow.used === 0
  return Array.prototype.every.call(vectorOf(inputs, name), (value) => Number(value) === 0)
}
