// An open table of any format, with its columns under their agreed names.
import { at, type MheError, quote } from '../../../protocols/base/errors.js'
import { foldName, uncommented } from '../cells/names.js'
import { checkCancelled, invalidData } from '../errors.js'
import { checkOptions, type TableOptions } from '../options.js'
import { type Grid, placeIn, type Row, type Source } from '../source.js'

const MAX_NAMES_SHOWN = 20

export class Table {
  readonly grid: Grid
  readonly options: TableOptions
  /** The agreed name of each column. It is empty where a renamed column has taken its place. */
  readonly names: readonly string[]
  readonly #notes: readonly string[]
  readonly #keys: readonly string[]

  private constructor(grid: Grid, options: TableOptions) {
    this.grid = grid
    this.options = options
    const renames = Object.entries(options.rename ?? {})
    const agreed = new Map(renames.map(([ours, name]) => [foldName(ours), name]))
    const renamed = grid.names.map((name) => agreed.get(foldName(name)))
    const taken = new Set(renamed.map((name) => name && foldName(name)))
    this.names = grid.names.map((name, i) => renamed[i] ?? (taken.has(foldName(name)) ? '' : name))
    this.#keys = this.names.map(foldName)
    const present = new Set(grid.names.map(foldName))
    this.#notes = [
      ...grid.notes,
      ...renames.map(([ours, name]) =>
        present.has(foldName(ours))
          ? `The column ${quote(ours)} is read as ${quote(name)}.`
          : `There is no column ${quote(ours)} to rename.`,
      ),
    ]
  }

  /** `wanted` are the agreed names of columns, by which the header is known. */
  static async open(source: Source, wanted: readonly string[]): Promise<Table> {
    const { options } = source
    checkOptions(options)
    return new Table(await source.open([...wanted, ...Object.keys(options.rename ?? {})]), options)
  }

  place(row: Row, column: number): string {
    return placeIn(this.grid, row, column)
  }

  /** Those on the whole table, and on these columns. */
  notesOn(columns: readonly number[]): string[] {
    const own = columns.flatMap((column) => {
      const text = this.grid.columnNotes?.get(column)
      return text ? `The column ${quote(this.grid.names[column])} ${text}` : []
    })
    return [...this.#notes, ...own]
  }

  /** Why the column's name does not tell which cells are meant, if it does not. */
  faultOf(column: number): MheError | undefined {
    const fault = this.grid.columnFaults?.get(column)
    if (fault) return invalidData(this.place(this.grid.header, column), fault)
    const key = at(this.#keys, column)
    const first = this.#keys.indexOf(key)
    const last = this.#keys.lastIndexOf(key)
    if (first === last) return undefined
    return invalidData(
      this.place(this.grid.header, last),
      `column ${first + 1} has the same name. Rename or delete one of them.`,
    )
  }

  indexOf(name: string): number {
    const key = foldName(name)
    const column = this.#keys.indexOf(key)
    return column < 0 && foldName(uncommented(this.names[0] ?? '')) === key ? 0 : column
  }

  find(name: string): number {
    const column = this.indexOf(name)
    if (column < 0) {
      const { name: file, unit, header, names, delimiter } = this.grid
      const shown = names.slice(0, MAX_NAMES_SHOWN).map((other) => quote(other))
      const misnamed = this.#misnamed(name)
      throw invalidData(
        header.line > 0 ? `${file}, ${unit} ${header.line}` : file,
        `${misnamed ?? `there is no column ${quote(name)}`}. The header has ${shown.join(', ')}${names.length > shown.length ? ' and more' : ''}. ` +
          (misnamed
            ? 'Correct --rename to one of those.'
            : `If it has another name here, give --rename ${quote(`NAME=${name}`)}.`) +
          (header.line > 0 ? ` If the header is another ${unit}, give --header-row.` : '') +
          (delimiter
            ? ' If the names are split wrongly or garbled, give --delimiter or save the file as UTF-8.'
            : ''),
      )
    }
    const fault = this.faultOf(column)
    if (fault) throw fault
    return column
  }

  /** Why there is no column of this name, if the cause is a wrong renaming. */
  #misnamed(name: string): string | undefined {
    const key = foldName(name)
    const renames = Object.entries(this.options.rename ?? {})
    const [given] = renames.find(([, agreed]) => foldName(agreed) === key) ?? []
    if (given !== undefined)
      return `${quote(name)} is to be read from a column ${quote(given)}, and there is no such column`
    const [, other] = renames.find(([ours]) => foldName(ours) === key) ?? []
    const isTaken = other !== undefined && this.grid.names.some((each) => foldName(each) === key)
    return isTaken
      ? `${quote(other)} is read from the column ${quote(name)}, so that leaves none for ${quote(name)}`
      : undefined
  }

  async *batches(columns: readonly number[]): AsyncGenerator<readonly Row[]> {
    for await (const rows of this.grid.batches(columns)) {
      checkCancelled(this.grid.name, this.options.signal)
      yield rows
    }
  }
}
