// The two consoles, and the frame that they share.
import type { VNode } from 'preact'
import { useEffect, useRef } from 'preact/hooks'
import type { StatusView } from '../api.js'
import { Approvals } from './approvals.js'
import { Ask } from './ask.js'
import { OwnBudgets, SitesBudgets } from './budgets.js'
import { type Polled, type Reply, usePoll } from './client.js'
import { Jobs } from './jobs.js'
import { Audit, Policy, Results } from './member.js'
import { Problem } from './parts.js'
import { Offerings, SessionView } from './session.js'

const LOOK_MS = 1000

interface Props {
  readonly hello: Reply<'hello'>
  /** The key of the view to show. */
  readonly place: string
}

interface FrameProps extends Props {
  readonly status: Polled<StatusView>
  readonly problem: string | undefined
  readonly views: readonly (readonly [key: string, label: string, view: VNode])[]
}

function Frame({ hello: { role, node, session }, place, status, problem, views }: FrameProps): VNode {
  const [key, label, view] = views.find(([each]) => each === place) ?? views[0] ?? []
  const main = useRef<HTMLElement>(null)
  const shown = useRef(key)
  useEffect(() => {
    document.title = `${label} · ${node} · mhe console`
    if (shown.current !== key) {
      main.current?.focus({ preventScroll: true })
      scrollTo(0, 0)
    }
    shown.current = key
  }, [key, label, node])
  const members = !problem && status.value?.facts.find(([name]) => name === 'members')?.[1]
  return (
    <>
      <header>
        <h1>{node}</h1>
        <p class="muted">
          {role === 'operator' ? 'Coordinator' : 'Member'} of the session {session}
          {members && `. Members: ${members}`}.
        </p>
        <nav aria-label="Views">
          {views.map(([each, text]) => (
            <a key={each} href={`#${each}`} aria-current={each === key ? 'page' : undefined}>
              {text}
            </a>
          ))}
        </nav>
      </header>
      <div class="banner">
        <Problem text={problem && `${problem} This page keeps trying; what it shows may be out of date.`} />
      </div>
      {status.value?.warnings.map((warning) => (
        <p key={warning} class="note bad">
          {warning}
        </p>
      ))}
      <main ref={main} tabIndex={-1} aria-label={label}>
        {view}
      </main>
    </>
  )
}

export function OperatorConsole(props: Props): VNode {
  const status = usePoll('status', {}, LOOK_MS)
  useEffect(status.refresh, [props.place])
  const session = (
    <>
      <SessionView status={status} />
      <Offerings />
    </>
  )
  const views = [
    ['jobs', 'Jobs', <Jobs key="jobs" status={status} isOperator />],
    ['ask', 'Ask a question', <Ask key="ask" jobs={status.value?.jobs ?? []} />],
    ['budgets', 'Budgets', <SitesBudgets key="budgets" />],
    ['session', 'Session', session],
  ] as const
  return <Frame {...props} status={status} problem={status.error} views={views} />
}

export function MemberConsole(props: Props): VNode {
  const status = usePoll('status', {}, 2 * LOOK_MS)
  const waiting = usePoll('waiting', {}, LOOK_MS)
  const count = waiting.value?.length ? ` (${waiting.value.length})` : ''
  const session = (
    <>
      <SessionView status={status} />
      <Jobs status={status} isOperator={false} />
    </>
  )
  const views = [
    ['approvals', `Approvals${count}`, <Approvals key="approvals" waiting={waiting} />],
    ['results', 'Results', <Results key="results" />],
    ['session', 'Session', session],
    ['budgets', 'Budgets', <OwnBudgets key="budgets" />],
    ['policy', 'Policy', <Policy key="policy" />],
    ['audit', 'Audit', <Audit key="audit" />],
  ] as const
  return <Frame {...props} status={status} problem={waiting.error ?? status.error} views={views} />
}
