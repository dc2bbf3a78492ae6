// An upload over HTTP, from a page or a script.
import { z } from 'zod'
import { scoped, sleep } from '../../../executor/common/waiting.js'
import { throwIfAborted } from '../../../protocols/base/abort.js'
import {
  checkVersion,
  invalidArgument,
  MheError,
  printable,
  quote,
  reviveError,
} from '../../../protocols/base/errors.js'
import { httpPost } from './http.js'
import { type Receipt, ROUTE, receiptSchema } from './upload.js'

/** A coordinator that is busy, or between two leaders, is tried this often. */
const TRIES = 6
const PAUSE_MS = 5000
const MAX_WAIT_MS = 3_600_000
const MAX_ANSWER_BYTES = 64 << 10
const OR_SAVE = 'Try again, or save the encrypted file and send that to whoever invited you.'
/** A refusal is the word of the coordinator, or of anyone on the way, and is shown on a page that its reader trusts. */
const BEWARE = 'Whatever an answer says, give nobody your data file or your code.'

const envelope = z.object({ format: receiptSchema.shape.format, version: z.number() })
const refusal = z.object({ error: z.object({ code: z.string(), message: z.string().max(2000) }) })

/** The URL with no slash at its end. Its characters are safe in a page's security policy. */
export function checkUrl(text: string): string {
  let url = ''
  try {
    url = new URL(text).href.replace(/\/+$/, '')
  } catch {}
  return /^https?:\/\/[a-z\d.-]+(:\d+)?(\/[\w.~%-]+)*$/.test(url)
    ? url
    : invalidArgument(
        `${quote(text.replace(/(?<=:\/\/).*@/, '***@'), 200)} is not an address such as https://survey.example.org or http://192.0.2.7:7480. It may have a path, and no password or query.`,
      )
}

function parseAnswer(text: string): unknown {
  try {
    return JSON.parse(text)
  } catch {
    return undefined
  }
}

/** The coordinator gives a reason for each refusal. So one without is that of a proxy in front of it. */
function explainStatus(status: number, upload: Uint8Array): string {
  const blameless = 'That is no fault of your file or your connection.'
  if (status === 413)
    return `A server on the way refuses the upload, of ${(upload.length / 1e6).toFixed(1)} MB, as too large. ${blameless} Ask whoever invited you to have that limit raised, or save the encrypted file and send them that.`
  const cause =
    status >= 500
      ? 'The server answers, but the coordinator behind it does not'
      : "The answer is not the coordinator's"
  return `${cause}. ${status >= 500 ? `${blameless} ` : ''}${OR_SAVE}`
}

/** The receipt has its form. Its signature is for the caller to check. */
export function post(url: string, upload: Uint8Array, parent?: AbortSignal): Promise<Receipt> {
  return scoped([parent], async ({ signal, deadline }) => {
    deadline(MAX_WAIT_MS, () => new MheError('TIMEOUT', `${url} has not answered for an hour. ${OR_SAVE}`))
    const options = { maxAnswerBytes: MAX_ANSWER_BYTES, signal }
    for (let tries = 1; ; tries++) {
      const { status, text } = await httpPost(url + ROUTE, upload, options).catch((cause: unknown) => {
        throwIfAborted(signal)
        const { code, message } = MheError.from(cause)
        const what = code === 'UNAVAILABLE' ? 'cannot be reached' : 'has given no receipt'
        throw new MheError('UNAVAILABLE', `${url} ${what}. ${message} ${OR_SAVE}`, { cause })
      })
      const answer = parseAnswer(text)
      checkVersion('receipt', envelope.safeParse(answer).data?.version ?? 1, 1)
      const receipt = receiptSchema.safeParse(answer).data
      if (receipt) return receipt
      const { error } = refusal.safeParse(answer).data ?? {}
      if (status !== 503 || tries === TRIES)
        throw error
          ? reviveError(error.code, `${url} answers: "${printable(error.message)}" ${BEWARE}`)
          : new MheError(
              'UNAVAILABLE',
              `${url} has given no receipt (status ${status}). ${explainStatus(status, upload)}`,
            )
      await sleep(PAUSE_MS, signal)
    }
  })
}
