// The operator's form, which is made from the sites' policies, and the job file that it makes.
import type { VNode } from 'preact'
import { useState } from 'preact/hooks'
import type { SiteOffering } from '../../../jobs/operator/client.js'
import { foldName } from '../../../tables/cells/names.js'
import type { Draft, Field } from '../api.js'
import { type Answers, keepAnswers, keptAnswers, NO_ANSWERS } from './answers.js'
import { call, type Reply, useAction, usePoll } from './client.js'
import { Filters, selectionOf } from './filters.js'
import { Form } from './form.js'
import { few, Loading, Problem } from './parts.js'
import { QUESTIONS } from './questions.js'

const LOOK_MS = 3000
const TYPING_MS = 200

type Change = (answers: Answers) => void

/** The names that are in every list, as the first spells them. */
function common([first = [], ...others]: readonly (readonly string[])[]): string[] {
  const sets = others.map((list) => new Set(list.map(foldName)))
  return first.filter((name) => sets.every((set) => set.has(foldName(name))))
}

const columnsOf = ({ tables }: SiteOffering, table: string): readonly string[] =>
  tables.find(({ name }) => (table ? foldName(name) === foldName(table) : tables.length === 1))?.columns ?? []

const isEmpty = (field: Field): boolean =>
  (typeof field === 'string' ? field : Object.keys(field)).length === 0

/** Such as "stats age sex 2027-03-01". A job runs once, so tomorrow's question is another job. */
function nameFor(type: string, fields: Record<string, Field>, columns: readonly string[]): string {
  const flat = (field: Field): string[] =>
    typeof field === 'string' ? [field] : Object.values(field).flatMap(flat)
  const used = new Set(flat(fields).filter((text) => columns.includes(text)))
  const words = [type, ...used].join(' ').replace(/\p{C}/gu, '')
  return `${[...words].slice(0, 40).join('').trim()} ${new Date().toLocaleDateString('sv')}`
}

function build(
  { members, sites }: Reply<'tables'>,
  answers: Answers,
  onChange: Change,
): { draft: Draft; view: VNode } {
  const form = new Form(answers, onChange)
  const silent = members.filter((id) => !sites.some(({ site }) => site === id))
  const unknown = `No policy is known of ${few(silent)}.`
  const chosen = form.ticks(
    'sites',
    'Sites that contribute',
    members,
    members,
    silent.length > 0 ? unknown : undefined,
  )
  const asked = sites.filter(({ site }) => chosen.includes(site))
  const [leastSites = 2, leastRows = 0] = (['minSites', 'minRows'] as const).map((rule) =>
    Math.max(0, ...sites.map((site) => site[rule])),
  )
  const minContributors = form.text(
    'minContributors',
    'Fewest sites to go ahead with',
    `Empty for all. The policies ask for at least ${leastSites}.`,
  )
  const who = form.take()

  const allowed = common(asked.map(({ allow }) => allow))
  const types = [...QUESTIONS].filter(([type]) => allowed.includes(type))
  const type = form.choice(
    'type',
    'Kind of question',
    types.map(([type, { title }]) => [type, title]),
  )
  const names = common(asked.map(({ tables }) => tables.map(({ name }) => name)))
  const table = form.choice(
    'table',
    'Table',
    names.length > 0 ? names.map((name) => [name, name]) : [['', "Each site's only table"]],
  )
  form.columnNames = common(asked.map((site) => columnsOf(site, table)))
  const question = QUESTIONS.get(type)
  const own = question?.fields(form) ?? {}
  const what = form.take()

  const name = form.text(
    'name',
    'Name',
    'A job runs once. For new data, give it a new name.',
    nameFor(type, own, form.columnNames),
  )
  const minRows = question?.hasNoCells
    ? ''
    : form.text(
        'minRows',
        'Withhold counts below',
        `The policies ask for at least ${leastRows}.`,
        String(leastRows),
      )
  const all = {
    type,
    name,
    table,
    ...own,
    ...selectionOf(answers.filters),
    minRows,
    sites: chosen,
    minContributors,
  }
  // With no site ticked, the empty list stays and is an error: without it, all would be asked.
  const isStated = ([key, field]: [string, Field]): boolean =>
    key === 'sites' ? chosen.length < members.length : !isEmpty(field)
  const lack =
    sites.length === 0
      ? 'No site has announced a policy, so there are no columns to choose from. Start the sites with --policy FILE, or edit the job file as text.'
      : (types.length === 0 || form.columnNames.length === 0) &&
        'The chosen sites have no kind of question or no column in common. The Session page shows what each offers.'
  return {
    draft: { fields: Object.fromEntries(Object.entries(all).filter(isStated)) },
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
            filters={answers.filters}
            columns={form.columnNames}
            onChange={(filters) => onChange({ ...answers, filters })}
          />
        </section>
        <section>
          <h2>Name, small counts and sites</h2>
          <div class="fields">
            {form.take()}
            {who}
          </div>
        </section>
      </>
    ),
  }
}

function JobFile({ draft, answers, onChange }: { draft: Draft; answers: Answers; onChange: Change }): VNode {
  const {
    source = '',
    error,
    reveals,
    refusals = [],
  } = usePoll('check', draft, LOOK_MS, TYPING_MS).value ?? {}
  const action = useAction()
  const [tried, setTried] = useState('')
  const attempt = (work: () => Promise<unknown>): void => {
    setTried(JSON.stringify(draft))
    action.run(work)
  }
  const failure = tried === JSON.stringify(draft) ? action.error : ''
  const isText = answers.source !== undefined
  const edit = async (): Promise<void> =>
    onChange({ ...answers, source: (await call('check', draft)).source })
  const ask = async (): Promise<void> => {
    location.hash = `jobs/${(await call('ask', draft)).id}`
  }
  return (
    <section>
      <h2 id="job-file">Job file</h2>
      {isText ? (
        <textarea
          aria-labelledby="job-file"
          rows={12}
          spellcheck={false}
          value={answers.source}
          onInput={({ currentTarget }) => onChange({ ...answers, source: currentTarget.value })}
        />
      ) : (
        <pre>{source}</pre>
      )}
      <details hidden={!reveals}>
        <summary>What it reveals</summary>
        <p>The coordinator and the sites learn {reveals}.</p>
      </details>
      <div role="status">
        {!failure && error && <p class="note">Not ready to ask. {error}</p>}
        {refusals.map((text) => (
          <p key={text} class="note warn">
            {text}
          </p>
        ))}
      </div>
      <Problem text={failure} />
      <div class="buttons" aria-busy={action.isBusy}>
        <button type="button" class="primary" onClick={() => attempt(ask)}>
          Ask the sites
        </button>
        <button type="button" onClick={() => attempt(async () => location.assign(await call('save', draft)))}>
          Save the file
        </button>
        <button
          type="button"
          onClick={() => (isText ? onChange({ ...answers, source: undefined }) : attempt(edit))}
        >
          {isText ? 'Drop this text, and use the form' : 'Edit as text'}
        </button>
        {!isText && (
          <button type="button" onClick={() => onChange(NO_ANSWERS)}>
            Clear the form
          </button>
        )}
      </div>
    </section>
  )
}

export function Ask(): VNode {
  const tables = usePoll('tables', {}, LOOK_MS)
  const [answers, setAnswers] = useState(keptAnswers)
  const onChange: Change = (next) => {
    setAnswers(next)
    keepAnswers(next)
  }
  const { source } = answers
  const { draft, view } =
    source !== undefined
      ? { draft: { source }, view: null }
      : tables.value
        ? build(tables.value, answers, onChange)
        : {
            draft: undefined,
            view: (
              <section>
                <h2>Question</h2>
                <Loading of={tables} />
              </section>
            ),
          }
  return (
    <>
      {view}
      {draft && <JobFile {...{ draft, answers, onChange }} />}
    </>
  )
}
