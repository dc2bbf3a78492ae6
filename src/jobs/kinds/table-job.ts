// A built-in job, as a job file makes it.
import { at, listNames, MheError, quote } from '../../../protocols/base/errors.js'
import { hash } from '../../../protocols/base/hash.js'
import type { Recipe, Values } from '../../analyses/kind.js'
import { plainPool } from '../../analyses/plain-pool.js'
import { studyOf } from '../../analyses/recipe-study.js'
import { type Block, formatCsv, formatJson, type Json, linesOf } from '../../analyses/render.js'
import { describeSelection, type Selection, settingsOf } from '../../analyses/selection.js'
import type { Study } from '../../analyses/study.js'
import { trace } from '../../circuits/trace.js'
import type { Inputs } from '../../circuits/values.js'
import { fileSource } from '../../tables/files/source.js'
import type { RowCounts } from '../../tables/left-out.js'
import type { TableOptions } from '../../tables/options.js'
import { readTable } from '../../tables/read.js'
import { type Source, withDigest } from '../../tables/source.js'
import { settingsOfInvited } from '../invited/list.js'
import { type Invited, invalidJob, Job, type JobOptions, NO_CIRCUIT } from '../job.js'
import type { JobResult } from '../result.js'
import { encryptedPool, maxRoundsOf } from '../rounds/encrypted-pool.js'
import type { Script } from '../rounds/rounds.js'

/** What a site brings to a job. */
export interface Contribution {
  readonly inputs: Inputs
  /** What was read and what was left out, for that site's eyes only. */
  readonly notes: readonly string[]
  readonly rows: RowCounts
}

/** The fields that every job file may have. */
export interface CommonFields extends JobOptions, Selection {
  readonly table?: string | undefined
  readonly minRows: number
  /** @internal */
  readonly invited?: Invited | undefined
}

/** A site's inputs to a study are the digest of its file and of how it was read. The rows go with them, under this key. */
const ROWS = Symbol('rows')

const rowsOf = (inputs: Inputs): unknown =>
  ROWS in inputs ? inputs[ROWS] : invalidJob("A study's inputs come from its read().")

function describeMinRows(minRows: number, isCovered: boolean): string {
  if (minRows < 2) return ''
  if (!isCovered) return '. minRows has no effect on a job of this type'
  return `. A pooled count from 1 to ${minRows - 1}, and every figure that rests on it, is withheld before decryption; that it is small is seen. This does not hold against a site that lies, or someone who subtracts answers or their own rows`
}

/** A built-in job: it reads its inputs from a table, and prints its result. */
export class TableJob extends Job {
  readonly type: string
  /** @internal Which of a site's tables it reads. */
  readonly table: string | undefined
  /** @internal Undefined for a type that has no cells. */
  readonly minRows: number | undefined
  /** @internal All that it reads or filters on. */
  readonly columns: readonly string[]
  /** @internal Whether a site gives all its inputs before anything is opened. */
  readonly isOneVisit: boolean
  readonly #recipe: Recipe | undefined
  readonly #study: Study<unknown, unknown>
  readonly #selection: Selection
  readonly #settings: Readonly<Record<string, unknown>>

  /** @internal */
  constructor(
    { missing, where, table, minRows, invited, ...options }: CommonFields,
    type: string,
    kind: Recipe | Study<unknown, unknown>,
    source: string,
  ) {
    const selection = { missing, where }
    const [recipe, study]: [Recipe | undefined, Study<unknown, unknown>] =
      'circuit' in kind ? [kind, studyOf(kind)] : [undefined, kind]
    const hasCells = !recipe || recipe.cells !== undefined
    const single = hasCells && minRows > 1 ? undefined : recipe
    const settings = {
      ...study.settings,
      ...settingsOf(selection),
      table,
      minRows: recipe && minRows === 0 ? undefined : minRows,
    }
    const dataOf = recipe ? (inputs: Inputs): unknown => inputs[recipe.input] : rowsOf
    const script: Script<unknown> = (rounds) => study.run(encryptedPool(rounds, minRows, dataOf))
    const sites = invited ? Object.keys(invited.keys) : options.sites
    super({ ...options, sites }, single ? trace(single.circuit, single.exact) : NO_CIRCUIT, {
      meaning: hash(
        'job-meaning',
        type,
        JSON.stringify(settings),
        ...(invited ? [JSON.stringify(settingsOfInvited(invited))] : []),
      ),
      reveals:
        study.reveals +
        (table ? `. It reads the table ${quote(table, 200)}` : '') +
        describeSelection(selection) +
        describeMinRows(minRows, hasCells),
      source,
      invited,
      ...(!single && { script, maxRounds: maxRoundsOf(study.most, minRows) }),
    })
    this.type = type
    this.table = table
    this.minRows = hasCells ? minRows : undefined
    this.columns = [
      ...study.columns.map(({ name }) => name),
      ...[...(where ?? []), ...(missing ?? [])].map(([name]) => name),
    ]
    this.isOneVisit = study.most.sums === 1
    this.#recipe = recipe
    this.#study = study
    this.#selection = selection
    this.#settings = settings
  }

  /** @internal Each field that counts towards the id, with defaults filled in, as JSON. One without a value is left out. */
  override get fields(): Record<string, string> {
    const { name, sites, minContributors } = this.definition
    const { by, atMs = 0 } = this.invited ?? {}
    const who = by ? { invited: `by ${by} at ${new Date(atMs).toISOString()}` } : { sites }
    const all = Object.entries({ type: this.type, name, ...who, minContributors, ...this.#settings })
    const texts = all.map(([field, value]): [string, string] => [field, JSON.stringify(value ?? [])])
    return Object.fromEntries(texts.filter(([, text]) => text !== '[]'))
  }

  /**
   * One site's inputs, from a CSV, gzipped CSV, .xlsx or Parquet file. An error names the file, line
   * and column, and is for that site's eyes only.
   */
  async read(path: string, options: TableOptions = {}): Promise<Contribution> {
    const source = fileSource(path, options)
    if (this.#recipe) {
      const { data, ...rest } = await this.#read(source)
      return { inputs: { [this.#recipe.input]: data as Values }, ...rest }
    }
    const [{ data, ...rest }, digest] = await withDigest(source, () => this.#read(source))
    return { inputs: Object.assign({ file: digest }, { [ROWS]: data }), ...rest }
  }

  /** @internal The result as it would be if this were the only site, with nothing withheld. */
  async preview(
    path: string,
    options: TableOptions,
  ): Promise<Omit<Contribution, 'inputs'> & { text(): string[]; json(): Record<string, Json> }> {
    const { data, ...rest } = await this.#read(fileSource(path, options))
    const [recipe, study] = [this.#recipe, this.#study]
    if (recipe) {
      const own = recipe.own?.(data as Values) ?? [...(data as Values)].map(BigInt)
      return { ...rest, text: () => linesOf(recipe.text(own, true)), json: () => recipe.json(own) }
    }
    try {
      const own = await study.run(plainPool([data], 0))
      return { ...rest, text: () => linesOf(study.text(own)), json: () => study.json(own) }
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

  async #read(source: Source): Promise<Omit<Contribution, 'inputs'> & { data: unknown }> {
    const { columns, tally: start } = this.#study
    const { tally, rows, notes } = await readTable(source, { columns, ...this.#selection }, start)
    const { data, notes: more = [] } = tally.finish(source.name)
    return { data, rows, notes: [...notes, ...more] }
  }

  /** A table, or bars, with a line above that says whose data it is and when. No line break ends it. */
  toText(result: JobResult): string {
    const title = `${this.name}: ${this.type} over ${listNames(result.contributors)}, finished ${result.finishedAt.toISOString()}`
    return [title, '', ...linesOf(this.#study.text(this.#value(result)))].join('\n')
  }

  /** One line of JSON. Numbers have all their digits, which may be more than a double holds. */
  toJson(result: JobResult): string {
    const job = {
      name: this.name,
      contributors: result.contributors,
      finishedAt: result.finishedAt.toISOString(),
    }
    return formatJson({ ...this.#study.json(this.#value(result)), job })
  }

  /** A header and rows, for a spreadsheet. A withheld figure is an empty cell. */
  toCsv(result: JobResult): string {
    return formatCsv(this.#study.sheet(this.#value(result)))
  }

  /** @internal What `toText` and `toCsv` lay out. */
  partsOf(result: JobResult): { text: Block[]; sheet: Json[][] } {
    const value = this.#value(result)
    return { text: this.#study.text(value), sheet: this.#study.sheet(value) }
  }

  #value({ integers, outputs, value }: JobResult): unknown {
    const name = this.hasRounds ? '' : at(this.outputs, 0)
    const found = this.hasRounds
      ? value
      : (integers[name] ?? outputs[name]?.map((each) => BigInt(Math.round(each))))
    return found ?? invalidJob(`This is not the coordinator's result of the job ${quote(this.name)}.`)
  }
}
