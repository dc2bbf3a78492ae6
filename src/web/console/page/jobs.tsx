// The list of jobs.
import type { VNode } from 'preact'
import { useRef } from 'preact/hooks'
import type { JobView, StatusView } from '../api.js'
import type { Polled } from './client.js'
import { JobCard, OperatorCard } from './job-card.js'
import { Loading, Some } from './parts.js'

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
          shown.map((job) =>
            isOperator ? (
              <OperatorCard key={job.id} job={job} refresh={status.refresh} />
            ) : (
              <JobCard key={job.id} job={job} />
            ),
          )
        }
      </Some>
    </section>
  )
}
