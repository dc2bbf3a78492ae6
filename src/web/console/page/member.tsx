// A member's views.
import type { VNode } from 'preact'
import { useState } from 'preact/hooks'
import { printable } from '../../../../protocols/base/errors.js'
import type { ResultView } from '../api.js'
import { NO_POLICY } from './approvals.js'
import { useAction, usePoll } from './client.js'
import { capital, Facts, Files, formatTime, Loading, linesOf, Paragraphs, Problem, Some } from './parts.js'

function Result({ result: { stem, name, facts, timeMs, endings } }: { result: ResultView }): VNode {
  const action = useAction()
  return (
    <article aria-label={name}>
      <h3>{name}</h3>
      <p class="muted small">{formatTime(timeMs)}</p>
      <Facts of={facts} />
      <div class="buttons" aria-busy={action.isBusy}>
        <Files of={stem} endings={endings} action={action} />
      </div>
      <Problem text={action.error} />
    </article>
  )
}

export function Results(): VNode {
  const results = usePoll('results', {}, 3000)
  return (
    <section>
      <h2>Results of the jobs that this site answered</h2>
      <Problem text={results.error} />
      <Loading of={results} />
      {results.value?.length === 0 && <p class="muted">There are none yet.</p>}
      <Some of={results.value ?? []}>
        {(shown) => shown.map((result) => <Result key={result.stem} result={result} />)}
      </Some>
    </section>
  )
}

export function Policy(): VNode {
  const policy = usePoll('policy', {}, 3000)
  const { path, text = '', words = [], fault } = policy.value ?? {}
  return (
    <>
      <section>
        <h2>What this site allows</h2>
        <Loading of={policy} />
        {policy.value === null && <p class="muted">{NO_POLICY}</p>}
        <Problem text={fault && `${fault} Until it is mended, this site refuses every job.`} />
        <Paragraphs of={words} />
      </section>
      {path && (
        <section>
          <h2>The policy file</h2>
          <p class="muted small">{printable(path)}. Edit it there: a change needs no restart.</p>
          <pre>{linesOf(text).join('\n')}</pre>
        </section>
      )}
    </>
  )
}

export function Audit(): VNode {
  const [request, setRequest] = useState({ page: 0, onlyQuestions: true })
  const audit = usePoll('audit', request)
  const { lines = [], pages = 0 } = audit.value ?? {}
  const { page, onlyQuestions } = request
  return (
    <section>
      <h2>Audit trail</h2>
      <div class="buttons">
        <button type="button" onClick={audit.refresh}>
          Read again
        </button>
        <label class="tick">
          <input
            type="checkbox"
            checked={!onlyQuestions}
            onChange={() => setRequest({ page: 0, onlyQuestions: !onlyQuestions })}
          />
          Show keys and other decryptions too
        </label>
      </div>
      <Problem text={audit.error} />
      <Loading of={audit} />
      {audit.value && pages === 0 && <p class="muted">There are no such entries yet.</p>}
      {lines.map(({ time, type, summary, details, steps = [] }) => (
        <details key={`${time} ${summary}`} class="entry">
          <summary>
            <span class="muted small">
              {formatTime(time)} · {printable(type)}
            </span>
            <br />
            {capital(printable(summary))}
          </summary>
          <Facts of={Object.entries(details).filter(([, value]) => value)} />
          {steps.length > 1 && (
            <details>
              <summary>Its rounds and decryptions</summary>
              <Paragraphs of={steps.map((step) => `${formatTime(step.time)}: ${step.summary}`)} />
            </details>
          )}
        </details>
      ))}
      {pages > 1 && (
        <div class="buttons">
          <button
            type="button"
            disabled={page === 0}
            onClick={() => setRequest({ ...request, page: page - 1 })}
          >
            Newer
          </button>
          <span>
            Page {page + 1} of {pages}
          </span>
          <button
            type="button"
            disabled={page + 1 >= pages}
            onClick={() => setRequest({ ...request, page: page + 1 })}
          >
            Older
          </button>
        </div>
      )}
    </section>
  )
}
