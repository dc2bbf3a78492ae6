// An analysis as a job, which a job file makes.

import { listNames, MheError, quote } from '../../protocols/base/errors.js'
import { hash } from '../../protocols/base/hash.js'
import type { Analysis } from '../analyses/define/analysis.js'
import { type ExactAnswer, exactAnswer } from '../analyses/define/exact.js'
import type { Tallied } from '../analyses/define/excluded.js'
import { withFlow } from '../analyses/define/flow.js'
import { plainPool } from '../analyses/define/plain-pool.js'
import type { Pool } from '../analyses/define/pool.js'
import { isMap } from '../analyses/define/schemas.js'
import { spell } from '../analyses/math/fraction.js'
import { type PrivateAnswer, type PrivateOptions, privateAnswer } from '../analyses/privacy/answer.js'
import { tallyRows } from '../analyses/privacy/rows.js'
import { excludedJson, formatCsv, formatJson, type Json } from '../analyses/result/formats.js'
import { shapeOf, wasReleased } from '../analyses/result/released-shapes.js'
import type { Result } from '../analyses/result/result.js'
import { linesOf } from '../analyses/result/text.js'
import { describeSelection, type Selection, selectionInBrief, settingsOf } from '../analyses/selection.js'
import { type Inputs, vectorOf } from '../circuits/values.js'
import { fileSource } from '../tables/files/source.js'
import type { RowCounts } from '../tables/left-out.js'
import type { TableOptions } from '../tables/options.js'
import type { Schema } from '../tables/query.js'
import { type Asking, readTable, schemaOf, type TableReading } from '../tables/read.js'
import { type Source, withDigest } from '../tables/source.js'
import type { TypedSource } from '../tables/typing/rows.js'
import { settingsOfInvited } from './invited/list.js'
import { type Invited, invalidJob, Job, type JobOptions, NO_CIRCUIT } from './job.js'
import { lightPool } from './light/pool.js'
import { broughtIn, circuitOf, releasedOutputs, releasedWiring } from './one-round.js'
import { withTable } from './reading.js'
import type { JobResult } from './result.js'
import { encryptedPool, maxRoundsOf } from './rounds/encrypted-pool.js'
import { needsRollCall, withNoise } from './rounds/noise.js'
import type { Rounds, Script } from './rounds/rounds.js'

/** What a site brings to a job. */
export interface Contribution {
  readonly inputs: Inputs
  /** What was read and what was left out, for that site's eyes only. */
  readonly notes: readonly string[]
  /** Those of the notes that somebody should look at, such as rows in a category that the job does not list. */
  readonly warnings: readonly string[]
  readonly rows: RowCounts
}

/** The fields that every job file may have. */
export interface CommonFields extends JobOptions, Selection {
  readonly table?: string | undefined
  readonly minRows: number
  readonly zeros?: 'show' | 'withhold' | undefined
  /** @internal */
  readonly invited?: Invited | undefined
  /** @internal */
  readonly privacy?: PrivateOptions | undefined
  /** @internal What a plan has in place of the answer and the schema of one analysis. */
  readonly plan?:
    | {
        readonly parts: readonly PlanPart[]
        readonly answer: ExactAnswer | PrivateAnswer
        readonly schema: Schema
      }
    | undefined
}

/** @internal One analysis of a plan. */
export interface PlanPart {
  readonly name: string
  /** The earlier ones whose results it uses. */
  readonly needs: readonly string[]
  /** What it would be alone, but for its share of a private plan's ρ. */
  readonly job: TableJob
}

export interface TallyOptions {
  /**
   * @internal Whether no row may cause an error, as under a policy of version 2. A value that the analysis cannot use then
   * counts as missing. It is for sessions of version 3.
   */
  readonly isTotal?: boolean | undefined
}

const EXPRESSIONS_WARNING =
  'An expression can single out a row in ways that no test for small cells finds, so read each one'

/** A site's inputs are the digest of its table and of how it was read. What it keeps of its rows goes with them, under this key. */
const TALLIED = Symbol('tallied')

const attachedTo = (inputs: Inputs): Tallied =>
  TALLIED in inputs ? (inputs[TALLIED] as Tallied) : invalidJob("This job's inputs come from its read().")

/** Settings as JSON can hold them, with each exact number as its digits. */
function spelt(value: unknown): unknown {
  if (Array.isArray(value)) return value.some((item) => typeof item === 'object') ? value.map(spelt) : value
  if (!isMap(value)) return value
  const { digits, scale } = value
  if (typeof digits === 'bigint' && typeof scale === 'number') return spell({ digits, scale })
  return Object.fromEntries(Object.entries(value).map(([key, each]) => [key, spelt(each)]))
}

type FlowTally = ReturnType<typeof withFlow<unknown>>

/** @internal What a site keeps of a table that it has read. */
export function keptOf(
  reading: TableReading<FlowTally>,
  file: string,
): Omit<Contribution, 'inputs'> & Tallied {
  const { tally, notes, filtered, ...rest } = reading
  const { data, notes: more = [] } = tally.finish(file)
  return { ...rest, data, flow: { ...tally.flow, filtered }, notes: [...notes, ...more] }
}

/** A job from a job file: it reads its inputs from a table, and prints its result. */
export class TableJob extends Job {
  readonly type: string
  /** @internal */
  readonly analysis: Analysis
  /** @internal The values of the analysis's fields. */
  readonly settings: unknown
  /** @internal Which of a site's tables it reads. */
  readonly table: string | undefined
  /** @internal Undefined for an analysis that withholds nothing. */
  readonly minRows: number | undefined
  /** @internal What `minRows` does, as a clause, if it is above 1. */
  readonly withholds: string | undefined
  /** @internal All of the table's own that it reads, filters on or derives others from. */
  readonly columns: readonly string[]
  /** @internal Those, with the types that they are read as. */
  readonly schema: Schema
  /** @internal Whether it has an expression, which can single out a row in ways that no test finds. */
  readonly hasExpressions: boolean
  /** @internal Whether a site gives all its inputs before anything is opened. */
  readonly isOneVisit: boolean
  /** @internal */
  readonly selection: Selection
  /** @internal The analyses of a plan. Any other job has none. */
  readonly parts: readonly PlanPart[]
  /** What the id covers, beside the type. */
  readonly #identity: Readonly<Record<string, unknown>>

  /** @internal Whether a count of 0 is withheld like a small one. */
  readonly withholdsZeros: boolean
  /** @internal What it asks of a pool, and the result of that. */
  readonly answer: ExactAnswer | PrivateAnswer
  /** Makes `today`, if this is the job as release 0.2 ran it. */
  readonly #renew: (() => TableJob) | undefined
  #today: TableJob | undefined
  readonly #released: Job | undefined

  /** @internal Unless it is made from its `released` form, or unless it needs a session of version 3, it is the job as sessions of version 1 and 2 run it. */
  constructor(fields: CommonFields, analysis: Analysis, settings: unknown, source: string, released?: Job) {
    const {
      missing,
      derive,
      where,
      table,
      minRows: stated,
      zeros,
      invited,
      privacy,
      plan,
      ...options
    } = fields
    const selection = { missing, derive, where }
    const hasExpressions = derive !== undefined || analysis.hasExpressions(settings)
    const minRows = analysis.withholds ? stated : 0
    const withholdsZeros = zeros === 'withhold'
    const needsVersion3 =
      (privacy && 'A private job') ??
      analysis.needsVersion3(settings) ??
      (derive && 'An expression') ??
      (withholdsZeros ? '"zeros: withhold"' : undefined)
    const isReleased = !released && !needsVersion3
    const hasFilter = where !== undefined
    const answer =
      plan?.answer ??
      (privacy
        ? privateAnswer(analysis, settings, { ...privacy, hasFilter })
        : exactAnswer(analysis, settings, { minRows: stated, withholdsZeros, isReleased, hasFilter }))
    const noisy = privacy && (answer as PrivateAnswer)
    const wiring = releasedWiring(analysis)
    const isOneRound = wiring !== undefined && minRows <= 1 && !answer.countsExcluded
    const identity = {
      ...Object(spelt(analysis.identity(settings))),
      ...settingsOf(selection),
      ...noisy?.identity,
      table,
      // Jobs from before there was `minRows`, or a version of an analysis, keep their ids.
      minRows: wiring && stated === 0 ? undefined : stated,
      zeros: withholdsZeros ? zeros : undefined,
      version: wasReleased(analysis.name) && analysis.version === 1 ? undefined : analysis.version,
    }
    // A program may bring the vector of a job of one round itself, in a session of any version.
    const talliedOf = (inputs: Inputs): Tallied =>
      wiring && (!answer.countsExcluded || (released?.hasRounds === false && !(TALLIED in inputs)))
        ? broughtIn(inputs, wiring)
        : attachedTo(inputs)
    const onlyAdds = !answer.most.multiplies
    // A job of one round is the same round under either key.
    const poolOf = (rounds: Rounds): Pool<Tallied> =>
      onlyAdds && !isOneRound && rounds.session.version >= 3
        ? lightPool(rounds, minRows, talliedOf)
        : encryptedPool(rounds, minRows, talliedOf, isOneRound ? wiring : undefined)
    const script: Script<Result> = noisy
      ? async (rounds) => noisy.run(await withNoise(poolOf(rounds), rounds, options))
      : (rounds) => answer.run(poolOf(rounds))
    const rollCalls = noisy && needsRollCall(options) ? 1 : 0
    const schema = plan?.schema ?? schemaOf({ columns: analysis.columns(settings), ...selection })
    const read = schema.columns.map(({ name }) => name)
    const sites = invited ? Object.keys(invited.keys) : options.sites
    // The noise is shared among one list of contributors, which lying members must not be able to vary.
    super(
      { ...options, sites, strict: options.strict || privacy !== undefined },
      isOneRound ? circuitOf(script) : NO_CIRCUIT,
      {
        meaning: hash(
          'job-meaning',
          analysis.name,
          JSON.stringify(identity),
          ...(invited ? [JSON.stringify(settingsOfInvited(invited))] : []),
        ),
        reveals:
          answer.reveals +
          (table ? `. It reads the table ${quote(table, 200)}` : '') +
          describeSelection(selection) +
          (hasExpressions && !noisy ? `. ${EXPRESSIONS_WARNING}` : '') +
          answer.disclosure.map((sentence) => `. ${sentence}`).join(''),
        gist: answer.gist + selectionInBrief(selection, read),
        needsVersion3,
        source,
        invited,
        privacy: privacy && { epsilon: privacy.epsilon, rho: privacy.rho },
        script,
        onlyAdds,
        testsCells: !isOneRound && minRows > 0 && answer.most.tests > 0,
        maxRounds: isOneRound ? undefined : maxRoundsOf(answer.most, minRows) + rollCalls,
      },
    )
    this.type = analysis.name
    this.analysis = analysis
    this.settings = settings
    this.table = table
    this.minRows = privacy ? undefined : analysis.withholds && minRows
    this.withholds = answer.withholds
    this.withholdsZeros = withholdsZeros
    this.answer = answer
    this.schema = schema
    this.columns = [...read, ...(plan?.schema.missing ?? missing ?? []).map(([name]) => name)]
    this.hasExpressions = hasExpressions
    this.isOneVisit = analysis.most(settings, minRows).sums === 1
    this.selection = selection
    this.parts = plan?.parts ?? []
    this.#identity = identity
    this.#renew = isReleased ? () => new TableJob(fields, analysis, settings, source, this) : undefined
    this.#released = released
  }

  /** @internal */
  override get today(): this {
    this.#today ??= this.#renew?.() ?? this
    return this.#today as this
  }

  /** @internal */
  override outputsFrom(last: JobResult): Pick<JobResult, 'outputs' | 'integers'> {
    const isRenamed = this.hasRounds && this.#released?.hasRounds === false
    return isRenamed ? releasedOutputs(this.#released, last) : super.outputsFrom(last)
  }

  /** @internal Each field that counts towards the id, with defaults filled in, as JSON. One without a value is left out. */
  override get fields(): Record<string, string> {
    const { name, sites, minContributors, strict } = this.definition
    const { by, atMs = 0 } = this.invited ?? {}
    const who = by ? { invited: `by ${by} at ${new Date(atMs).toISOString()}` } : { sites }
    const all = Object.entries({ type: this.type, name, ...who, minContributors, strict, ...this.#identity })
    const texts = all.map(([field, value]): [string, string] => [field, JSON.stringify(value ?? [])])
    return Object.fromEntries(texts.filter(([, text]) => text !== '[]'))
  }

  /**
   * One site's inputs, from a CSV, gzipped CSV, .xlsx or Parquet file. An error names the file, line
   * and column, and is for that site's eyes only.
   */
  async read(path: string, given: TableOptions & TallyOptions = {}): Promise<Contribution> {
    const { isTotal, ...options } = given
    return this.contribution(fileSource(path, options), { isTotal }, path)
  }

  /** @internal One site's inputs, from any source. `file` is its path, if the site is yet to pay for a private answer from it. */
  async contribution(
    source: Source | TypedSource,
    options: TallyOptions,
    file?: string,
  ): Promise<Contribution> {
    const wiring = this.privacy ? undefined : releasedWiring(this.analysis)
    const [{ data, flow, ...rest }, digest] = await withDigest(source, () => this.tally(source, options))
    const inputs = wiring ? { [wiring.input]: wiring.numbersOf(data) } : { file: digest }
    return { inputs: withTable(Object.assign(inputs, { [TALLIED]: { data, flow } }), digest, file), ...rest }
  }

  /** @internal What the analysis keeps of one site's rows. */
  async tally(
    source: Source | TypedSource,
    options: TallyOptions = {},
  ): Promise<Omit<Contribution, 'inputs'> & Tallied> {
    const { query, start } = this.asking(options)
    return keptOf(await readTable(source, query, start), source.name)
  }

  /** @internal What it asks of a table, and the tally that takes those rows. */
  asking({ isTotal = false }: TallyOptions): Asking<FlowTally> {
    const { analysis, settings, minRows = 0 } = this
    const columns = analysis.columns(settings)
    return {
      // In a private job, no row may decide whether a site takes part.
      query: { columns, ...this.selection, allowNoMatch: this.privacy !== undefined },
      start: () =>
        withFlow(
          this.privacy ? tallyRows(columns) : analysis.tally(settings, minRows, isTotal),
          columns,
          isTotal,
        ),
    }
  }

  /** @internal The result as it would be if this were the only site, with nothing withheld. */
  async preview(
    path: string,
    options: TableOptions,
  ): Promise<Omit<Contribution, 'inputs'> & { text(): string[]; json(): Record<string, Json> }> {
    const { data, flow, ...rest } = await this.tally(fileSource(path, options))
    try {
      const own = await this.#runAlone({ data, flow })
      return { ...rest, text: () => linesOf(own), json: () => this.jsonOf(own) }
    } catch (error) {
      const { code, message } = MheError.from(error)
      if (code !== 'INVALID_DATA' && code !== 'REFUSED') throw error
      return {
        ...rest,
        notes: [...rest.notes, `These rows alone give no result, though the pooled rows may. ${message}`],
        text: () => [],
        json: () => ({}),
      }
    }
  }

  /** @internal The same result, from the inputs that `read` gave. */
  ownResult(inputs: Inputs): Promise<Result> {
    return this.#runAlone(attachedTo(inputs))
  }

  #runAlone(tallied: Tallied): Promise<Result> {
    return this.privacy
      ? this.answer.run({ ...plainPool([tallied], 0), isPreview: true })
      : this.analysis.run({ ...plainPool([tallied.data], 0), isPreview: true }, this.settings)
  }

  /** @internal Whether no row of these inputs is used, or their vector is all zeros, as one of the weight 0 is. */
  addsNothing(inputs: Inputs): boolean {
    const name = releasedWiring(this.analysis)?.input
    if (!name) return attachedTo(inputs).flow.used === 0
    return Array.prototype.every.call(vectorOf(inputs, name), (value) => Number(value) === 0)
  }

  /** The named tables, notes and plots from which the text, the JSON, the CSV and the report are made. */
  resultOf({ value }: JobResult): Result {
    if (isMap(value) && Array.isArray(value.tables)) return value as unknown as Result
    return invalidJob(`This is not the coordinator's result of the job ${quote(this.name)}.`)
  }

  /** A table, or bars, with a line above that says whose data it is and when. No line break ends it. */
  toText(result: JobResult): string {
    const title = `${this.name}: ${this.type} over ${listNames(result.contributors)}, finished ${result.finishedAt.toISOString()}`
    return [title, '', ...linesOf(this.resultOf(result))].join('\n')
  }

  /** One line of JSON. Numbers have all their digits, which may be more than a double holds. */
  toJson(result: JobResult): string {
    const job = {
      name: this.name,
      contributors: result.contributors,
      finishedAt: result.finishedAt.toISOString(),
    }
    return formatJson({ ...this.jsonOf(this.resultOf(result)), job })
  }

  /** A header and rows, for a spreadsheet. A withheld figure is an empty cell. */
  toCsv(result: JobResult): string {
    return formatCsv(this.sheetOf(this.resultOf(result)))
  }

  /** @internal */
  jsonOf(result: Result): Record<string, Json> {
    return { ...shapeOf(this.type).json(result, this.settings), ...excludedJson(result) }
  }

  /** @internal */
  sheetOf(result: Result): Json[][] {
    return shapeOf(this.type).sheet(result, this.settings)
  }
}
