// An analysis as a job, which a job file makes. The files in table/ make it, read its inputs and show its result.
import type { Analysis } from '../analyses/define/analysis.js'
import type { ExactAnswer } from '../analyses/define/exact.js'
import type { PrivateAnswer } from '../analyses/privacy/answer.js'
import { excludedJson, formatCsv, type Json } from '../analyses/result/formats.js'
import { shapeOf } from '../analyses/result/released-shapes.js'
import type { Result } from '../analyses/result/result.js'
import type { Selection } from '../analyses/selection.js'
import type { Inputs } from '../circuits/values.js'
import { fileSource } from '../tables/files/source.js'
import type { TableOptions } from '../tables/options.js'
import type { Schema } from '../tables/query.js'
import { readTable } from '../tables/read.js'
import type { Source } from '../tables/source.js'
import type { TypedSource } from '../tables/typing/rows.js'
import { Job } from './job.js'
import { releasedOutputs } from './one-round.js'
import type { JobResult } from './result.js'
import {
  addsNothing,
  askingOf,
  attachedTo,
  type Contribution,
  contributionOf,
  type Kept,
  keptOf,
  type TallyOptions,
} from './table/inputs.js'
import { blueprintOf, type CommonFields, identityOf, jobArgumentsOf, type PlanPart } from './table/making.js'
import { asJson, asText, type Preview, previewOf, resultIn, runAlone } from './table/showing.js'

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
    const blueprint = blueprintOf(fields, analysis, settings, released === undefined)
    const identity = identityOf(blueprint)
    super(...jobArgumentsOf(blueprint, identity, source, released))
    const { answer, schema, minRows } = blueprint
    this.type = analysis.name
    this.analysis = analysis
    this.settings = settings
    this.table = fields.table
    this.minRows = fields.privacy ? undefined : analysis.withholds && minRows
    this.withholds = answer.withholds
    this.withholdsZeros = blueprint.withholdsZeros
    this.answer = answer
    this.schema = schema
    this.columns = [
      ...schema.columns.map(({ name }) => name),
      ...(schema.missing ?? []).map(([name]) => name),
    ]
    this.hasExpressions = blueprint.hasExpressions
    this.isOneVisit = analysis.most(settings, minRows).sums === 1
    this.selection = blueprint.selection
    this.parts = fields.plan?.parts ?? []
    this.#identity = identity
    this.#renew = blueprint.isReleased
      ? () => new TableJob(fields, analysis, settings, source, this)
      : undefined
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
  contribution(source: Source | TypedSource, options: TallyOptions, file?: string): Promise<Contribution> {
    return contributionOf(this, source, options, file)
  }

  /** @internal What the analysis keeps of one site's rows. */
  async tally(source: Source | TypedSource, options: TallyOptions = {}): Promise<Kept> {
    const { query, start } = askingOf(this, options)
    return keptOf(await readTable(source, query, start), source.name)
  }

  /** @internal The result as it would be if this were the only site, with nothing withheld. */
  async preview(path: string, options: TableOptions): Promise<Preview> {
    return previewOf(this, await this.tally(fileSource(path, options)))
  }

  /** @internal The same result, from the inputs that `read` gave. */
  ownResult(inputs: Inputs): Promise<Result> {
    return runAlone(this, attachedTo(inputs))
  }

  /** @internal Whether no row of these inputs is used, or their vector is all zeros, as one of the weight 0 is. */
  addsNothing(inputs: Inputs): boolean {
    return addsNothing(this, inputs)
  }

  /** The named tables, notes and plots from which the text, the JSON, the CSV and the report are made. */
  resultOf(result: JobResult): Result {
    return resultIn(this, result)
  }

  /** A table, or bars, with a line above that says whose data it is and when. No line break ends it. */
  toText(result: JobResult): string {
    return asText(this, result)
  }

  /** One line of JSON. Numbers have all their digits, which may be more than a double holds. */
  toJson(result: JobResult): string {
    return asJson(this, result)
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
