// Encrypts an answer, sends or saves it, and remembers what has become of each version.
import { useLayoutEffect, useRef, useState } from 'preact/hooks'
import { MheError } from '../../../../protocols/base/errors.js'
import type { Receipt } from '../../../jobs/invited/upload.js'
import type { Answer, Draft } from './draft.js'
import type { Link } from './link.js'
import { saveVersion, type Version } from './version.js'

export type Way = 'send' | 'save'

/** How far an answer has come. It is `held` if the file, read again, needs another look. */
export type Stage =
  | { readonly is: 'encrypting'; readonly fraction: number }
  | { readonly is: 'reading' | 'held' | 'sending' | 'received' | 'saved' }
  | { readonly is: 'failed'; readonly error: MheError; readonly wasSending: boolean }

export interface Received {
  readonly version: Version
  readonly receipt: Receipt
}

export interface History {
  /** The last that the coordinator has given a receipt for. */
  readonly received?: Received
  /** The last that was saved. */
  readonly saved?: { readonly version: Version; readonly file: string }
  /** Since the last receipt, a version was sent that may have arrived. */
  readonly isUncertain?: boolean
  /** The coordinator's last word that it takes nothing more, or does not know the invitation. */
  readonly refusal?: MheError | undefined
}

export interface Delivery extends History {
  /** Of the present answer. */
  readonly stage: Stage | undefined
  /** Whether the present answer is encrypted, and can go as it is. */
  readonly isReady: boolean
  readonly isBusy: boolean
  /** The coordinator takes nothing more. */
  readonly isClosed: boolean
  deliver(way: Way): Promise<void>
}

/** These refusals ask for the figures to be encrypted again. */
const SPOILT: readonly MheError['code'][] = ['MALFORMED', 'ALREADY_EXISTS', 'TOO_LARGE']

/** These failures do not show that the upload was refused. */
const UNANSWERED: readonly MheError['code'][] = ['UNAVAILABLE', 'TIMEOUT', 'CANCELLED', 'FAULTY_PEER']

/** What a stage is about. It ends when that changes. */
const subjectOf = ({ answer, reading, problem }: Pick<Draft, 'answer' | 'reading' | 'problem'>): unknown =>
  answer ?? reading ?? problem

const hasNewWarning = (seen: Answer | undefined, { reading }: Answer): boolean =>
  reading?.warnings.some((warning) => !seen?.reading?.warnings.includes(warning)) ?? false

function useWarningOnClosing(isAtRisk: boolean): void {
  useLayoutEffect(() => {
    const warn = (event: Event): void => event.preventDefault()
    if (isAtRisk) addEventListener('beforeunload', warn)
    return () => removeEventListener('beforeunload', warn)
  }, [isAtRisk])
}

/** `title` begins the name of a saved file. */
export function useDelivery(link: Link, draft: Draft, title: readonly string[]): Delivery {
  const [latest, setLatest] = useState<Stage & { of: unknown }>()
  const [history, setHistory] = useState<History>({})
  const ready = useRef<Version>(undefined)
  const note = (change: History): void => setHistory((earlier) => ({ ...earlier, ...change }))

  async function deliver(way: Way): Promise<void> {
    setLatest({ is: 'reading', of: draft.answer })
    const settled = await draft.settled()
    const { answer } = settled
    const reach = (stage: Stage): void => setLatest({ ...stage, of: subjectOf(settled) })
    if (!answer || hasNewWarning(draft.answer, answer)) return reach({ is: 'held' })
    try {
      if (ready.current?.answer !== answer) {
        const onProgress = (fraction: number): void => reach({ is: 'encrypting', fraction })
        onProgress(0)
        const upload = await link.call(answer.reading ? 'encrypt' : 'declareNone', undefined, onProgress)
        ready.current = { ...upload, answer }
      }
      const version = ready.current
      if (way === 'save') {
        note({ saved: { version, file: saveVersion(title, version, 'mhe', version.bytes) } })
        return reach({ is: 'saved' })
      }
      reach({ is: 'sending' })
      const receipt = await link.call('send', version.bytes)
      note({ received: { version, receipt }, refusal: undefined, isUncertain: false })
      reach({ is: 'received' })
    } catch (thrown) {
      const error = MheError.from(thrown)
      const wasSending = ready.current?.answer === answer
      if (wasSending && UNANSWERED.includes(error.code)) note({ isUncertain: true })
      if (SPOILT.includes(error.code)) ready.current = undefined
      if (error.code === 'EXPIRED' || error.code === 'NOT_FOUND') note({ refusal: error })
      reach({ is: 'failed', error, wasSending })
    }
  }

  const { answer, choice, isReading } = draft
  const isBusy = ['reading', 'encrypting', 'sending'].includes(latest?.is ?? '')
  const isClosed = history.refusal?.code === 'EXPIRED'
  const isDelivered = [history.received, history.saved].some((each) => each && each.version.answer === answer)
  useWarningOnClosing(!isClosed && (isBusy || Boolean(isReading || ((choice || answer) && !isDelivered))))
  return {
    ...history,
    stage: isBusy || (latest?.of === subjectOf(draft) && !isReading) ? latest : undefined,
    isReady: answer !== undefined && ready.current?.answer === answer && !isReading,
    isBusy,
    isClosed,
    deliver,
  }
}
