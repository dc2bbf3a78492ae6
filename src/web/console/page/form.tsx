// A form that is built by asking for its answers.
import type { VNode } from 'preact'
import { listNames } from '../../../../protocols/base/errors.js'
import { named } from '../../../tables/cells/names.js'
import type { Fault } from '../api.js'
import { type Answers, joinList, keyIn, splitList } from './answers.js'
import type { Column } from './columns.js'
import { Choice, Expression, List, type Options, Text, Ticks } from './controls.js'
import { capital } from './parts.js'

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
  /** Whether it is shown only on request. */
  readonly isAdvanced?: boolean | undefined
}

/** A control that gives the field of its own key. */
export const placeOf = (key: string, label: string, hint?: string): Place => ({
  key,
  path: [key],
  label,
  hint,
})

/** The analysis that controls belong to. It has a name only in a plan. */
interface Scope {
  readonly id: number
  readonly name?: string | undefined
}

interface Entry extends Place {
  readonly analysis: string | undefined
  readonly isEmpty: boolean
}

/** What a control needs to show and change its text. */
interface Bound extends Pick<Place, 'key' | 'label' | 'hint'> {
  readonly value: string
  onChange(value: string): void
}

const describe = ({ label, analysis }: Entry): string => `“${label}”${analysis ? ` in “${analysis}”` : ''}`

/** Each method adds a control and gives its answer, so one function makes both a form and the job's fields. */
export class Form {
  readonly #answers: Answers
  readonly #onChange: (answers: Answers) => void
  readonly #faults: readonly Fault[]
  readonly #controls: { control: VNode; entry: Entry }[] = []
  readonly #entries: Entry[] = []
  readonly #objections: string[] = []
  #scope: Scope | undefined
  /** Those on offer. */
  columns: readonly Column[] = []

  /** `faults` are those of the latest job file that was checked. */
  constructor(answers: Answers, onChange: (answers: Answers) => void, faults: readonly Fault[] = []) {
    this.#answers = answers
    this.#onChange = onChange
    this.#faults = faults
  }

  get columnNames(): string[] {
    return this.columns.map(({ name }) => name)
  }

  columnNamed(name: string): Column | undefined {
    return named(this.columns, name)
  }

  /** The controls that `ask` adds belong to this analysis. */
  within<T>(scope: Scope, ask: () => T): T {
    this.#scope = scope
    const answer = ask()
    this.#scope = undefined
    return answer
  }

  /** The controls since the last call. The advanced ones stand last, and are folded away. */
  take(): VNode {
    const all = this.#controls.splice(0)
    const advanced = all.filter(({ entry }) => entry.isAdvanced)
    const filled = advanced.flatMap(({ entry }) => (entry.isEmpty ? [] : `“${entry.label}”`))
    return (
      <>
        {all.flatMap(({ control, entry }) => (entry.isAdvanced ? [] : control))}
        {advanced.length > 0 && (
          <details key="advanced" class="wide">
            <summary>More settings{filled.length > 0 && `, with ${listNames(filled)} set`}</summary>
            <div class="fields">{advanced.map(({ control }) => control)}</div>
          </details>
        )}
      </>
    )
  }

  /** It starts as `first`, and shows `placeholder` while it is empty. */
  text(place: Place, first = '', placeholder?: string): string {
    const { key, ...bound } = this.#bind(place, first)
    return this.#add(place, <Text key={key} {...bound} placeholder={placeholder} />, bound.value.trim())
  }

  expression(place: Place): string {
    const { key, ...bound } = this.#bind(place, '')
    const control = <Expression key={key} {...bound} fault={this.faultAt(place.path)} />
    return this.#add(place, control, bound.value.trim())
  }

  list(place: Place, first = '', placeholder?: string): string[] {
    const { key, ...bound } = this.#bind(place, first)
    return this.#add(place, <List key={key} {...bound} placeholder={placeholder} />, splitList(bound.value))
  }

  /** Some of a dictionary's categories, in an order. At first all are ticked. */
  categories(place: Place, options: readonly string[]): string[] {
    const { key, ...bound } = this.#bind(place, joinList(options))
    const control = <List key={key} {...bound} options={options} isOrdered />
    return this.#add({ ...place, isNeeded: true }, control, splitList(bound.value))
  }

  choice(place: Place, options: Options, first = options[0]?.[0] ?? ''): string {
    const { key, ...bound } = this.#bind(place, first)
    return this.#add(place, <Choice key={key} {...bound} options={options} />, bound.value)
  }

  ticks(place: Place, options: readonly string[], first: readonly string[] = []): readonly string[] {
    const { key, label, hint } = this.#bind(place, '')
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
    this.#entries.push({ key: '', path, label, analysis: undefined, isEmpty: false })
  }

  /** Says why no job can be asked, where the job file could not show it. */
  object(sentence: string): void {
    this.#objections.push(sentence)
  }

  /** What stands in the way, before the job file is looked at. */
  get obstacle(): string | undefined {
    const lacking = this.#entries.filter(({ isNeeded, isEmpty }) => isNeeded && isEmpty)
    return (
      this.#objections[0] ?? (lacking.length > 0 ? `Fill in ${listNames(lacking.map(describe))}.` : undefined)
    )
  }

  faultAt(path: readonly string[]): Fault | undefined {
    const name = this.#scope?.name
    return this.#faults.find(
      (fault) => String(fault.path) === String(path) && (name === undefined || fault.analysis === name),
    )
  }

  /** A fault of the job file, under the label of the control that it comes from. */
  explain({ path, analysis, message }: Fault): string {
    const near = this.#entries.filter(
      (entry) =>
        Math.min(entry.path.length, path.length) > 0 &&
        entry.path.every((part, i) => i >= path.length || part === path[i]),
    )
    const own = near.find((entry) => entry.analysis === analysis && !entry.isEmpty)
    const entry = own ?? near.find((entry) => entry.analysis === undefined)
    if (entry) return `${describe(entry)}: ${message}.`
    return analysis ? `In “${analysis}”: ${message}.` : `${capital(message)}.`
  }

  #bind({ key: own, label, hint }: Place, first: string): Bound {
    const key = this.#scope ? keyIn(this.#scope.id, own) : own
    const { texts } = this.#answers
    const onChange = (value: string): void =>
      this.#onChange({ ...this.#answers, texts: { ...texts, [key]: value } })
    return { key, label, hint, value: texts[key] ?? first, onChange }
  }

  #add<Value extends string | readonly string[]>(place: Place, control: VNode, value: Value): Value {
    const entry = { ...place, analysis: this.#scope?.name, isEmpty: value.length === 0 }
    this.#controls.push({ control, entry })
    this.#entries.push(entry)
    return value
  }
}
