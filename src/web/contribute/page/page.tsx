// The four steps. Each appears when the one before is done.
import type { VNode } from 'preact'
import { useState } from 'preact/hooks'
import { CodeStep } from './code-step.js'
import { FileStep } from './file-step.js'
import type { Link } from './link.js'
import { formatTime, Step } from './parts.js'
import { SendStep } from './send-step.js'
import type { About, Reading } from './tasks.js'

export interface Props {
  readonly link: Link
  readonly about: About
}

export function Page(props: Props): VNode {
  const { job, inviter, closesAt, consent } = props.about
  const [name, setName] = useState<string>()
  const [reading, setReading] = useState<Reading>()
  const [isBusy, setBusy] = useState(false)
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
          </Step>
          <Step number={3} title="Your file">
            <FileStep {...props} isLocked={isBusy} onReading={setReading} />
          </Step>
          <Step number={4} title="Encrypt and send">
            <SendStep {...props} name={name} reading={reading} onBusy={setBusy} />
          </Step>
        </>
      )}
    </>
  )
}
