// A job's `derive`: columns that each site computes from its own.
import type { VNode } from 'preact'
import type { Field } from '../api.js'
import type { Derived } from './answers.js'
import { Expression, Text } from './controls.js'
import type { Form } from './form.js'

/** It tells the form of each, so that a fault is explained in its words. */
export function deriveOf(form: Form, derived: readonly Derived[]): Field {
  const pairs = derived.map(({ name, expression }) => [name.trim(), expression.trim()] as const)
  for (const [i, [name, expression]] of pairs.entries()) {
    form.name(['derive', name], `Derived column ${name}`)
    if (!name || !expression) form.object('Give each derived column a name and an expression, or remove it.')
    else if (pairs.findIndex(([other]) => other === name) < i)
      form.object(`Two derived columns are named “${name}”. Rename one.`)
  }
  return Object.fromEntries(pairs)
}

interface Props {
  readonly form: Form
  readonly derived: readonly Derived[]
  onChange(derived: readonly Derived[]): void
}

export function DerivedColumns({ form, derived, onChange }: Props): VNode {
  const row = (column: Derived, index: number): VNode => {
    const bind = (key: keyof Derived): { value: string; onChange(value: string): void } => ({
      value: column[key],
      onChange: (value) => onChange(derived.with(index, { ...column, [key]: value })),
    })
    return (
      <fieldset key={index} class="filter" aria-label={`Derived column ${index + 1}`}>
        <Text label="New column" {...bind('name')} />
        <Expression
          label="Computed as"
          hint="As in R, such as kg / m^2, or cut(age, c(18, 40, 65, Inf))."
          fault={form.faultAt(['derive', column.name.trim()])}
          {...bind('expression')}
        />
        <button type="button" onClick={() => onChange(derived.toSpliced(index, 1))}>
          Remove
        </button>
      </fieldset>
    )
  }
  return (
    <>
      {derived.map(row)}
      <button type="button" onClick={() => onChange([...derived, { name: '', expression: '' }])}>
        Derive a column
      </button>
    </>
  )
}
