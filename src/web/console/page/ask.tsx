// The view in which a question is asked: the form, the job file that it makes, and what stands in its way.
import type { VNode } from 'preact'
import { useState } from 'preact/hooks'
import { printable } from '../../../../protocols/base/errors.js'
import type { JobView, Refusal, Verdict } from '../api.js'
import { type Answers, keepAnswers, keepAsked, keepTrial, keptAnswers, NO_ANSWERS } from './answers.js'
import { CostView } from './budgets.js'
import { call, useAction, usePoll } from './client.js'
import type { Form } from './form.js'
import { Loading, linesOf, Paragraphs, Problem, Refusals } from './parts.js'
import { type Question, questionOf } from './question.js'

const LOOK_MS = 3000
const TYPING_MS = 200
const UNSEEN_COST =
  'No site was asked, since the cost of this question was not yet shown. Read it, and ask again.'

interface Props extends Question {
  readonly answers: Answers
  readonly verdict: Partial<Verdict>
  readonly jobs: readonly JobView[]
  /** Whether a site has a dictionary, from which rows can be made up. */
  readonly canTry: boolean
  onChange(answers: Answers): void
}

/** Why the job cannot be asked, if it cannot. Whoever uses the form reads that in its words. */
function faultOf({ error, faults = [] }: Partial<Verdict>, form: Form | undefined): string | undefined {
  if (form?.obstacle) return printable(form.obstacle)
  return form && faults.length > 0 ? printable(faults.map((fault) => form.explain(fault)).join(' ')) : error
}

function JobFile({ draft, form, answers, verdict, jobs, canTry, onChange }: Props): VNode {
  const { source = '', job, refusals = [] } = verdict
  const action = useAction()
  const [tried, setTried] = useState('')
  const attempt = (work: () => Promise<unknown>): void => {
    setTried(JSON.stringify(draft))
    action.run(work)
  }
  const attemptIfValid = (work: (now: Verdict) => Promise<unknown>): void =>
    attempt(async () => {
      const now = await call('check', draft)
      const fault = faultOf(now, form)
      if (fault) throw new Error(fault)
      await work(now)
    })
  const failure = tried === JSON.stringify(draft) ? action.error : ''
  const fault = faultOf(verdict, form)
  const hasNamesake = jobs.some(({ id, name }) => name === job?.name && id !== job.id)
  const edit = async (): Promise<void> =>
    onChange({ ...answers, source: (await call('check', draft)).source })
  const stopAt = (refusal: Refusal | undefined): void => {
    if (refusal) throw new Error(`${form ? refusal.inForm : refusal.inFile} No site was asked.`)
  }
  const tryOut = async (now: Verdict): Promise<void> => {
    stopAt(now.refusals[0])
    keepTrial(draft)
    if (!open('/#trial'))
      throw new Error('The browser has blocked the tab with the trial. Allow it, and try again.')
  }
  const ask = async (now: Verdict): Promise<void> => {
    // Nothing that a site has paid is given back.
    if (now.cost && !jobs.some(({ id }) => id === now.job?.id)) {
      stopAt(now.refusals.find(({ isFatal }) => isFatal))
      if (now.job?.id !== job?.id) throw new Error(UNSEEN_COST)
    }
    const asked = await call('ask', draft)
    keepAsked(asked, answers)
    location.hash = `jobs/${asked.id}`
  }
  return (
    <section>
      <h2 id="job-file">Job file</h2>
      {form ? (
        <pre>{source}</pre>
      ) : (
        <textarea
          aria-labelledby="job-file"
          rows={12}
          spellcheck={false}
          value={answers.source}
          onInput={({ currentTarget }) => onChange({ ...answers, source: currentTarget.value })}
        />
      )}
      <details hidden={!job}>
        <summary>What it reveals</summary>
        <Paragraphs of={linesOf(`The coordinator and the sites learn ${job?.reveals}.`)} />
      </details>
      <div role="status">
        {!failure && fault && <p class="note">Not ready to ask. {fault}</p>}
        {hasNamesake && (
          <p class="note warn">Another question has this name. Change the name, to tell the two apart.</p>
        )}
        <Refusals of={refusals} isForForm={form !== undefined} />
      </div>
      <Problem text={failure} />
      <div class="buttons" aria-busy={action.isBusy}>
        <button type="button" class="primary" onClick={() => attemptIfValid(ask)}>
          Ask the sites
        </button>
        {canTry && (
          <button type="button" onClick={() => attemptIfValid(tryOut)}>
            Try on made-up rows
          </button>
        )}
        <button
          type="button"
          onClick={() => attemptIfValid(async () => location.assign(await call('save', draft)))}
        >
          Save the file
        </button>
        <button
          type="button"
          onClick={() => (form ? attempt(edit) : onChange({ ...answers, source: undefined }))}
        >
          {form ? 'Edit as text' : 'Drop this text, and use the form'}
        </button>
        {form && (
          <button type="button" onClick={() => onChange(NO_ANSWERS)}>
            Clear the form
          </button>
        )}
      </div>
    </section>
  )
}

export function Ask({ jobs }: { jobs: readonly JobView[] }): VNode {
  const tables = usePoll('tables', {}, LOOK_MS)
  const [answers, setAnswers] = useState(keptAnswers)
  const onChange = (next: Answers): void => {
    setAnswers(next)
    keepAnswers(next)
  }
  const [verdict, setVerdict] = useState<Partial<Verdict>>({})
  const { source } = answers
  const question: Question | undefined =
    source === undefined
      ? tables.value && questionOf(tables.value, answers, onChange, verdict)
      : { draft: { source } }
  // The form shows the verdict's faults, and asks for the bounds that it names.
  const checked = usePoll('check', question?.draft ?? { source: '' }, LOOK_MS, TYPING_MS).value
  if (checked && checked !== verdict) setVerdict(checked)
  const canTry = !!tables.value?.sites.some(({ version }) => version === 2)
  if (!question)
    return (
      <section>
        <h2>Question</h2>
        <Loading of={tables} />
      </section>
    )
  return (
    <>
      {question.view}
      {verdict.cost && !question.form?.obstacle && (
        <CostView
          cost={verdict.cost}
          isPaid={jobs.some(({ id, state }) => id === verdict.job?.id && state === 'done')}
        />
      )}
      <JobFile {...question} {...{ answers, verdict, jobs, canTry, onChange }} />
    </>
  )
}
