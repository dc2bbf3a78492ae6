// Passes the typed rows that meet a query's conditions to its tally, and accounts for the rest.
import { at, quote } from '../../protocols/base/errors.js'
import { kindsOfListed } from './cells/kinds.js'
import { foldName, indexByName } from './cells/names.js'
import { isBelow, keyOf, parseStated, textOfDecimal } from './cells/numbers.js'
import { invalidData, quoteSome } from './errors.js'
import { LeftOut, type RowCounts, Unlisted } from './left-out.js'
import type { Cell, Condition, Query, RowSink, Schema, TableColumn, Tally, TypedRow } from './query.js'
import { type Remark, warning } from './remarks.js'
import type { CodeSummary } from './typing/code-column.js'
import type { TableSummary } from './typing/rows.js'

interface Test {
  readonly name: string
  readonly condition: Condition
  /** In the schema. */
  readonly column: number
  readonly reason: string
  passes(cell: NonNullable<Cell>): boolean
}

export interface Plan {
  readonly query: Query
  /** The query's columns and those of its conditions, each once for each type that it is read as. */
  readonly schema: Schema
  /** Where each of the query's columns is in the schema. */
  readonly outputs: readonly number[]
  readonly tests: readonly Test[]
}

const isList = (condition: Condition): condition is readonly string[] => 'length' in condition

function testOf(condition: Condition, { type }: TableColumn): Test['passes'] {
  if (!isList(condition)) {
    const { min, max } = condition
    return (cell) => typeof cell === 'object' && !(min && isBelow(cell, min)) && !(max && isBelow(max, cell))
  }
  if (type === 'text') {
    const indexOf = indexByName(condition)
    return (cell) => typeof cell === 'string' && indexOf(cell) !== undefined
  }
  const values = new Set(condition.flatMap((code) => parseStated(code) ?? []).map(keyOf))
  return (cell) => typeof cell === 'object' && values.has(keyOf(cell))
}

function describe(condition: Condition): string {
  if (isList(condition)) return `${condition.length > 1 ? 'one of ' : ''}${quoteSome(condition)}`
  const { min, max } = condition
  const bounds = [min && `at least ${textOfDecimal(min)}`, max && `at most ${textOfDecimal(max)}`]
  return bounds.filter(Boolean).join(' and ')
}

export function planOf(query: Query): Plan {
  const columns: TableColumn[] = []
  const places = new Map<string, number>()
  const keyOfUse = (name: string, type: TableColumn['type']): string => `${type} ${foldName(name)}`
  function include(use: TableColumn): number {
    const place = places.get(keyOfUse(use.name, use.type)) ?? columns.length
    places.set(keyOfUse(use.name, use.type), place)
    const earlier = columns[place]
    columns[place] = earlier
      ? {
          ...earlier,
          // Where a code is listed twice the last spelling holds, which should be that of the categories.
          categories: [...(use.categories ?? []), ...(earlier.categories ?? [])],
          mustMatch: earlier.mustMatch || use.mustMatch,
          compared: earlier.compared ?? use.compared,
          mayBeDate: earlier.mayBeDate && use.mayBeDate,
          isAnyType: earlier.isAnyType && use.isAnyType,
        }
      : use
    return place
  }
  const outputs = query.columns.map(include)
  const tests = (query.where ?? []).map(([name, condition]): Test => {
    const isAmount = places.has(keyOfUse(name, 'number'))
    const use: TableColumn =
      isList(condition) && !(isAmount && condition.every(parseStated))
        ? { name, type: 'text', categories: condition, mustMatch: true }
        : { name, type: 'number' }
    const reason = `do not meet the job's condition on ${quote(name)}`
    return { name, condition, column: include(use), reason, passes: testOf(condition, use) }
  })
  return { query, schema: { columns, missing: query.missing }, outputs, tests }
}

/** A site may have no men, but one that writes Male and Female can never have the code 1. */
function checkKind({ name, condition, passes }: Test, codes: CodeSummary | undefined): void {
  if (!codes || codes.kinds.size === 0 || !isList(condition) || [...codes.listed].some(passes)) return
  if (condition.some((code) => kindsOfListed(code).some((kind) => codes.kinds.has(kind)))) return
  throw invalidData(
    codes.place,
    `the job keeps the rows where ${quote(name)} is ${describe(condition)}, but the column has values of another kind: ${quoteSome(codes.examples)}. ` +
      'Write them as the job does. If this site truly has no such row, give --allow-no-match.',
  )
}

export class Filter<T extends Tally> implements RowSink {
  readonly tally: T
  /** How many rows have not met the conditions. */
  filtered = 0
  readonly #plan: Plan
  readonly #leftOut = new LeftOut()
  /** For each of the query's columns whose categories must match. */
  readonly #unlisted: (Unlisted | undefined)[]
  #rows = 0
  /** The most tests that any row has met, in their order. It is −1 while there is no record. */
  #mostMet = -1

  constructor(plan: Plan, tally: T) {
    this.tally = tally
    this.#plan = plan
    this.#unlisted = plan.query.columns.map(({ categories, mustMatch }) =>
      categories && mustMatch ? new Unlisted(categories) : undefined,
    )
  }

  add(row: TypedRow): void {
    this.#rows++
    const { outputs, tests } = this.#plan
    const unmet = tests.findIndex(({ column, passes }) => {
      const cell = row.cell(column)
      return cell === undefined || !passes(cell)
    })
    this.#mostMet = Math.max(this.#mostMet, unmet < 0 ? tests.length : unmet)
    if (unmet >= 0) {
      this.filtered++
      this.#leftOut.add(at(tests, unmet).reason, row.line)
      return
    }
    const cells = outputs.map((column) => row.cell(column))
    const place = (i: number): string => row.place(at(outputs, i))
    for (let i = 0; i < cells.length; i++) this.#unlisted[i]?.add(cells[i], place, i)
    const reason = this.tally.add(cells, place)
    if (reason) this.#leftOut.add(reason, row.line)
  }

  skip(line: number, reason: string): void {
    this.#rows++
    this.#leftOut.add(reason, line)
  }

  counts(): RowCounts {
    return this.#leftOut.counts(this.#rows)
  }

  /** Fails if the table and the query write a column's codes in different ways. */
  checkMatches(codes: TableSummary['codes']): void {
    const { outputs, tests } = this.#plan
    for (const test of tests) checkKind(test, codes[test.column])
    for (const [i, column] of outputs.entries()) this.#unlisted[i]?.checkMatch(codes[column]?.listed)
  }

  remarks(table: TableSummary): Remark[] {
    return [
      ...this.#leftOut.remarks(table),
      ...(this.counts().used === 0 ? [warning('No row of this file counts towards the result.')] : []),
      ...this.#whyEmpty(table),
      ...this.#unlisted.flatMap((unlisted) => unlisted?.remarks() ?? []),
    ]
  }

  /** Names the condition that the last rows were lost to. */
  #whyEmpty({ codes }: TableSummary): Remark[] {
    const test = this.#plan.tests[this.#mostMet]
    if (!test) return []
    const examples = codes[test.column]?.examples ?? []
    return [
      warning(
        `No row is left after the job's condition that ${quote(test.name)} is ${describe(test.condition)}.` +
          (examples.length > 0 ? ` The column has ${quoteSome(examples)}.` : ''),
      ),
    ]
  }
}
