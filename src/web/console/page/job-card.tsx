// One job in the list. The operator's card also says what was asked, and has the buttons that can work.
import type { ComponentChildren, VNode } from 'preact'
import { useState } from 'preact/hooks'
import type { JobFacts, JobView } from '../api.js'
import { answersOf, keepAnswers, keptAnswers, lastAsked } from './answers.js'
import { call, useAction, usePoll } from './client.js'
import { capital, Facts, Files, formatTime, Problem, Refusals } from './parts.js'

const LOOK_MS = 3000

const TONES: Partial<Record<JobView['state'], string>> = {
  done: 'good',
  failed: 'bad',
  waiting: 'warn',
  paused: 'warn',
  running: 'busy',
}

const STARTS: Partial<Record<JobView['state'], string>> = {
  'not run': 'Run',
  paused: 'Resume',
  failed: 'Run again',
  cancelled: 'Run again',
}

export const JobCard = ({ job, children }: { job: JobView; children?: ComponentChildren }): VNode => (
  <article aria-label={job.name}>
    <header>
      <h3>{job.name}</h3>
      <span class={`badge ${TONES[job.state] ?? 'muted'}`}>{job.state}</span>
    </header>
    <p class="muted small">
      {job.id.slice(0, 12)}
      {job.endedMs ? ` · ${formatTime(job.endedMs)}` : ''}
    </p>
    <p>{capital(job.text)}</p>
    {['waiting', 'running'].includes(job.state) && job.total > 0 && (
      <progress aria-label="This step" value={job.done} max={job.total} />
    )}
    {children}
  </article>
)

interface Props {
  readonly job: JobView
  refresh(): void
}

/** Without `facts` the console has no file of the job, and can only cancel it. */
function Buttons({ job, facts, refresh }: Props & { facts: JobFacts | undefined }): VNode {
  const { id, state } = job
  const action = useAction()
  const [isSure, setSure] = useState(false)
  const order = (name: 'resume' | 'cancel'): void => {
    setSure(false)
    action.run(() => call(name, { id }).then(refresh))
  }
  const edit = (): void =>
    action.run(async () => {
      keepAnswers(answersOf(id) ?? { ...keptAnswers(), source: await call('source', { id }) })
      location.hash = 'ask'
    })
  const hasEnded = ['done', 'failed', 'cancelled'].includes(state)
  const isRefused = hasEnded && facts?.refusals.some(({ isFatal }) => isFatal)
  const start = facts && !job.isFinal && !isRefused && STARTS[state]
  return (
    <>
      <div class="buttons" aria-busy={action.isBusy}>
        {facts && state === 'done' && (
          <Files of={id} endings={['html', 'csv', 'labelled.csv', 'json']} action={action} />
        )}
        {start && (
          <button type="button" class={state === 'paused' ? 'primary' : ''} onClick={() => order('resume')}>
            {start}
          </button>
        )}
        {facts && state !== 'not run' && (
          <button type="button" onClick={edit}>
            Edit a copy
          </button>
        )}
        {!hasEnded && (
          <button type="button" aria-expanded={isSure} onClick={() => setSure(!isSure)}>
            {isSure ? 'Keep the job' : 'Cancel job…'}
          </button>
        )}
        {!hasEnded && isSure && (
          <button type="button" class="danger" onClick={() => order('cancel')}>
            Cancel it, and delete members' inputs
          </button>
        )}
      </div>
      <Problem text={action.error} />
    </>
  )
}

function Repeat({ job: { id, endedMs } }: { job: JobView }): VNode | null {
  const asked = lastAsked()
  if (asked?.id !== id || !asked.isRepeat || !endedMs) return null
  return (
    <p class="note" role="status">
      No site was asked: this question had ended on {formatTime(endedMs)}. Its stored result{' '}
      {asked.expiresMs ? `expires on ${formatTime(asked.expiresMs)}` : 'is kept for good'}. For the sites'
      data of today, choose “Edit a copy” and give it a new name.
    </p>
  )
}

export function OperatorCard({ job, refresh }: Props): VNode {
  const { id, state } = job
  // A policy may change, and then a job that it refused can be run again.
  const [isKnown, setKnown] = useState(false)
  const about = usePoll('about', { id }, isKnown && state !== 'failed' ? undefined : LOOK_MS)
  if (about.value && !isKnown) setKnown(true)
  const facts = typeof about.value === 'object' ? about.value : undefined
  const refusals = state === 'failed' ? (facts?.refusals ?? []) : []
  // The sites' own words are of the job file. Where their policies say as much, the form's words stand in for them.
  const isForForm = answersOf(id) !== undefined
  const isExplained = job.isRefused && refusals.some(({ isFatal }) => isFatal)
  return (
    <JobCard
      job={
        isExplained
          ? { ...job, text: 'refused under a policy. Choose “Edit a copy” to change the question.' }
          : job
      }
    >
      <Repeat job={job} />
      {isExplained && <Refusals of={refusals} isForForm={isForForm} />}
      {typeof about.value === 'string' && <p class="muted small">{about.value}</p>}
      {facts && <Facts of={facts.question} />}
      <Buttons {...{ job, facts, refresh }} />
    </JobCard>
  )
}
