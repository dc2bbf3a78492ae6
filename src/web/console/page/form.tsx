// A form that is built by asking for its answers.
import type { VNode } from 'preact'
import type { Fault } from '../api.js'
import { type Answers, splitList } from './answers.js'
import { Choice, type Options, Text, Ticks } from './controls.js'

const LIST_HINT = 'With commas between. Put a value that has a comma in "quotes".'

/** A control's place in the form, and in the job file. */
export interface Place {
  /** Its answer is kept under this. */
  readonly key: string
  /** The field that it gives. */
  readonly path: readonly string[]
  readonly label: string
  readonly hint?: string | undefined
  /** Whether no job can be asked while it is empty. */
  readonly isNeeded?: boolean | undefined
}

/** A control that gives the field of its own key. */
export const placeOf = (key: string, label: string, hint?: string): Place => ({
  key,
  path: [key],
  label,
  hint,
})

/** Each method adds a control and gives its answer, so one function makes both a form and the job's fields. */
export class Form {
  readonly #answers: Answers
  readonly #onChange: (answers: Answers) => void
  readonly #controls: VNode[] = []
  readonly #places: Place[] = []
  /** The labels of the controls that are needed, and empty. */
  readonly lacking: string[] = []
  /** Those on offer. */
  columnNames: readonly string[] = []

  constructor(answers: Answers, onChange: (answers: Answers) => void) {
    this.#answers = answers
    this.#onChange = onChange
  }

  /** The controls since the last call. */
  take(): VNode[] {
    return this.#controls.splice(0)
  }

  /** It starts as `first`, and shows `placeholder` while it is empty. */
  text(place: Place, first = '', placeholder?: string): string {
    const { key, label, hint } = place
    const value = this.#answers.texts[key] ?? first
    const control = <Text key={key} {...{ label, hint, value, placeholder }} onChange={this.#setter(key)} />
    return this.#add(place, control, value.trim())
  }

  list(place: Place, first = '', placeholder?: string): string[] {
    const { key, label, hint = LIST_HINT } = place
    const value = this.#answers.texts[key] ?? first
    const control = (
      <Text key={key} {...{ label, hint, value, placeholder }} isList onChange={this.#setter(key)} />
    )
    return this.#add(place, control, splitList(value))
  }

  choice(place: Place, options: Options, first = options[0]?.[0] ?? ''): string {
    const { key, label, hint } = place
    const value = this.#answers.texts[key] ?? first
    return this.#add(
      place,
      <Choice key={key} {...{ label, hint, value, options }} onChange={this.#setter(key)} />,
      value,
    )
  }

  ticks(place: Place, options: readonly string[], first: readonly string[] = []): readonly string[] {
    const { key, label, hint } = place
    const { picks } = this.#answers
    const value = picks[key] ?? first
    const onChange = (chosen: readonly string[]): void =>
      this.#onChange({ ...this.#answers, picks: { ...picks, [key]: chosen } })
    return this.#add(place, <Ticks key={key} {...{ label, hint, value, options, onChange }} />, value)
  }

  column(place: Place, none = 'Choose…'): string {
    return this.choice(place, [['', none], ...this.columnNames.map((name) => [name, name] as const)])
  }

  /** Says that a part of the page other than a control gives this field. */
  name(path: readonly string[], label: string): void {
    this.#places.push({ key: '', path, label })
  }

  /** A fault of the job file, under the label of the control that it comes from. */
  explain({ path, message }: Fault): string {
    const isNear = (place: Place): boolean =>
      place.path.length > 0 && place.path.every((part, i) => i >= path.length || part === path[i])
    const place = path.length > 0 ? this.#places.find(isNear) : undefined
    return place ? `“${place.label}”: ${message}.` : `${message.charAt(0).toUpperCase()}${message.slice(1)}.`
  }

  #add<Value extends string | readonly string[]>(place: Place, control: VNode, value: Value): Value {
    this.#controls.push(control)
    this.#places.push(place)
    if (place.isNeeded && value.length === 0) this.lacking.push(place.label)
    return value
  }

  #setter(key: string): (value: string) => void {
    return (value) => this.#onChange({ ...this.#answers, texts: { ...this.#answers.texts, [key]: value } })
  }
}
