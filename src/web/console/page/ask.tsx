// The view in which a question is asked: the form, the job file that it makes, and what stands in its way.
import type { VNode } from 'preact'
import { useState } from 'preact/hooks'
import { listNames, printable } from '../../../../protocols/base/errors.js'
import type { JobView, Verdict } from '../api.js'
import { type Answers, keepAnswers, keepAsked, keptAnswers, NO_ANSWERS } from './answers.js'
import { call, useAction, usePoll } from './client.js'
import type { Form } from './form.js'
import { Loading, Problem, Refusals } from './parts.js'
import { type Question, questionOf } from './question.js'

const LOOK_MS = 3000
const TYPING_MS = 200

interface Props extends Question {
  readonly answers: Answers
  readonly jobs: readonly JobView[]
  onChange(answers: Answers): void
}

/** Why the job cannot be asked, if it cannot. Whoever uses the form reads that in its words. */
function faultOf({ error, faults = [] }: Partial<Verdict>, form: Form | undefined): string | undefined {
  if (form?.lacking.length)
    return printable(`Fill in ${listNames(form.lacking.map((label) => `“${label}”`))}.`)
  return form && faults.length > 0 ? printable(faults.map((fault) => form.explain(fault)).join(' ')) : error
}

function JobFile({ draft, form, answers, jobs, onChange }: Props): VNode {
  const verdict: Partial<Verdict> = usePoll('check', draft, LOOK_MS, TYPING_MS).value ?? {}
  const { source = '', job, refusals = [] } = verdict
  const action = useAction()
  const [tried, setTried] = useState('')
  const attempt = (work: () => Promise<unknown>): void => {
    setTried(JSON.stringify(draft))
    action.run(work)
  }
  const attemptIfValid = (work: () => Promise<unknown>): void =>
    attempt(async () => {
      const fault = faultOf(await call('check', draft), form)
      if (fault) throw new Error(fault)
      await work()
    })
  const failure = tried === JSON.stringify(draft) ? action.error : ''
  const fault = faultOf(verdict, form)
  const hasNamesake = jobs.some(({ id, name }) => name === job?.name && id !== job.id)
  const edit = async (): Promise<void> =>
    onChange({ ...answers, source: (await call('check', draft)).source })
  const ask = async (): Promise<void> => {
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
        <p>The coordinator and the sites learn {job?.reveals}.</p>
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
  const { source } = answers
  const question: Question | undefined =
    source === undefined ? tables.value && questionOf(tables.value, answers, onChange) : { draft: { source } }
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
      <JobFile {...question} {...{ answers, jobs, onChange }} />
    </>
  )
}
