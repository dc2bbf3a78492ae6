// The reading options, and the way to them from a message that names their flags.
import type { VNode } from 'preact'
import { quote } from '../../../../protocols/base/errors.js'
import { COLUMN_FIELDS, type Entries, FILE_FIELDS, type Field, fieldsIn } from './options.js'

function goTo({ flag }: Field, message: string): void {
  const inputs = [...document.querySelectorAll<HTMLElement>(`[data-flag="${flag}"]`)]
  // The column that a message is about is the first that it names.
  const place = ({ dataset: { column = '' } }: HTMLElement): number =>
    Math.min(...[quote(column), `(${column})`].map((name) => (message + name).indexOf(name)))
  const [input] = inputs.sort((a, b) => place(a) - place(b))
  input?.closest('details')?.setAttribute('open', '')
  input?.focus()
}

export function Remedies({ message }: { message: string }): VNode {
  return (
    <>
      {fieldsIn(message).map((field) => (
        <p key={field.flag} class="remedy">
          On this page, <code>--{field.flag}</code> is the option{' '}
          <button type="button" class="link" onClick={() => goTo(field, message)}>
            {field.label}
          </button>
        </p>
      ))}
    </>
  )
}

interface Props {
  readonly columns: readonly string[]
  readonly entries: Entries
  onChange(entries: Entries): void
}

export function OptionsForm({ columns, entries, onChange }: Props): VNode {
  const count = Object.values(entries).filter(Boolean).length
  function control({ flag, label, hint, choices }: Field, key = flag, column?: string): VNode {
    const id = `option-${key}`
    const shared = {
      id,
      'data-flag': flag,
      'data-column': column,
      'aria-describedby': hint && `${id}-hint`,
      onChange: ({ currentTarget }: { currentTarget: { value: string } }) =>
        onChange({ ...entries, [key]: currentTarget.value }),
    }
    return (
      <div key={key}>
        <label for={id}>{label}</label>
        {choices ? (
          <select {...shared} autocomplete="off">
            {choices.map(([value, words]) => (
              <option key={value} value={value} selected={value === (entries[key] ?? '')}>
                {words}
              </option>
            ))}
          </select>
        ) : (
          <input
            {...shared}
            type="text"
            defaultValue={entries[key]}
            maxLength={1000}
            autocomplete="off"
            autocapitalize="none"
            spellcheck={false}
          />
        )}
        {hint && (
          <p class="hint" id={`${id}-hint`}>
            {hint}
          </p>
        )}
      </div>
    )
  }
  return (
    <details>
      <summary>Reading options{count > 0 && ` (${count} set)`}</summary>
      <p class="hint">
        Most files need none. After typing in a field, press Enter or leave it, and the file is read again.
      </p>
      <fieldset>
        <legend>The whole file</legend>
        <div class="fields">{FILE_FIELDS.map((field) => control(field))}</div>
      </fieldset>
      {columns.map((column, i) => (
        <fieldset key={column}>
          <legend>The column {quote(column, 200)}</legend>
          <div class="fields">
            {COLUMN_FIELDS.map((field) => control(field, `${field.flag}-${i}`, column))}
          </div>
        </fieldset>
      ))}
    </details>
  )
}
