// The operator's form. It is made from the sites' policies, and from the fields that the chosen analysis declares.
import type { VNode } from 'preact'
import type { SiteOffering } from '../../../jobs/operator/client.js'
import { foldName } from '../../../tables/cells/names.js'
import { type Draft, type Field, LABELS } from '../api.js'
import { type Answers, forAnotherTable } from './answers.js'
import type { Reply } from './client.js'
import { askFields, isEmpty } from './fields.js'
import { Filters, selectionOf } from './filters.js'
import { Form, placeOf } from './form.js'
import { nameFor } from './name.js'
import { few } from './parts.js'

export interface Question {
  readonly draft: Draft
  /** Neither is there while the job file is edited as text. */
  readonly form?: Form
  readonly view?: VNode
}

/** The names that are in every list, as the first spells them. */
function common([first = [], ...others]: readonly (readonly string[])[]): string[] {
  const sets = others.map((list) => new Set(list.map(foldName)))
  return first.filter((name) => sets.every((set) => set.has(foldName(name))))
}

const columnsOf = ({ tables }: SiteOffering, table: string): readonly string[] =>
  tables.find(({ name }) => (table ? foldName(name) === foldName(table) : tables.length === 1))?.columns ?? []

export function questionOf(
  { members, sites, analyses }: Reply<'tables'>,
  answers: Answers,
  onChange: (answers: Answers) => void,
): Question {
  const form = new Form(answers, (next) =>
    onChange(next.texts.table === answers.texts.table ? next : forAnotherTable(next)),
  )
  const silent = members.filter((id) => !sites.some(({ site }) => site === id))
  const unknown = silent.length > 0 ? `No policy is known of ${few(silent)}.` : undefined
  const chosen = form.ticks({ ...placeOf('sites', LABELS.sites, unknown), isNeeded: true }, members, members)
  const asked = sites.filter(({ site }) => chosen.includes(site))
  const least = (rule: 'minSites' | 'minRows'): number => Math.max(0, ...sites.map((site) => site[rule]))
  const minContributors = form.text(
    placeOf(
      'minContributors',
      LABELS.minContributors,
      `Empty for all. The policies ask for at least ${least('minSites')}.`,
    ),
  )
  const who = form.take()

  const allowed = common(asked.map(({ allow }) => allow))
  const types = analyses.filter(({ name }) => allowed.includes(name))
  const type = form.choice(
    { ...placeOf('type', LABELS.type), isNeeded: true },
    types.map(({ name, title }) => [name, title]),
  )
  const names = common(asked.map(({ tables }) => tables.map(({ name }) => name)))
  const table = form.choice(
    placeOf(
      'table',
      LABELS.table,
      names.length > 1 ? 'Choosing another clears the columns and filters.' : undefined,
    ),
    names.length > 0 ? names.map((name) => [name, name]) : [['', "Each site's only table"]],
  )
  form.columnNames = common(asked.map((site) => columnsOf(site, table)))
  const analysis = analyses.find(({ name }) => name === type)
  const own = askFields(form, analysis?.fields ?? {}, { key: type, path: [], isNeeded: true })
  const what = form.take()

  const { filters } = answers
  for (const { column, kind } of filters) {
    if (kind === 'missing') form.name(['missing', column], `Missing codes in ${column}`)
    else form.name(['where', column], `Rows where ${column}`)
  }
  const leastRows = String(least('minRows'))
  const minRows = analysis?.hasCells
    ? form.text(
        placeOf('minRows', LABELS.minRows, `The policies ask for at least ${leastRows}.`),
        '',
        leastRows,
      ) || leastRows
    : ''
  const smallCounts = form.take()
  const all = { table, ...own, ...selectionOf(filters), minRows, sites: chosen, minContributors }
  // With no site ticked, the empty list stays and is an error: without it, all would be asked.
  const isStated = ([key, field]: [string, Field]): boolean =>
    key === 'sites' ? chosen.length < members.length : !isEmpty(field)
  const fields = Object.fromEntries(Object.entries(all).filter(isStated))
  const usual = nameFor(type, form.columnNames, own, filters, { type, ...fields })
  const name =
    form.text(placeOf('name', 'Name', 'A job runs once. For new data, give it a new name.'), '', usual) ||
    usual

  const lack =
    sites.length === 0
      ? 'No site has announced a policy, so there are no columns to choose from. Start the sites with --policy FILE, or edit the job file as text.'
      : (types.length === 0 || form.columnNames.length === 0) &&
        'The chosen sites have no kind of question or no column in common. The Session page shows what each offers.'
  return {
    form,
    draft: { fields: { type, name, ...fields } },
    view: (
      <>
        <section>
          <h2>Question</h2>
          {lack && <p class="note warn">{lack}</p>}
          <div class="fields">{what}</div>
        </section>
        <section>
          <h2>Rows</h2>
          <Filters
            filters={filters}
            columns={form.columnNames}
            onChange={(filters) => onChange({ ...answers, filters })}
          />
        </section>
        <section>
          <h2>Name, small counts and sites</h2>
          <div class="fields">
            {form.take()}
            {smallCounts}
            {who}
          </div>
        </section>
      </>
    ),
  }
}
