// One site's rows of a model that has a specification. It computes each row of the design, and keeps what else the model needs of it.
import { at, MheError, quote } from '../../../../protocols/base/errors.js'
import { decimalOf, isMissing, type Value, valueOfCell } from '../../../tables/expressions/values.js'
import type { Cell, TableColumn } from '../../../tables/read.js'
import { causesIn } from '../../define/flow.js'
import type { LeftOut } from '../../define/pool.js'
import type { SiteTally } from '../../define/tally.js'
import type { Model } from '../model.js'
import { NumberList } from '../number-list.js'
import { pacer } from '../numbers.js'
import { BLOCK_ROWS, checkCell, DIGITS, type Site, tallyRows } from '../rows.js'
import type { Values } from './matrix.js'
import { type Specification, valuesOf } from './specification.js'
import type { Variable } from './variables.js'

const LARGEST = 10 ** DIGITS

type Place = (column: number) => string

interface Row {
  /** By the design's columns. */
  readonly cells: readonly Cell[]
  readonly values: Values
  readonly weight: number
  readonly cluster: Value | undefined
}

const lackOf = ({ label, levels }: Variable): string =>
  `have no ${levels ? 'listed category' : 'value'} of ${quote(label)}`

/** Gives a function from a row's inputs to its row of the design, or to the reason why it has none. */
function expanderOf({
  matrix,
  design,
  weights,
  cluster: clusters,
}: Specification): (inputs: readonly Value[]) => Row | string {
  const { predictors, outcome, time, entry, offset } = matrix
  const lacking = matrix.variables.map(lackOf)
  return (inputs) => {
    const values = valuesOf(matrix, inputs)
    if (typeof values === 'number') return at(lacking, values)
    const weight = Number(weights?.evaluate(inputs) ?? 1)
    if (!(weight > 0 && weight < LARGEST)) return 'have no weight above 0'
    const cluster = clusters?.evaluate(inputs)
    if (cluster !== undefined && isMissing(cluster)) return 'have no cluster'
    if (entry && time && entry.read(values) >= time.read(values)) return 'do not leave after they enter'
    const shift = offset?.read(values) ?? 0
    const numbers = [
      ...predictors.map(({ read }) => read(values)),
      outcome.read(values) - (design.extras.offset ? 0 : shift),
      ...(time ? [time.read(values)] : []),
    ]
    if (!(numbers.every(Number.isFinite) && Math.abs(shift) < LARGEST))
      return 'have a value that is too large'
    const cells = numbers.map((value, i) => predictors[i]?.categories?.[value] ?? decimalOf(value))
    return { cells, values, weight, cluster }
  }
}

/** Names the row and a column of the design, given the places of the row's inputs. */
function placesOf({ reads, design }: Specification, place: Place): Place {
  return (column) => {
    const { name } = at(design.columns, column)
    const input = reads.findIndex((each) => each.name === name)
    return input >= 0 ? place(input) : `${place(0).replace(/, (derived )?column .*/s, '')}, ${quote(name)}`
  }
}

function gatherer(
  model: Model,
  specification: Specification,
  minRows: number,
): { add(row: Row, place: Place): void; finish: SiteTally<Site>['finish'] } {
  const { matrix, design } = specification
  const { strata, entry, offset } = matrix
  const rows = tallyRows(model, design, minRows)
  const { extras } = rows
  const crossings = [...matrix.crossings, ...(strata ? [strata] : [])]
  return {
    add({ cells, values, weight, cluster }, place) {
      rows.add(cells, place)
      for (const [i, { read }] of crossings.entries()) {
        const counts = at(extras.crossings, i)
        counts[read(values)] = at(counts, read(values)) + 1
      }
      if (design.extras.weights) extras.weights.add(weight)
      if (design.extras.offset && offset) extras.offsets.add(offset.read(values))
      if (entry) extras.entries.push(entry.read(values))
      if (strata) extras.strata.push(strata.read(values))
      if (cluster === undefined) return
      const number = extras.clusterNumbers.get(cluster) ?? extras.clusterNumbers.size
      extras.clusterNumbers.set(cluster, number)
      extras.clusters.push(number)
    },
    finish: (file) => rows.finish(file),
  }
}

export function tallySpecified(model: Model, specification: Specification, minRows: number): SiteTally<Site> {
  const expand = expanderOf(specification)
  const { add, finish } = gatherer(model, specification, minRows)
  return {
    add(cells, place) {
      const row = expand(cells.map(valueOfCell))
      if (typeof row === 'string') return row
      add(row, placesOf(specification, place))
      return undefined
    },
    finish,
  }
}

/** One column of inputs. Of a column of text it keeps each value once, and each row's position among those. */
class InputColumn {
  readonly #numbers = new NumberList()
  readonly #positions: Map<Value, number> | undefined
  readonly #distinct: Value[] = []

  constructor({ type }: TableColumn) {
    this.#positions = type === 'text' ? new Map() : undefined
  }

  push(value: Value): void {
    if (this.#positions?.has(value) === false) this.#positions.set(value, this.#distinct.push(value) - 1)
    this.#numbers.push(this.#positions?.get(value) ?? Number(value))
  }

  of(row: number): Value {
    return this.#positions ? at(this.#distinct, this.#numbers.of(row)) : this.#numbers.of(row)
  }
}

/** The inputs of a model whose rows depend on who contributes, or on an earlier model. They are kept by column until that is known. */
export interface Pending {
  count: number
  readonly inputs: readonly InputColumn[]
}

/**
 * Stand-ins take the place of the site's name and of fitted values, so nothing that rests on those may decide on a row yet.
 * A row is left out or refused here only for a variable that the table alone gives.
 */
export function tallyPending(model: Model, specification: Specification): SiteTally<Pending> {
  const { reads, matrix, design } = specification
  const known = matrix.variables.filter(({ isFromSite }) => !isFromSite)
  const canCheck = known.length === matrix.variables.length
  const expand = expanderOf({ ...specification, weights: undefined })
  const data: Pending = { count: 0, inputs: reads.map((column) => new InputColumn(column)) }
  return {
    add(cells, place) {
      const inputs = cells.map(valueOfCell)
      if (canCheck) {
        const row = expand(inputs)
        if (typeof row === 'string') return row
        const placeOf = placesOf(specification, place)
        for (const [i, cell] of row.cells.entries())
          if (typeof cell === 'object') checkCell(model, design, cell, i, placeOf)
      } else {
        const lacking = known.find((variable) => !variable.valuesOf(inputs).every(Number.isFinite))
        if (lacking) return lackOf(lacking)
      }
      for (const [i, value] of inputs.entries()) data.inputs[i]?.push(value)
      data.count++
      return undefined
    },
    finish: () => ({ data }),
  }
}

export interface Finished {
  readonly site: Site
  readonly leftOut: LeftOut
}

/** No row can stop it: one that turns out to have no valid value is left out. */
export async function finishPending(
  model: Model,
  specification: Specification,
  minRows: number,
  { count, inputs }: Pending,
): Promise<Finished> {
  const expand = expanderOf(specification)
  const causeOf = causesIn(specification.reads)
  const { add, finish } = gatherer(model, specification, minRows)
  const leftOut: LeftOut = { missing: 0, unlisted: 0, refused: 0 }
  function take(own: readonly Value[]): void {
    const row = expand(own)
    try {
      if (typeof row === 'string') leftOut[causeOf(own)]++
      else add(row, () => '')
    } catch (error) {
      if (!(error instanceof MheError && error.code === 'INVALID_DATA')) throw error
      leftOut.missing++
      leftOut.refused++
    }
  }
  const pause = pacer()
  for (let i = 0; i < count; i++) {
    take(inputs.map((column) => column.of(i)))
    if (i % BLOCK_ROWS === 0) await pause()
  }
  return { site: finish('').data, leftOut }
}
