import type { VNode } from 'preact'
import { type Answers, splitList } from './answers.js'
import { Choice, type Options, Text, Ticks } from './controls.js'

const LIST_HINT = 'With commas between. Put a value that has a comma in "quotes".'

/** Each method adds a control and gives its answer, so one function makes both a form and the job's fields. */
export class Form {
  readonly #answers: Answers
  readonly #onChange: (answers: Answers) => void
  #controls: VNode[] = []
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

  /** An empty one gives its `fallback`. */
  text(key: string, label: string, hint?: string, fallback = ''): string {
    const value = this.#answers.texts[key] ?? ''
    this.#controls.push(
      <Text key={key} {...{ label, hint, value }} placeholder={fallback} onChange={this.#setter(key)} />,
    )
    return value.trim() || fallback
  }

  list(key: string, label: string, hint = LIST_HINT, first = ''): string[] {
    const value = this.#answers.texts[key] ?? first
    this.#controls.push(<Text key={key} {...{ label, hint, value }} isList onChange={this.#setter(key)} />)
    return splitList(value)
  }

  choice(key: string, label: string, options: Options, hint?: string): string {
    const value = this.#answers.texts[key] ?? options[0]?.[0] ?? ''
    this.#controls.push(
      <Choice key={key} {...{ label, hint, value, options }} onChange={this.#setter(key)} />,
    )
    return value
  }

  ticks(
    key: string,
    label: string,
    options: readonly string[],
    first: readonly string[] = [],
    hint?: string,
  ): readonly string[] {
    const { picks } = this.#answers
    const value = picks[key] ?? first
    const onChange = (chosen: readonly string[]): void =>
      this.#onChange({ ...this.#answers, picks: { ...picks, [key]: chosen } })
    this.#controls.push(<Ticks key={key} {...{ label, hint, value, options, onChange }} />)
    return value
  }

  column(key: string, label: string, hint?: string, none = 'Choose…'): string {
    return this.choice(
      key,
      label,
      [['', none], ...this.columnNames.map((name) => [name, name] as const)],
      hint,
    )
  }

  /** A policy names no categories, so they are typed. Each column keeps its own, from one question to the next. */
  categories(column: string, role: string, hint?: string): string[] {
    return column ? this.list(`${role} of ${column}`, `Categories of ${column}`, hint) : []
  }

  #setter(key: string): (value: string) => void {
    return (value) => this.#onChange({ ...this.#answers, texts: { ...this.#answers.texts, [key]: value } })
  }
}
