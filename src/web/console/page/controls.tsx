// The form's controls.
import type { VNode } from 'preact'
import { useId } from 'preact/hooks'
import { printable } from '../../../../protocols/base/errors.js'
import type { Fault } from '../api.js'
import { joinList, splitList } from './answers.js'
import { capital, Some } from './parts.js'

const MAX_ECHOED = 12
/** More ticks than this have a button for all. */
const MANY = 8
const LIST_HINT = 'With commas between. Put a value that has a comma in "quotes".'

export type Options = readonly (readonly [value: string, label: string])[]

interface Control<T> {
  readonly label: string
  readonly value: T
  readonly hint?: VNode | string | undefined
  onChange(value: T): void
}

function Labelled({
  label,
  hint,
  isWide,
  children,
}: {
  label: string
  isWide?: boolean
  hint: VNode | string | undefined
  children: (links: { id: string; 'aria-describedby': string }) => VNode
}): VNode {
  const id = useId()
  return (
    <div class={isWide ? 'field wide' : 'field'}>
      <label for={id}>{printable(label)}</label>
      {children({ id, 'aria-describedby': `${id}-hint` })}
      <div id={`${id}-hint`} class="muted small">
        {hint}
      </div>
    </div>
  )
}

const AS_TYPED = { autocomplete: 'off', autocapitalize: 'off', spellcheck: false } as const

export const Text = ({
  label,
  value,
  hint,
  onChange,
  placeholder,
}: Control<string> & { placeholder?: string | undefined }): VNode => (
  <Labelled label={label} hint={hint}>
    {(links) => (
      <input
        {...links}
        {...AS_TYPED}
        value={value}
        placeholder={placeholder}
        onInput={({ currentTarget }) => onChange(currentTarget.value)}
      />
    )}
  </Labelled>
)

const Chips = ({ of }: { of: readonly string[] }): VNode => (
  <>
    {[...new Set(of)].slice(0, MAX_ECHOED).map((item) => (
      <bdi key={item} class="chip">
        {printable(item)}
      </bdi>
    ))}
    {of.length > MAX_ECHOED && '…'}
  </>
)

/** Values that are ticked among the `options`, or else typed. It shows how they were split, and in which order they stand. */
export function List({
  options,
  isOrdered,
  ...control
}: Control<string> & {
  placeholder?: string | undefined
  options?: readonly string[] | undefined
  isOrdered?: boolean
}): VNode {
  const { label, value, hint, onChange } = control
  const items = splitList(value)
  if (!options) {
    const echo = (
      <>
        {items.length} {items.length > 1 ? 'values' : 'value'}: <Chips of={items} />
      </>
    )
    return <Text {...control} hint={items.length > 0 ? echo : (hint ?? LIST_HINT)} />
  }
  const order = (
    <>
      In this order: <Chips of={items} /> {hint} To move one to the end, tick it anew.
    </>
  )
  return (
    <Ticks
      {...{ label, options, isOrdered }}
      value={items}
      hint={isOrdered && items.length > 1 ? order : hint}
      onChange={(chosen) => onChange(joinList(chosen))}
    />
  )
}

/** A text in R's notation. With a fault, it is repeated below, and marked from the place of that. */
export function Expression({
  label,
  value,
  hint,
  onChange,
  fault,
}: Control<string> & { fault: Fault | undefined }): VNode {
  const [before = '', rest = ''] = fault?.split ?? []
  const [place = ' '] = /^[\p{L}\p{M}\p{N}._]+|^./su.exec(rest) ?? []
  const pointer = fault?.split && (
    <span class="bad">
      <code>
        {printable(before)}
        <mark>{printable(place)}</mark>
        {printable(rest.slice(place.length))}
      </code>
      {capital(printable(fault.message))}.
    </span>
  )
  return (
    <Labelled label={label} hint={pointer ?? hint} isWide>
      {(links) => (
        <textarea
          {...links}
          {...AS_TYPED}
          rows={1}
          value={value}
          aria-invalid={pointer !== undefined}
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

/** Where it `isOrdered`, the latest tick comes last. Elsewhere they keep the order of the options. */
export function Ticks({
  label,
  value,
  hint,
  onChange,
  options,
  isOrdered,
}: Control<readonly string[]> & { options: readonly string[]; isOrdered?: boolean | undefined }): VNode {
  const all = [...new Set([...options, ...value])]
  const chosen = new Set(value)
  const toggle = (name: string): void =>
    onChange(
      isOrdered && !chosen.has(name)
        ? [...value, name]
        : all.filter((each) => chosen.has(each) !== (each === name)),
    )
  return (
    <fieldset class="field wide">
      <legend>{printable(label)}</legend>
      <Some of={all}>
        {(shown) =>
          shown.map((name) => (
            <label key={name} class="tick">
              <input type="checkbox" checked={chosen.has(name)} onChange={() => toggle(name)} />
              <bdi>{printable(name)}</bdi>
            </label>
          ))
        }
      </Some>
      {all.length > MANY && (
        <button type="button" class="more" onClick={() => onChange(value.length > 0 ? [] : all)}>
          {value.length > 0 ? 'Untick all' : 'Tick all'}
        </button>
      )}
      <div class="muted small">{hint}</div>
    </fieldset>
  )
}
