// The four steps. Each appears when the one before is done.
import type { VNode } from 'preact'
import { useState } from 'preact/hooks'
import { CodeStep } from './code-step.js'
import { useDelivery } from './delivery.js'
import { useDraft } from './draft.js'
import { FileStep } from './file-step.js'
import type { Link } from './link.js'
import { formatTime, Step } from './parts.js'
import { SendStep } from './send-step.js'
import type { About } from './tasks.js'

export interface Props {
  readonly link: Link
  readonly about: About
}

export function Page(props: Props): VNode {
  const { link, about } = props
  const { job, inviter, closesAt, consent, columns } = about
  const [name, setName] = useState<string>()
  const draft = useDraft(link, columns)
  const delivery = useDelivery(link, draft, [name ?? '', job])
  return (
    <>
      <header>
        <p class="muted">Contribute your figures to</p>
        <h1>{job}</h1>
        <p class="muted">
          Invited by {inviter}. Open until {formatTime(closesAt)} at the latest.
        </p>
        {closesAt.getTime() < Date.now() && (
          <p class="box caution">
            By this computer's clock, that time has passed, and your figures will be refused. Ask {inviter}{' '}
            for a new invitation.
          </p>
        )}
      </header>
      <Step number={1} title="Your personal code">
        <CodeStep {...props} name={name} onName={setName} />
      </Step>
      {name !== undefined && (
        <>
          <Step number={2} title="Who can learn what">
            <ul class="spaced">
              {consent.map((paragraph) => (
                <li key={paragraph}>{paragraph}</li>
              ))}
            </ul>
            <details>
              <summary>Exactly what the result shows, with the exceptions</summary>
              <p>{about.consentInFull}</p>
            </details>
          </Step>
          <Step number={3} title="Your file">
            <FileStep about={about} draft={draft} isLocked={delivery.isBusy} />
          </Step>
          <Step
            number={4}
            title={draft.answer && !draft.answer.reading ? 'Send your answer' : 'Encrypt and send'}
          >
            <SendStep about={about} answer={draft.answer} delivery={delivery} onStop={() => link.cancel()} />
          </Step>
        </>
      )}
    </>
  )
}
