// The reading options, and the way to them from a message that names them.
import type { VNode } from 'preact'
import { quote } from '../../../../protocols/base/errors.js'
import type { Draft } from './draft.js'
import { COLUMN_FIELDS, FILE_FIELDS, type Field } from './options.js'
import { inPageWords } from './wording.js'

interface Edit {
  readonly currentTarget: { readonly value: string }
}

function goTo({ flag }: Field, message: string): void {
  const inputs = [...document.querySelectorAll<HTMLElement>(`[data-flag="${flag}"]`)]
  // The column that a message is about is the first that it names.
  const place = ({ dataset: { column = '' } }: HTMLElement): number =>
    Math.min(...[quote(column), `(${column})`].map((name) => (message + name).indexOf(name)))
  const [input] = inputs.sort((a, b) => place(a) - place(b))
  input?.closest('details')?.setAttribute('open', '')
  input?.focus()
}

/** A reader's note or error. Each option that it names leads to its field. */
export function Message({ text, inviter }: { text: string; inviter: string }): VNode {
  return (
    <>
      {inPageWords(text, inviter).map((part, i) =>
        typeof part === 'string' ? (
          part
        ) : (
          <button key={i} type="button" class="link" onClick={() => goTo(part, text)}>
            {part.label}
          </button>
        ),
      )}
    </>
  )
}

export function OptionsForm({ columns, draft }: { columns: readonly string[]; draft: Draft }): VNode {
  const { entries } = draft
  const count = Object.values(entries).filter(Boolean).length
  function control({ flag, label, hint, choices }: Field, key = flag, column?: string): VNode {
    const id = `option-${key}`
    const enter = ({ currentTarget }: Edit): void => draft.enter(key, currentTarget.value)
    const shared = {
      id,
      'data-flag': flag,
      'data-column': column,
      'aria-describedby': hint && `${id}-hint`,
      onInput: enter,
      onChange(event: Edit) {
        enter(event)
        draft.apply()
      },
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
      {columns.map((column, i) => (
        <fieldset key={column}>
          <legend>The column {quote(column, 200)}</legend>
          <div class="fields">
            {COLUMN_FIELDS.map((field) => control(field, `${field.flag}-${i}`, column))}
          </div>
        </fieldset>
      ))}
      <fieldset>
        <legend>The whole file</legend>
        <div class="fields">{FILE_FIELDS.map((field) => control(field))}</div>
      </fieldset>
    </details>
  )
}
