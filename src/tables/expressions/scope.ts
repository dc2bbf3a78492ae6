// What the names in some expressions stand for. It gathers the columns that they read, each as the type that its use calls for.
import { quote } from '../../../protocols/base/errors.js'
import { foldName } from '../cells/names.js'
import type { TableColumn } from '../query.js'
import { type Call, fail, type Syntax } from './syntax.js'
import { type Kind, NA, type Operand } from './values.js'

export type Name = Extract<Syntax, { type: 'name' }>

/** What a job says of a column. A derived one has a `kind`, and any other is read as its use calls for. */
export type Known = Partial<Pick<Operand, 'kind' | 'levels'>>

export interface Surroundings {
  known(name: string): Known | undefined
  /** Gives a meaning to a name or a function that is none of the table's. */
  special?(node: Name | Call): Operand | undefined
}

export class Scope {
  /** In the order of a row's inputs. */
  readonly reads: TableColumn[]
  readonly surroundings: Surroundings

  /** Scopes that share their `reads` take the same inputs. */
  constructor(surroundings: Surroundings, reads: TableColumn[] = []) {
    this.surroundings = surroundings
    this.reads = reads
  }

  /** Reads a column as `wanted`, or else as text if it has categories and as numbers if not. */
  column(node: Name, wanted?: Kind, more: Partial<TableColumn> = {}): Operand {
    const { name } = node
    if (foldName(name) === '' || name === '.')
      fail(node, `${quote(name)} is no column's name. Name each column`)
    const known = this.surroundings.known(name)
    const kind =
      known?.kind ?? (wanted === 'logical' ? 'number' : wanted) ?? (known?.levels ? 'text' : 'number')
    const type = kind === 'logical' ? 'number' : kind
    const slot = this.#include({ name, type, ...(type === 'number' && { mayBeDate: true }), ...more })
    return {
      kind,
      levels: kind === 'text' ? known?.levels : undefined,
      evaluate: (inputs) => inputs[slot] ?? NA,
    }
  }

  #include(use: TableColumn): number {
    const slot = this.reads.findIndex(
      ({ name, type, isAnyType }) =>
        type === use.type && isAnyType === use.isAnyType && foldName(name) === foldName(use.name),
    )
    const earlier = this.reads[slot]
    if (!earlier) return this.reads.push(use) - 1
    const compared = [...new Set([...(earlier.compared ?? []), ...(use.compared ?? [])])]
    this.reads[slot] = { ...use, ...earlier, ...(compared.length > 0 && { compared }) }
    return slot
  }
}
