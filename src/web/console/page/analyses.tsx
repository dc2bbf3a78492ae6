// The analyses of a question. One is a job by itself, and several are a plan.
import type { VNode } from 'preact'
import { printable } from '../../../../protocols/base/errors.js'
import type { AnalysisForm } from '../../../analyses/define/form.js'
import { type Field, LABELS } from '../api.js'
import { type Answers, withoutAnalysis } from './answers.js'
import { askFields } from './fields.js'
import { type Form, placeOf } from './form.js'

const MAX_ANALYSES = 50

export interface Part {
  readonly id: number
  /** Only in a plan. */
  readonly name: string | undefined
  readonly analysis: AnalysisForm | undefined
  readonly fields: Readonly<Record<string, Field>> & { readonly type: string }
  readonly controls: VNode
}

export interface Kinds {
  readonly installed: readonly AnalysisForm[]
  /** The names of those that the sites answer. */
  readonly allowed: readonly string[]
}

function askPart(form: Form, { installed, allowed }: Kinds, id: number, isInPlan: boolean): Part {
  const options = installed.flatMap(({ name, title }) =>
    allowed.includes(name) ? [[name, title] as const] : [],
  )
  const type = form.within({ id }, () =>
    form.choice({ ...placeOf('type', LABELS.type), isNeeded: true }, options),
  )
  const usual = `${type}${id}`
  const askName = (): string =>
    form.text({ key: 'name', path: [], label: 'Its name in the plan' }, '', usual) || usual
  const name = isInPlan ? form.within({ id }, askName) : undefined
  const analysis = installed.find((each) => each.name === type)
  const fields = form.within({ id, name }, () => {
    const own = askFields(form, analysis?.fields ?? {}, { key: type, path: [], isNeeded: true })
    const hint = 'Such as age >= 40. For this analysis it takes the place of the filters under “Rows”.'
    const where = isInPlan && form.expression({ ...placeOf('where', 'Its own rows', hint), isAdvanced: true })
    return { type, ...own, ...(where && { where }) }
  })
  return { id, name, analysis, fields, controls: form.take() }
}

export function askParts(form: Form, kinds: Kinds, { analyses }: Answers): Part[] {
  const parts = analyses.map((id) => askPart(form, kinds, id, analyses.length > 1))
  const twice = parts.find(({ name }, i) => parts.findIndex((other) => other.name === name) < i)
  if (twice) form.object(`Two analyses are named “${twice.name}”. Rename one.`)
  return parts
}

/** The fields of the job file that say what is asked. */
export function fieldsOf(parts: readonly Part[]): Part['fields'] {
  const [first, second] = parts
  if (first && !second) return first.fields
  return { type: 'plan', analyses: Object.fromEntries(parts.map(({ name, fields }) => [name, fields])) }
}

interface Props {
  readonly parts: readonly Part[]
  readonly answers: Answers
  onChange(answers: Answers): void
}

export function Analyses({ parts, answers, onChange }: Props): VNode {
  const { analyses } = answers
  const add = (): void => onChange({ ...answers, analyses: [...analyses, Math.max(...analyses) + 1] })
  return (
    <>
      {parts.map(({ id, name, controls }, i) => (
        <section key={id} aria-label={name && `Analysis ${i + 1}`}>
          <h2>{name ? `Analysis ${i + 1} of the plan: ${printable(name)}` : 'Question'}</h2>
          <div class="fields">{controls}</div>
          <div class="buttons">
            {name && (
              <button type="button" onClick={() => onChange(withoutAnalysis(answers, id))}>
                Remove this analysis
              </button>
            )}
            {i === parts.length - 1 && parts.length < MAX_ANALYSES && (
              <button type="button" onClick={add}>
                Add an analysis
              </button>
            )}
            {!name && <span class="muted small">Several make a plan, with one approval and one report.</span>}
          </div>
        </section>
      ))}
    </>
  )
}
