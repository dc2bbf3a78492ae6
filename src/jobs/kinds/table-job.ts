// A built-in job, as a job file makes it.
import { at, quote } from '../../../protocols/base/errors.js'
import { hash } from '../../../protocols/base/hash.js'
import { trace } from '../../circuits/trace.js'
import type { Inputs } from '../../circuits/values.js'
import type { RowCounts } from '../../files/left-out.js'
import { readTable } from '../../files/read.js'
import type { TableOptions } from '../../files/table.js'
import { openDataFile } from '../../files/text.js'
import { invalidJob, Job, type JobOptions, listNames } from '../job.js'
import { formatJson, type Json } from '../render.js'
import type { JobResult } from '../result.js'
import type { Recipe, Values } from './kind.js'
import { describeSelection, type Selection, settingsOf } from './selection.js'

/** What a site brings to a job. */
export interface Contribution {
  readonly inputs: Inputs
  /** What was read and what was left out, for that site's eyes only. */
  readonly notes: readonly string[]
  readonly rows: RowCounts
}

/** A built-in job: it reads its inputs from a table, and prints its result. */
export class TableJob extends Job {
  readonly type: string
  readonly #recipe: Recipe
  readonly #selection: Selection
  readonly #settings: Readonly<Record<string, unknown>>

  /** @internal */
  constructor({ missing, where, ...options }: JobOptions & Selection, type: string, recipe: Recipe) {
    const selection = { missing, where }
    const settings = { ...recipe.settings, ...settingsOf(selection) }
    super(options, trace(recipe.circuit, recipe.exact), {
      meaning: hash('job-meaning', type, JSON.stringify(settings)),
      reveals: recipe.reveals + describeSelection(selection),
    })
    this.type = type
    this.#recipe = recipe
    this.#selection = selection
    this.#settings = settings
  }

  /** @internal Each field that counts towards the id, with defaults filled in, as JSON. One without a value is left out. */
  override get fields(): Record<string, string> {
    const { name, sites, minContributors } = this.definition
    const all = Object.entries({ type: this.type, name, sites, minContributors, ...this.#settings })
    const texts = all.map(([field, value]): [string, string] => [field, JSON.stringify(value ?? [])])
    return Object.fromEntries(texts.filter(([, text]) => text !== '[]'))
  }

  /**
   * One site's inputs, from a CSV, gzipped CSV, .xlsx or Parquet file. An error names the file, line
   * and column, and is for that site's eyes only.
   */
  async read(path: string, options: TableOptions = {}): Promise<Contribution> {
    const { values, ...rest } = await this.#read(path, options)
    return { inputs: { [this.#recipe.input]: values }, ...rest }
  }

  /** @internal The result as it would be if this were the only site. */
  async preview(
    path: string,
    options: TableOptions,
  ): Promise<Omit<Contribution, 'inputs'> & { text(): string[]; json(): Record<string, Json> }> {
    const { values, ...rest } = await this.#read(path, options)
    const own = this.#recipe.own?.(values) ?? [...values].map(BigInt)
    return { ...rest, text: () => this.#recipe.text(own, true), json: () => this.#recipe.json(own) }
  }

  async #read(
    path: string,
    options: TableOptions,
  ): Promise<Omit<Contribution, 'inputs'> & { values: Values }> {
    const file = await openDataFile(path)
    const { columns, tally: start } = this.#recipe
    const { tally, rows, notes } = await readTable(file, { columns, ...this.#selection }, start, options)
    const { values, notes: more = [] } = tally.finish(file.name)
    return { values, rows, notes: [...notes, ...more] }
  }

  /** A table, or bars, with a line above that says whose data it is and when. No line break ends it. */
  toText(result: JobResult): string {
    const title = `${this.name}: ${this.type} over ${listNames(result.contributors)}, finished ${result.finishedAt.toISOString()}`
    return [title, '', ...this.#recipe.text(this.#values(result), false)].join('\n')
  }

  /** One line of JSON. Numbers have all their digits, which may be more than a double holds. */
  toJson(result: JobResult): string {
    const job = {
      name: this.name,
      contributors: result.contributors,
      finishedAt: result.finishedAt.toISOString(),
    }
    return formatJson({ ...this.#recipe.json(this.#values(result)), job })
  }

  #values({ integers, outputs }: JobResult): readonly bigint[] {
    const name = at(this.outputs, 0)
    const values = integers[name] ?? outputs[name]?.map((value) => BigInt(Math.round(value)))
    return values ?? invalidJob(`This is not the coordinator's result of the job ${quote(this.name)}.`)
  }
}
