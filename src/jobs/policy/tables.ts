// The tables of a policy of version 2. Each is read and checked before any job needs it, and again when it may have changed.
import { stat } from 'node:fs/promises'
import PQueue from 'p-queue'
import { MheError, quote } from '../../../protocols/base/errors.js'
import { placeOf, readSettings } from '../../stores/postgres/settings.js'
import { type CheckedTable, checkTable } from '../../tables/dictionary/checked.js'
import { fileSource } from '../../tables/files/source.js'
import { runCommand } from '../../tables/programs/command.js'
import type { Output } from '../../tables/programs/output.js'
import type { Balance } from '../budget/balance.js'
import type { Budgets } from '../budget/budgets.js'
import { contentMark, type Marks, marksOfFile, placeMark, placesOfFile } from '../budget/marks.js'
import type { Policy, PolicyTable } from './file.js'

export interface HeldTable {
  readonly checked: CheckedTable
  readonly marks: Marks
}

interface Reading {
  /** The state of the file just before. A query or a command has none. */
  readonly stamp: string | undefined
  readonly outcome: Promise<HeldTable>
  state: 'running' | 'failed' | HeldTable
}

/** For the site's own log. */
export type TellOfTable = (table: string, message: string, isWarning: boolean) => void

/** Spacing and case do not make another query or command. */
const evenly = (text: string): string =>
  text
    .toLowerCase()
    .replace(/[\s;]+/g, ' ')
    .trim()

async function placesOf(table: PolicyTable): Promise<Marks> {
  if ('file' in table) return placesOfFile(table.file)
  if ('command' in table) {
    const line = evenly([table.command].flat().join(' '))
    return { label: `a command in ${table.directory}`, places: [placeMark('command', line)] }
  }
  // The same query on a replica, or as another user, is of the same source.
  const settings = readSettings(table.url)
  return {
    label: `a query of ${placeOf(settings)}`,
    places: [placeMark('query', settings.database, evenly(table.query))],
  }
}

async function open(table: PolicyTable, signal: AbortSignal | undefined): Promise<Output> {
  if ('file' in table) return (options) => fileSource(table.file, options)
  const name = `The ${'query' in table ? 'query' : 'command'} of the table ${quote(table.name)}`
  if ('command' in table) return runCommand({ ...table, name }, signal)
  return (await import('../../tables/programs/postgres.js')).runQuery({ ...table, name }, signal)
}

async function stampOf(table: PolicyTable): Promise<string | undefined> {
  if (!('file' in table)) return undefined
  const stats = await stat(table.file, { bigint: true }).catch(() => undefined)
  return stats ? [stats.ino, stats.size, stats.mtimeNs, stats.ctimeNs].join() : 'absent'
}

/** All that decides how a table reads. */
const keyOf = (table: PolicyTable): string => JSON.stringify({ ...table, budget: undefined })

export class PolicyTables {
  readonly #readings = new Map<string, Reading>()
  readonly #turns = new PQueue({ concurrency: 1 })
  readonly #tell: TellOfTable

  constructor(tell: TellOfTable) {
    this.#tell = tell
  }

  /** Reads each table of the policy. An error is for the site's eyes only. */
  async check({ tables }: Policy, signal?: AbortSignal): Promise<void> {
    for (const table of tables)
      await this.#reading(table, signal, { isQuiet: true }).then(({ outcome }) => outcome)
  }

  /** Starts to read the tables that are new or whose files have changed, and forgets those that the policy has dropped. */
  async watch({ tables }: Policy, signal: AbortSignal): Promise<void> {
    const wanted = new Map(
      tables.filter(({ dictionary }) => dictionary).map((table) => [keyOf(table), table]),
    )
    for (const key of this.#readings.keys()) if (!wanted.has(key)) this.#readings.delete(key)
    for (const table of wanted.values()) await this.#reading(table, signal, {})
  }

  /** The table as it is now. Only running a query or a command shows that. `signal` is the site's, as jobs share a reading. */
  async current(table: PolicyTable, signal: AbortSignal): Promise<HeldTable> {
    return (await this.#reading(table, signal, { isForJob: true })).outcome
  }

  /** How the table's source is known, as far as it has been read. */
  async marksOf(table: PolicyTable): Promise<Marks> {
    if ('file' in table && !table.dictionary) return marksOfFile(table.file)
    const state = this.#readings.get(keyOf(table))?.state
    return typeof state === 'object' ? state.marks : placesOf(table)
  }

  /** Has the home take over the policy's budgets, and gives their balances by table. */
  async balancesOf({ tables }: Policy, budgets: Budgets): Promise<Map<string, Balance | undefined>> {
    const grants = []
    for (const table of tables)
      if (table.budget)
        grants.push({ table: table.name, epsilon: table.budget, marks: await this.marksOf(table) })
    const balances = grants.length > 0 ? await budgets.grant(grants) : []
    return new Map(grants.map(({ table }, i) => [table, balances[i]]))
  }

  async #reading(
    table: PolicyTable,
    signal: AbortSignal | undefined,
    { isForJob = false, isQuiet = false },
  ): Promise<Reading> {
    const stamp = await stampOf(table)
    const last = this.#readings.get(keyOf(table))
    const isDue = isForJob && (last?.state === 'failed' || (stamp === undefined && last?.state !== 'running'))
    // A file that is being written would otherwise queue a reading at every look.
    const canWait = !isForJob && last?.state === 'running'
    if (last && !isDue && (last.stamp === stamp || canWait)) return last
    const before = typeof last?.state === 'object' ? last.state : undefined
    const outcome = this.#turns.add(() => this.#read(table, before, signal))
    const reading: Reading = { stamp, outcome, state: 'running' }
    this.#readings.set(keyOf(table), reading)
    outcome.then(
      (held) => {
        reading.state = held
      },
      (error: unknown) => {
        reading.state = 'failed'
        if (isQuiet || signal?.aborted) return
        const message = `No job can read this table until it is mended. ${MheError.from(error).message}`
        this.#tell(table.name, message, true)
      },
    )
    return reading
  }

  async #read(
    table: PolicyTable,
    before: HeldTable | undefined,
    signal: AbortSignal | undefined,
  ): Promise<HeldTable> {
    const sourceWith = await open(table, signal)
    const marks = { ...(await placesOf(table)), content: await contentMark(sourceWith({})) }
    if (before?.marks.content === marks.content) return { ...before, marks }
    const checked = await checkTable(sourceWith({ ...table.reading, signal }), table.dictionary ?? [])
    for (const { text, isWarning } of checked.remarks) this.#tell(table.name, text, isWarning)
    return { checked, marks }
  }
}
