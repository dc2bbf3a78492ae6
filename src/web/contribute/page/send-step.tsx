// Encrypts what was read, and sends or saves it. The encrypted input is kept until another file is read.
import type { VNode } from 'preact'
import { useEffect, useRef, useState } from 'preact/hooks'
import { MheError, printable } from '../../../../protocols/base/errors.js'
import type { Receipt } from '../../../jobs/invited/upload.js'
import type { Props } from './page.js'
import { Focused, formatTime, Problem, saveFile } from './parts.js'
import type { Reading } from './tasks.js'

/** How far the figures of one reading have come. */
type Stage =
  | { readonly is: 'encrypting'; readonly fraction: number }
  | { readonly is: 'sending' | 'received' }
  | { readonly is: 'saved'; readonly file: string }
  | { readonly is: 'failed'; readonly error: MheError }

/** These refusals ask for the figures to be encrypted again. */
const SPOILT: readonly MheError['code'][] = ['MALFORMED', 'ALREADY_EXISTS', 'TOO_LARGE']

function Failure({ error, isEncrypted }: { error: MheError; isEncrypted: boolean }): VNode {
  const [title, stopped] = isEncrypted
    ? [
        'There is no receipt for these figures',
        'You stopped the sending. The figures may have arrived all the same. Sending them again does no harm.',
      ]
    : ['Your figures are not encrypted yet', 'You stopped the encryption. Nothing has been sent.']
  return <Problem title={title} message={error.code === 'CANCELLED' ? stopped : error.message} />
}

function ReceiptList({ receipt }: { receipt: Receipt }): VNode {
  const save = (): string =>
    saveFile(`receipt ${receipt.contributor}`, 'json', `${JSON.stringify(receipt, undefined, 2)}\n`)
  return (
    <>
      <dl>
        <dt>From</dt>
        <dd>{printable(receipt.contributor)}</dd>
        <dt>For</dt>
        <dd>{printable(receipt.job)}</dd>
        <dt>Received</dt>
        <dd>{formatTime(new Date(receipt.receivedAt))}</dd>
        <dt>Reference</dt>
        <dd>
          <code>{receipt.digest.replace(/.{8}(?!$)/g, '$& ')}</code>
        </dd>
      </dl>
      <button type="button" onClick={save}>
        Save the receipt
      </button>
    </>
  )
}

export function SendStep({
  link,
  about: { url, inviter },
  name,
  reading,
  onBusy,
}: Props & { name: string; reading: Reading | undefined; onBusy(isBusy: boolean): void }): VNode {
  const [latest, setLatest] = useState<Stage & { of: Reading }>()
  const [receipt, setReceipt] = useState<Receipt>()
  const encrypted = useRef<{ of: Reading; bytes: Uint8Array }>(undefined)
  const stage = latest?.of === reading ? latest : undefined
  const isAtRisk = stage !== undefined && stage.is !== 'saved' && stage.is !== 'received'

  useEffect(() => {
    const warn = (event: Event): void => event.preventDefault()
    if (isAtRisk) addEventListener('beforeunload', warn)
    return () => removeEventListener('beforeunload', warn)
  }, [isAtRisk])

  async function deliver(of: Reading, way: 'send' | 'save', isAnew = false): Promise<void> {
    const reach = (next: Stage): void => setLatest({ ...next, of })
    onBusy(true)
    try {
      if (isAnew || encrypted.current?.of !== of) {
        const onProgress = (fraction: number): void => reach({ is: 'encrypting', fraction })
        onProgress(0)
        encrypted.current = { of, bytes: await link.call('encrypt', undefined, onProgress) }
      }
      const { bytes } = encrypted.current
      if (way === 'save') return reach({ is: 'saved', file: saveFile(name, 'mhe', bytes) })
      reach({ is: 'sending' })
      setReceipt(await link.call('send', bytes))
      reach({ is: 'received' })
    } catch (error) {
      reach({ is: 'failed', error: MheError.from(error) })
    } finally {
      onBusy(false)
    }
  }

  const replace = (
    <p class="hint">
      To correct your figures,{' '}
      <button type="button" class="link" onClick={() => document.getElementById('file')?.click()}>
        choose another file
      </button>{' '}
      and go through this step again, now or on another day. The later figures replace these.
    </p>
  )

  if (stage?.is === 'encrypting' || stage?.is === 'sending') {
    return (
      <Focused key="busy">
        <p role="status" id="doing">
          {stage.is === 'sending' ? 'Sending, and waiting for the receipt…' : 'Encrypting your figures…'} Keep
          this page open.
        </p>
        <div class="row">
          {stage.is === 'encrypting' && stage.fraction > 0 ? (
            <progress key="known" aria-labelledby="doing" value={stage.fraction} />
          ) : (
            <progress key="unknown" aria-labelledby="doing" />
          )}
          <button type="button" onClick={() => link.cancel()}>
            Stop
          </button>
        </div>
      </Focused>
    )
  }
  if (stage?.is === 'received' && receipt) {
    return (
      <Focused key="received">
        <div class="box success">
          <h3>Your figures have been received</h3>
          <p>The coordinator has signed this receipt, and the signature is right. You can close this page.</p>
          <ReceiptList receipt={receipt} />
        </div>
        {replace}
      </Focused>
    )
  }

  const isEncrypted = reading !== undefined && encrypted.current?.of === reading
  const refusal = stage?.is === 'failed' ? stage.error.code : undefined
  const isAnew = !isEncrypted || SPOILT.some((code) => code === refusal)
  const buttons = reading && (
    <div class="row">
      {url && (
        <button
          type="button"
          class={stage?.is === 'saved' || refusal === 'EXPIRED' ? '' : 'primary'}
          onClick={() => deliver(reading, 'send', isAnew)}
        >
          {isAnew ? 'Encrypt and send' : stage?.is === 'saved' ? 'Send from here' : 'Try sending again'}
        </button>
      )}
      <button
        type="button"
        class={url || isEncrypted ? '' : 'primary'}
        onClick={() => deliver(reading, 'save')}
      >
        {isEncrypted ? 'Save the encrypted file' : 'Encrypt and save a file'}
      </button>
    </div>
  )
  if (stage?.is === 'saved') {
    return (
      <Focused key="saved">
        <div class="box caution">
          <h3>One thing is left: send the file to {inviter}</h3>
          <p>
            Your browser is saving <strong>{stage.file}</strong>, usually in Downloads. It is encrypted, so
            any way of sending it will do. Your figures count only once it has been handed in.
          </p>
        </div>
        {buttons}
        {replace}
      </Focused>
    )
  }
  if (stage?.is === 'failed') {
    return (
      <Focused key="failed">
        <Failure error={stage.error} isEncrypted={isEncrypted} />
        {buttons}
      </Focused>
    )
  }
  return (
    <div>
      {reading ? (
        <p>
          Go on if your figures look right and you accept step 2.{' '}
          {url ? (
            <>
              They go, encrypted, to <strong>{url}</strong>. Or save them as an encrypted file, and send that
              to {inviter}.
            </>
          ) : (
            `You get an encrypted file to send to ${inviter}.`
          )}
        </p>
      ) : (
        <p class="muted">You can go on here once your file has been read.</p>
      )}
      {buttons}
      {receipt && (
        <details>
          <summary>The figures that you sent earlier count until you replace them</summary>
          <ReceiptList receipt={receipt} />
        </details>
      )}
    </div>
  )
}
