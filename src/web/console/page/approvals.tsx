// The jobs that wait for a member's yes or no.
import type { VNode } from 'preact'
import { useRef, useState } from 'preact/hooks'
import { printable } from '../../../../protocols/base/errors.js'
import type { Consent } from '../api.js'
import { call, type Polled, type Reply, useAction } from './client.js'
import { capital, Facts, Loading, Paragraphs, Problem } from './parts.js'

export const NO_POLICY = 'This participant runs no policy, so no job comes here. Start it with --policy FILE.'

const Folded = ({ title, of, isOpen }: { title: string; of: readonly string[]; isOpen?: boolean }): VNode => (
  <details open={isOpen}>
    <summary>{printable(title)}</summary>
    <div class="consent">
      <Paragraphs of={of.map(printable)} />
    </div>
  </details>
)

/** Its buttons start folded away, so that no click meant for one job can land on another that has taken its place. */
function Request({ job, onDecided }: { job: Consent; onDecided(news: string): void }): VNode {
  const action = useAction()
  const decide = (isApproved: boolean): void =>
    action.run(async () => {
      await call('decide', { id: job.id, isApproved })
      onDecided(`"${job.name}" is ${isApproved ? 'approved' : 'refused'}.`)
    })
  return (
    <article aria-label={job.name}>
      <h3>{job.name}</h3>
      <p class="muted small">{job.id.slice(0, 12)}</p>
      <div class="consent">
        <Facts of={job.brief.map(([heading, text]) => [heading, capital(text)])} />
      </div>
      {job.analyses.map(([name, text]) => (
        <Folded key={name} title={`What “${name}” opens`} of={[capital(text)]} />
      ))}
      <Folded
        title={job.analyses.length > 0 ? 'What holds for all of them, in full' : 'What it opens, in full'}
        of={job.terms}
        isOpen={job.brief.length === 0}
      />
      <details>
        <summary>Decide</summary>
        <div class="buttons" aria-busy={action.isBusy}>
          <button type="button" class="primary" onClick={() => decide(true)}>
            Approve
          </button>
          <button type="button" class="danger" onClick={() => decide(false)}>
            Refuse
          </button>
        </div>
        <Problem text={action.error} />
      </details>
    </article>
  )
}

export function Approvals({ waiting }: { waiting: Polled<Reply<'waiting'>> }): VNode {
  const [news, setNews] = useState('')
  const heading = useRef<HTMLHeadingElement>(null)
  const onDecided = (text: string): void => {
    setNews(text)
    waiting.refresh()
    heading.current?.focus()
  }
  return (
    <section>
      <h2 ref={heading} tabIndex={-1}>
        Jobs that wait for approval
      </h2>
      <div role="status">{news && <p class="note">{news}</p>}</div>
      <Loading of={waiting} />
      {waiting.value === null && <p class="muted">{NO_POLICY}</p>}
      {waiting.value?.length === 0 && (
        <p class="muted">No job waits. Exact jobs wait here if the policy asks for approval.</p>
      )}
      {waiting.value?.map((job) => (
        <Request key={job.id} job={job} onDecided={onDecided} />
      ))}
    </section>
  )
}
