// The form's controls.
import type { VNode } from 'preact'
import { useId } from 'preact/hooks'
import { printable } from '../../../../protocols/base/errors.js'
import { splitList } from './answers.js'
import { Some } from './parts.js'

const MAX_ECHOED = 12

export type Options = readonly (readonly [value: string, label: string])[]

interface Control<T> {
  readonly label: string
  readonly value: T
  readonly hint?: string | undefined
  onChange(value: T): void
}

function Labelled({
  label,
  hint,
  children,
}: {
  label: string
  hint: VNode | string | undefined
  children: (links: { id: string; 'aria-describedby': string }) => VNode
}): VNode {
  const id = useId()
  return (
    <div class="field">
      <label for={id}>{printable(label)}</label>
      {children({ id, 'aria-describedby': `${id}-hint` })}
      <div id={`${id}-hint`} class="muted small">
        {hint}
      </div>
    </div>
  )
}

/** A list shows how it was split. */
export function Text({
  label,
  value,
  hint,
  onChange,
  placeholder,
  isList,
}: Control<string> & { placeholder?: string | undefined; isList?: boolean }): VNode {
  const items = isList ? splitList(value) : []
  const echo = (
    <>
      {items.length} {items.length > 1 ? 'values' : 'value'}:{' '}
      {[...new Set(items)].slice(0, MAX_ECHOED).map((item) => (
        <span key={item} class="chip">
          {printable(item)}
        </span>
      ))}
      {items.length > MAX_ECHOED && '…'}
    </>
  )
  return (
    <Labelled label={label} hint={items.length > 0 ? echo : hint}>
      {(links) => (
        <input
          {...links}
          value={value}
          placeholder={placeholder}
          autocomplete="off"
          autocapitalize="off"
          spellcheck={false}
          onInput={({ currentTarget }) => onChange(currentTarget.value)}
        />
      )}
    </Labelled>
  )
}

/** What is chosen stays in view, also once it is no longer on offer. */
export function Choice({
  label,
  value,
  hint,
  onChange,
  options,
}: Control<string> & { options: Options }): VNode {
  const all: Options = options.some(([each]) => each === value) ? options : [[value, value], ...options]
  return (
    <Labelled label={label} hint={hint}>
      {(links) => (
        <select {...links} value={value} onChange={({ currentTarget }) => onChange(currentTarget.value)}>
          {all.map(([each, text]) => (
            <option key={each} value={each}>
              {printable(text)}
            </option>
          ))}
        </select>
      )}
    </Labelled>
  )
}

export function Ticks({
  label,
  value,
  hint,
  onChange,
  options,
}: Control<readonly string[]> & { options: readonly string[] }): VNode {
  const all = [...new Set([...options, ...value])]
  const chosen = new Set(value)
  const toggle = (name: string): void => onChange(all.filter((each) => chosen.has(each) !== (each === name)))
  return (
    <fieldset class="field wide">
      <legend>{printable(label)}</legend>
      <Some of={all}>
        {(shown) =>
          shown.map((name) => (
            <label key={name} class="tick">
              <input type="checkbox" checked={chosen.has(name)} onChange={() => toggle(name)} />
              {printable(name)}
            </label>
          ))
        }
      </Some>
      <div class="muted small">{hint}</div>
    </fieldset>
  )
}
