// A job's `where` and `missing`.
import type { VNode } from 'preact'
import type { Field } from '../api.js'
import { type Filter, splitList } from './answers.js'
import type { Column } from './columns.js'
import { Choice, List, type Options, Text } from './controls.js'

const KINDS: Options = [
  ['values', 'is one of'],
  ['range', 'is between'],
]

export const isMissing = ({ kind }: Filter): boolean => kind === 'missing'

/** A filter without a value is kept, so that it is an error and is not passed over. */
export function selectionOf(filters: readonly Filter[]): Record<string, Field> {
  const bounds = ({ min, max }: Filter): Field =>
    Object.fromEntries(Object.entries({ min: min.trim(), max: max.trim() }).filter(([, bound]) => bound))
  const listed = ({ values }: Filter): Field => (values.trim() ? splitList(values) : '')
  const byColumn = (list: readonly Filter[]): Field =>
    Object.fromEntries(list.map((each) => [each.column, each.kind === 'range' ? bounds(each) : listed(each)]))
  return {
    where: byColumn(filters.filter((each) => !isMissing(each))),
    missing: byColumn(filters.filter(isMissing)),
  }
}

interface Props {
  readonly filters: readonly Filter[]
  readonly columns: readonly Column[]
  /** An expression chooses the rows, so no filter can. */
  readonly hasCondition: boolean
  onChange(filters: readonly Filter[]): void
}

export function Filters({ filters, columns: offered, hasCondition, onChange }: Props): VNode {
  const columns = offered.map(({ name }) => name)
  /** A job file has one condition for a column, and one list of missing values. */
  const free = (forMissing: boolean): string[] =>
    columns.filter((name) => !filters.some((each) => each.column === name && isMissing(each) === forMissing))
  const adder = (kind: Filter['kind'], label: string): VNode => {
    const [column = ''] = free(kind === 'missing')
    return (
      <button
        type="button"
        disabled={!column || (hasCondition && kind !== 'missing')}
        onClick={() => onChange([...filters, { column, kind, values: '', min: '', max: '' }])}
      >
        {label}
      </button>
    )
  }
  const row = (filter: Filter, index: number): VNode => {
    const bind = (key: keyof Filter): { value: string; onChange(value: string): void } => ({
      value: filter[key],
      onChange: (value) => onChange(filters.with(index, { ...filter, [key]: value })),
    })
    const { categories, bounds } = offered.find(({ name }) => name === filter.column) ?? {}
    // What was ticked belongs to the column that it was ticked for.
    const move = (column: string): void =>
      onChange(filters.with(index, { ...filter, column, values: categories ? '' : filter.values }))
    const open = new Set([filter.column, ...free(isMissing(filter))])
    const options = columns.filter((name) => open.has(name)).map((name) => [name, name] as const)
    return (
      <fieldset key={index} class="filter" aria-label={`Rule ${index + 1}`}>
        <Choice
          label={isMissing(filter) ? 'In the column' : 'Rows where'}
          options={options}
          value={filter.column}
          onChange={move}
        />
        {!isMissing(filter) && <Choice label="Condition" options={KINDS} {...bind('kind')} />}
        {filter.kind === 'range' ? (
          <>
            <Text label="At least" placeholder={bounds?.[0]} {...bind('min')} />
            <Text label="At most" placeholder={bounds?.[1]} {...bind('max')} />
          </>
        ) : (
          <List
            label={isMissing(filter) ? 'Missing codes' : 'Values'}
            options={categories}
            {...bind('values')}
          />
        )}
        <button type="button" onClick={() => onChange(filters.toSpliced(index, 1))}>
          Remove
        </button>
      </fieldset>
    )
  }
  return (
    <>
      {filters.length === 0 && !hasCondition && <p class="muted">No filter is set.</p>}
      {filters.map(row)}
      <div class="buttons">
        {adder('values', 'Add a filter')}
        {adder('missing', 'Add a code for missing')}
      </div>
    </>
  )
}
