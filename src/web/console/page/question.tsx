// The operator's form. It is made from the sites' policies, and from the fields that the chosen analyses declare.
import type { VNode } from 'preact'
import { printable } from '../../../../protocols/base/errors.js'
import { type Draft, type Field, LABELS, type Verdict } from '../api.js'
import { Analyses, askParts, fieldsOf } from './analyses.js'
import { type Answers, forAnotherTable } from './answers.js'
import type { Reply } from './client.js'
import { columnsOf, common } from './columns.js'
import { DerivedColumns, deriveOf } from './derived.js'
import { isEmpty } from './fields.js'
import { Filters, isMissing, selectionOf } from './filters.js'
import { Form, placeOf } from './form.js'
import { nameFor } from './name.js'
import { few } from './parts.js'
import { askPrivacy } from './privacy.js'

export interface Question {
  readonly draft: Draft
  /** Neither is there while the job file is edited as text. */
  readonly form?: Form
  readonly view?: VNode
}

function askSites(
  form: Form,
  { members, sites }: Reply<'tables'>,
): { chosen: readonly string[]; minContributors: string } {
  const silent = members.filter((id) => !sites.some(({ site }) => site === id))
  const unknown = silent.length > 0 ? `No policy is known of ${few(silent)}.` : undefined
  const hint = `Empty for all. The policies ask for at least ${Math.max(0, ...sites.map(({ minSites }) => minSites))}.`
  return {
    chosen: form.ticks({ ...placeOf('sites', LABELS.sites, unknown), isNeeded: true }, members, members),
    minContributors: form.text(placeOf('minContributors', LABELS.minContributors, hint)),
  }
}

function askTable(form: Form, names: readonly string[]): string {
  const hint = names.length > 1 ? 'Choosing another clears the columns and filters.' : undefined
  return form.choice(
    placeOf('table', LABELS.table, hint),
    names.length > 0 ? names.map((name) => [name, name]) : [['', "Each site's only table"]],
  )
}

/** A job file has filters or an expression, and never both. */
function askCondition(form: Form, { filters }: Answers): string {
  for (const filter of filters) {
    const { column } = filter
    if (isMissing(filter)) form.name(['missing', column], `Missing codes in ${column}`)
    else form.name(['where', column], `Rows where ${column}`)
  }
  const hint = 'In place of filters, such as age >= 40 & (sex == "male" | bmi > 30).'
  return filters.every(isMissing) ? form.expression(placeOf('where', 'Or only rows where', hint)) : ''
}

/** `verdict` is the latest that has come, so it may be of the form as it was a moment ago. */
export function questionOf(
  offers: Reply<'tables'>,
  answers: Answers,
  onChange: (answers: Answers) => void,
  { faults, bounded = [] }: Partial<Verdict>,
): Question {
  const { members, sites, analyses: installed } = offers
  const { filters, derived } = answers
  const change = (next: Answers): void =>
    onChange(next.texts.table === answers.texts.table ? next : forAnotherTable(next))
  const form = new Form(answers, change, faults)
  const { chosen, minContributors } = askSites(form, offers)
  const who = form.take()

  const asked = sites.filter(({ site }) => chosen.includes(site))
  const table = askTable(form, common(asked.map(({ tables }) => tables.map(({ name }) => name))))
  form.columns = columnsOf(asked, table, derived)
  const derive = deriveOf(form, derived)
  const source = form.take()

  const allowed = common(asked.map(({ allow }) => allow))
  const parts = askParts(form, { installed, allowed }, answers)
  const { type, ...own } = fieldsOf(parts)
  const condition = askCondition(form, answers)
  const rows = form.take()

  const privacy = askPrivacy(
    form,
    sites,
    parts.flatMap(({ analysis }) => analysis ?? []),
    bounded,
  )
  const how = form.take()

  const selection = { ...selectionOf(filters), ...(condition && { where: condition }) }
  const all = { table, derive, ...own, ...selection, ...privacy, sites: chosen, minContributors }
  // With no site ticked, the empty list stays and is an error: without it, all would be asked.
  const isStated = ([key, field]: [string, Field]): boolean =>
    key === 'sites' ? chosen.length < members.length : !isEmpty(field)
  const fields = Object.fromEntries(Object.entries(all).filter(isStated))
  const usual = nameFor({ type, ...fields }, form.columnNames, own, filters)
  const name =
    form.text(placeOf('name', 'Name', 'A job runs once. For new data, give it a new name.'), '', usual) ||
    usual

  const lack =
    sites.length === 0
      ? 'No site has announced a policy, so there are no columns to choose from. Start the sites with --policy FILE, or edit the job file as text.'
      : (allowed.length === 0 || form.columns.length === 0) &&
        'The chosen sites have no kind of question or no column in common. The Session page shows what each offers.'
  return {
    form,
    draft: { fields: { type, name, ...fields } },
    view: (
      <>
        <section>
          <h2>Table and columns</h2>
          {lack && <p class="note warn">{lack}</p>}
          <div class="fields">{source}</div>
          <p class="muted small columns">Columns: {printable(few(form.columnNames)) || 'none'}</p>
          <DerivedColumns {...{ form, derived }} onChange={(derived) => onChange({ ...answers, derived })} />
        </section>
        <Analyses {...{ parts, answers, onChange }} />
        <section>
          <h2>Rows</h2>
          <Filters
            filters={filters}
            columns={form.columns}
            hasCondition={condition !== ''}
            onChange={(filters) => onChange({ ...answers, filters })}
          />
          <div class="fields more">{rows}</div>
        </section>
        <section>
          <h2>Name and sites</h2>
          <div class="fields">
            {form.take()}
            {who}
          </div>
        </section>
        <section>
          <h2>Exact or private</h2>
          <div class="fields">{how}</div>
        </section>
      </>
    ),
  }
}
