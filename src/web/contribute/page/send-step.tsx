// Sends or saves the answer, and says at each stage what counts and what is left to do.
import type { VNode } from 'preact'
import type { Delivery, Stage } from './delivery.js'
import type { Answer } from './draft.js'
import { Focused, formatTime, Problem } from './parts.js'
import { ReceiptList } from './receipt.js'
import type { About } from './tasks.js'
import { describeVersion } from './version.js'

interface Props {
  readonly about: About
  readonly answer: Answer | undefined
  readonly delivery: Delivery
  onStop(): void
}

function Busy({ stage, onStop }: { stage: Stage; onStop(): void }): VNode {
  const doing = { reading: 'Reading your file…', sending: 'Sending, and waiting for the receipt…' }
  return (
    <Focused>
      <p role="status" id="doing">
        {stage.is === 'reading' || stage.is === 'sending' ? doing[stage.is] : 'Encrypting your figures…'} Keep
        this page open.
      </p>
      <div class="row">
        {stage.is === 'encrypting' && stage.fraction > 0 ? (
          <progress key="known" aria-labelledby="doing" value={stage.fraction} />
        ) : (
          <progress key="unknown" aria-labelledby="doing" />
        )}
        <button type="button" disabled={stage.is === 'reading'} onClick={onStop}>
          Stop
        </button>
      </div>
    </Focused>
  )
}

function Failure({ error, wasSending }: Extract<Stage, { is: 'failed' }>): VNode {
  const [title, stopped] = wasSending
    ? [
        'There is no receipt for this version',
        'You stopped the sending. It may have arrived all the same. Sending it again does no harm.',
      ]
    : ['Your figures are not encrypted yet', 'You stopped the encryption. Nothing has been sent.']
  return <Problem title={title} message={error.code === 'CANCELLED' ? stopped : error.message} />
}

function Saved({ about: { inviter, closesAt }, answer, delivery: { saved, refusal } }: Props): VNode {
  const doubt = refusal
    ? 'The coordinator has said that it does not know this survey.'
    : closesAt.getTime() < Date.now() &&
      `By this computer's clock, the survey closed on ${formatTime(closesAt)}.`
  return (
    <div class="box caution">
      <h3>
        {doubt
          ? 'The file is saved, but will probably be refused'
          : `One thing is left: send the file to ${inviter}`}
      </h3>
      <p>
        Your browser is saving <strong translate={false}>{saved?.file}</strong>, usually in Downloads.{' '}
        {answer?.reading && 'It is encrypted, so any way of sending it will do. You may rename it first. '}
        If you have saved others, this one replaces them.
      </p>
      <p>
        {doubt
          ? `${doubt} Ask ${inviter} before you rely on this file.`
          : `It takes effect only once it has been handed in, and that must be before the survey is run, and by ${formatTime(closesAt)} at the latest.`}
      </p>
    </div>
  )
}

/** What counts while the present answer has no receipt. */
function Standing({
  delivery: { received, saved, stage, refusal, isClosed, isUncertain },
}: Props): VNode | null {
  // The coordinator has dropped the survey, or holds a version from elsewhere.
  if (refusal?.code === 'NOT_FOUND' || (stage?.is === 'failed' && stage.error.code === 'ALREADY_EXISTS'))
    return null
  const unless = isUncertain ? ', unless a later version has arrived without a receipt' : ''
  const isSavedLater =
    saved && stage?.is !== 'saved' && saved.version.number > (received?.version.number ?? 0)
  const file = isSavedLater && (
    <p translate={false}>
      You have saved {saved.file}.{' '}
      {isClosed
        ? 'It counts only if it was handed in before the survey closed.'
        : 'It takes effect once it is handed in.'}
    </p>
  )
  if (!received)
    return (
      <>
        {file}
        {stage?.is === 'failed' && !isClosed && (
          <p>If you sent figures on an earlier visit, those still count{unless}.</p>
        )}
      </>
    )
  return (
    <div class="box standing" id="standing">
      <h3>What you sent earlier still counts</h3>
      <p translate={false}>
        {describeVersion(received.version)} {received.version.answer.reading ? 'stand' : 'stands'}
        {unless || (!isClosed && ' until a later version is received')}.
        {isClosed && ' That can no longer be changed.'}
      </p>
      {file}
      <details>
        <summary>Its receipt</summary>
        <ReceiptList {...received} />
      </details>
    </div>
  )
}

function Buttons({ about: { url }, answer, delivery: { stage, isReady, deliver } }: Props): VNode | null {
  if (!answer) return null
  const [send, save, saveAgain] = answer.reading
    ? ['Encrypt and send', 'Encrypt and save a file', 'Save the encrypted file']
    : ['Send this answer', 'Save it as a file', 'Save it as a file']
  const isSaved = stage?.is === 'saved'
  return (
    <div class="row">
      {url && (
        <button type="button" class={isSaved ? '' : 'primary'} onClick={() => deliver('send')}>
          {!isReady ? send : isSaved ? 'Send from here' : 'Try sending again'}
        </button>
      )}
      <button type="button" class={url || isReady ? '' : 'primary'} onClick={() => deliver('save')}>
        {isReady ? saveAgain : save}
      </button>
    </div>
  )
}

function Prompt({ about: { url, inviter }, answer }: Props): VNode {
  if (!answer) return <p class="muted">You can go on here once step 3 is done.</p>
  const file = answer.reading ? 'an encrypted file' : 'a file'
  return (
    <p>
      {answer.reading ? 'Go on if your figures look right and you accept step 2. ' : ''}
      {url ? (
        <>
          {answer.reading ? 'They go, encrypted,' : 'Your answer goes'} to <strong>{url}</strong>. Or save{' '}
          {file}, and send that to {inviter}.
        </>
      ) : (
        `You get ${file} to send to ${inviter}.`
      )}
    </p>
  )
}

const CORRECT = (
  <p class="hint">
    To correct it,{' '}
    <button type="button" class="link" onClick={() => document.getElementById('file')?.click()}>
      choose another file
    </button>{' '}
    and go through this step again, now or on another day while the survey is open. The later version replaces
    this one.
  </p>
)

export function SendStep(props: Props): VNode {
  const { stage, received, saved, refusal, isBusy, isClosed } = props.delivery
  if (stage && isBusy) return <Busy stage={stage} onStop={props.onStop} />
  if (stage?.is === 'received' && received)
    return (
      <Focused key="received">
        <div class="box success">
          <h3>{received.version.answer.reading ? 'Your figures have' : 'Your answer has'} been received</h3>
          <p>The coordinator has signed this receipt, and the signature is right. You can close this page.</p>
          {saved && <p translate={false}>There is no need to send {saved.file}.</p>}
          <ReceiptList {...received} />
        </div>
        {CORRECT}
      </Focused>
    )
  if (refusal && isClosed)
    return (
      <Focused key="closed">
        <Problem title="This survey takes no more answers" message={refusal.message}>
          <p>A saved file would be refused too, so there is nothing left to do on this page.</p>
        </Problem>
        <Standing {...props} />
      </Focused>
    )
  if (!stage)
    return (
      <div>
        <Prompt {...props} />
        <Buttons {...props} />
        <Standing {...props} />
      </div>
    )
  return (
    <Focused key={stage.is}>
      {stage.is === 'saved' && <Saved {...props} />}
      {stage.is === 'failed' && <Failure {...stage} />}
      {stage.is === 'held' && (
        <div class="box caution">
          <h3>Nothing has been sent or saved</h3>
          <p>
            The file was read again with the option that you changed, and step 3 has something new to check.
          </p>
        </div>
      )}
      <Buttons {...props} />
      <Standing {...props} />
      {stage.is === 'saved' && CORRECT}
    </Focused>
  )
}
