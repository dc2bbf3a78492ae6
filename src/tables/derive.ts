// Derived columns. They stand between a table's typed rows and the filter, and look like the table's own.
import { at, quote } from '../../protocols/base/errors.js'
import { DAY_MS, textOfDate } from './cells/dates.js'
import { kindsOfListed } from './cells/kinds.js'
import { foldName } from './cells/names.js'
import { invalidData, quoteSome } from './errors.js'
import { Compiler } from './expressions/compile.js'
import { type Known, Scope } from './expressions/scope.js'
import { parse } from './expressions/syntax.js'
import {
  decimalOf,
  finderOf,
  isMissing,
  type Kind,
  NA,
  type Value,
  valueOfCell,
} from './expressions/values.js'
import type { Cell, Derived, RowSink, Schema, TableColumn, TypedRow } from './query.js'
import { type Remark, warning } from './remarks.js'
import type { TableSummary } from './typing/rows.js'

const named = (derived: readonly Derived[], name: string): Derived | undefined =>
  derived.findLast((each) => foldName(each.name) === foldName(name))

/**
 * Compiles an expression, which may read the `earlier` ones. It throws BadExpression.
 * `categoriesOf` gives those that the job lists for a column.
 */
export function derivedColumn(
  name: string,
  text: string,
  earlier: readonly Derived[],
  categoriesOf: (name: string) => readonly string[] | undefined,
): Derived {
  const known = (column: string): Known => {
    const { kind, levels } = named(earlier, column) ?? {}
    return { kind, levels: categoriesOf(column) ?? levels }
  }
  const scope = new Scope({ known })
  const tree = parse(text)
  const isText = categoriesOf(name)?.some(
    (code) => kindsOfListed(code).every((kind) => kind !== 'number') && !/^(true|false)$/i.test(code),
  )
  const operand = new Compiler(scope).compile(tree, isText ? 'text' : undefined)
  const listed = [...new Set(scope.reads.map((use) => use.name))].flatMap((column) => {
    const categories = categoriesOf(column)
    return categories ? [[column, categories] as const] : []
  })
  return { ...operand, name, text: tree.source, reads: scope.reads, listed }
}

/** Gives a derived value as a column's use needs it. What is infinite is missing. */
function converterOf(
  kind: Kind,
  { type, categories = [], compared = [] }: TableColumn,
): (value: Value) => Value {
  const codes = [...compared, ...categories]
  const find = finderOf(codes)
  const spell = (value: number): string =>
    kind === 'logical'
      ? String(value === 1).toUpperCase()
      : kind === 'date'
        ? textOfDate(new Date(value * DAY_MS))
        : String(value)
  return (value) => {
    if (typeof value === 'string') return type === 'text' ? (codes[find(value) ?? -1] ?? value) : NA
    if (!Number.isFinite(value)) return NA
    return type === 'text' ? (codes[find(value) ?? find(spell(value)) ?? -1] ?? spell(value)) : value
  }
}

const cellOfValue = (value: Value): Cell =>
  typeof value === 'string' ? value : isMissing(value) ? undefined : decimalOf(value)

/** Where a column that is asked for comes from. */
interface Supply {
  /** In the table's schema. It is undefined for a derived column. */
  column: number | undefined
  value(row: TypedRow): Value
}

/** Supplies the columns of a schema from a table and the derived columns. Only those that are needed are read or computed. */
export class Derivation {
  /** What is read of the table itself. */
  readonly schema: Schema
  readonly #columns: TableColumn[] = []
  readonly #wanted: readonly TableColumn[]
  readonly #derived: readonly Derived[]
  readonly #supplies: readonly Supply[]
  readonly #computers = new Map<Derived, (row: TypedRow) => Value>()
  readonly #untyped: { use: TableColumn; supply: Supply }[] = []

  constructor(wanted: Schema, derived: readonly Derived[] = []) {
    this.#wanted = wanted.columns
    this.#derived = derived
    this.#supplies = wanted.columns.map((use) => this.#supply(use, derived))
    // A column that is only asked whether it is missing is read as any other use reads it, or else as text.
    for (const { use, supply } of this.#untyped) {
      const other = this.#columns.findIndex(({ name }) => foldName(name) === foldName(use.name))
      supply.column = other < 0 ? this.#include(use) : other
    }
    this.schema = { ...wanted, columns: this.#columns }
  }

  #include(given: TableColumn): number {
    const { compared, categories } = given
    const use = compared ? { ...given, categories: [...compared, ...(categories ?? [])] } : given
    const column = this.#columns.findIndex(
      ({ name, type }) => type === use.type && foldName(name) === foldName(use.name),
    )
    const earlier = this.#columns[column]
    if (!earlier) return this.#columns.push(use) - 1
    // Where a code is listed twice the last spelling holds, which should be that of the categories.
    const [first, last] = categories ? [earlier, use] : [use, earlier]
    this.#columns[column] = {
      ...earlier,
      ...(use.categories && { categories: [...(first.categories ?? []), ...(last.categories ?? [])] }),
      compared: [...(earlier.compared ?? []), ...(compared ?? [])],
      mustMatch: earlier.mustMatch || use.mustMatch,
      mayBeDate: earlier.mayBeDate && use.mayBeDate,
    }
    return column
  }

  #supply(use: TableColumn, visible: readonly Derived[]): Supply {
    const derived = named(visible, use.name)
    if (derived) {
      const compute = this.#computerOf(derived)
      const convert = converterOf(derived.kind, use)
      return { column: undefined, value: (row) => convert(compute(row)) }
    }
    const supply: Supply = {
      column: use.isAnyType ? undefined : this.#include(use),
      value: (row) => valueOfCell(row.cell(supply.column ?? 0)),
    }
    if (use.isAnyType) this.#untyped.push({ use, supply })
    return supply
  }

  /** It computes each row's value once. All inputs are read first, so that no branch decides whether a bad cell is seen. */
  #computerOf(derived: Derived): (row: TypedRow) => Value {
    const known = this.#computers.get(derived)
    if (known) return known
    const earlier = this.#derived.slice(0, this.#derived.indexOf(derived))
    const inputs = derived.reads.map((use) => this.#supply(use, earlier))
    let lastRow: TypedRow | undefined
    let value: Value = NA
    const compute = (row: TypedRow): Value => {
      if (row !== lastRow) value = derived.evaluate(inputs.map((input) => input.value(row)))
      lastRow = row
      return value
    }
    this.#computers.set(derived, compute)
    return compute
  }

  /** Takes the table's typed rows, and gives `sink` those of the schema that was asked for. */
  feeding<S extends RowSink>(sink: S): RowSink & { readonly sink: S } {
    const supplies = this.#supplies
    const isSame = supplies.every(({ column }, i) => column === i)
    const rowOf = (row: TypedRow): TypedRow => ({
      line: row.line,
      cell(i) {
        const { column, value } = at(supplies, i)
        return column === undefined ? cellOfValue(value(row)) : row.cell(column)
      },
      place: (i) => {
        const { column } = at(supplies, i)
        if (column !== undefined) return row.place(column)
        return `${this.#columns.length > 0 ? row.place(0).replace(/, column .*/s, '') : `row ${row.line}`}, derived column ${quote(at(this.#wanted, i).name)}`
      },
    })
    return {
      sink,
      add: (row) => sink.add(isSame ? row : rowOf(row)),
      skip: (line, reason) => sink.skip(line, reason),
    }
  }

  /** The table's summaries by the columns that were asked for. A derived column is written as the job says, so its codes match. */
  codesOf(codes: TableSummary['codes']): TableSummary['codes'] {
    return this.#supplies.map(({ column }, i) => {
      if (column !== undefined) return codes[column]
      return { listed: new Set(at(this.#wanted, i).categories), kinds: new Set(), examples: [], place: '' }
    })
  }

  /**
   * Warns of each column that has none of the texts that expressions compare it with. If `mustMatch`, it is an error
   * that its values are of another kind: a site that writes 1 and 2 can never have "male".
   */
  checkCompared(codes: TableSummary['codes'], mustMatch: boolean): Remark[] {
    return this.#columns.flatMap(({ name, compared = [] }, column) => {
      const summary = codes[column]
      const find = finderOf(compared)
      if (
        !summary?.kinds.size ||
        compared.length === 0 ||
        [...summary.listed].some((code) => find(code) !== undefined)
      )
        return []
      const text = `an expression compares ${quote(name)} with ${quoteSome(compared)}, but the column has only other values, such as ${quoteSome(summary.examples)}.`
      if (mustMatch && !compared.some((code) => kindsOfListed(code).some((kind) => summary.kinds.has(kind))))
        throw invalidData(
          summary.place,
          `${text} Write them as the job does. If this site truly has no such row, give --allow-no-match.`,
        )
      return [warning(`${summary.place}: ${text} Check the spelling.`)]
    })
  }
}
