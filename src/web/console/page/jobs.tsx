// The list of jobs. Only the operator's has buttons.
import type { VNode } from 'preact'
import { useRef, useState } from 'preact/hooks'
import type { JobView, StatusView } from '../api.js'
import { keepSource } from './answers.js'
import { call, type Polled, useAction } from './client.js'
import { capital, Files, formatTime, Loading, Problem, Some } from './parts.js'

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

function Buttons({ job: { id, state }, refresh }: { job: JobView; refresh(): void }): VNode {
  const action = useAction()
  const [isSure, setSure] = useState(false)
  const order = (name: 'resume' | 'cancel'): void => {
    setSure(false)
    action.run(() => call(name, { id }).then(refresh))
  }
  const edit = (): void =>
    action.run(async () => {
      keepSource(await call('source', { id }))
      location.hash = 'ask'
    })
  const hasEnded = ['done', 'failed', 'cancelled'].includes(state)
  return (
    <>
      <div class="buttons" aria-busy={action.isBusy}>
        {state === 'done' && <Files of={id} endings={['html', 'csv', 'json']} action={action} />}
        {STARTS[state] && (
          <button type="button" class={state === 'paused' ? 'primary' : ''} onClick={() => order('resume')}>
            {STARTS[state]}
          </button>
        )}
        {state !== 'not run' && (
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

/** For a screen reader: the jobs whose state has last changed. */
function useNews(jobs: readonly JobView[]): string {
  const { current: seen } = useRef({ states: new Map<string, string>(), news: '' })
  const changed = jobs.filter(({ id, state }) => (seen.states.get(id) ?? state) !== state)
  if (changed.length > 0) seen.news = changed.map(({ name, state }) => `${name}: ${state}.`).join(' ')
  seen.states = new Map(jobs.map(({ id, state }) => [id, state]))
  return seen.news
}

export function Jobs({ status, isOperator }: { status: Polled<StatusView>; isOperator: boolean }): VNode {
  const { jobs = [] } = status.value ?? {}
  // The job that was just asked comes first, also if it had finished before.
  const isAsked = ({ id }: JobView): number => Number(location.hash === `#jobs/${id}`)
  return (
    <section>
      <h2>Jobs</h2>
      <p role="status" class="unseen">
        {useNews(jobs)}
      </p>
      <Loading of={status} />
      {status.value && jobs.length === 0 && (
        <p class="muted">No job has been asked yet. {isOperator && <a href="#ask">Ask a question.</a>}</p>
      )}
      <Some of={jobs.toSorted((a, b) => isAsked(b) - isAsked(a))}>
        {(shown) =>
          shown.map((job) => (
            <article key={job.id} aria-label={job.name}>
              <header>
                <h3>{job.name}</h3>
                <span class={`badge ${TONES[job.state] ?? 'muted'}`}>{job.state}</span>
              </header>
              <p class="muted small">
                {job.id.slice(0, 12)}
                {job.endedMs ? ` · ${formatTime(job.endedMs)}` : ''}
              </p>
              <p>{capital(job.text.replace(/^failed: /, ''))}</p>
              {['waiting', 'running'].includes(job.state) && job.total > 0 && (
                <progress aria-label="This step" value={job.done} max={job.total} />
              )}
              {isOperator && <Buttons job={job} refresh={status.refresh} />}
            </article>
          ))
        }
      </Some>
    </section>
  )
}
