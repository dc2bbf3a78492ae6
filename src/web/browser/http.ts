// src/jobs/invited/http.ts for a browser, which has its own proxy and authorities, and does not say why it failed.
import { scoped } from '../../../executor/common/waiting.js'
import { MheError } from '../../../protocols/base/errors.js'

const PROBE_MS = 10_000

/**
 * A browser hides an answer that lacks the coordinator's headers, such as a proxy's own error, and fails as if there had
 * been none. Requests with no body tell who is there. The error is `UNAVAILABLE` only if nobody is.
 */
async function explainFailure(url: string, parent: AbortSignal, cause: unknown): Promise<MheError> {
  const answers = (mode: RequestMode): Promise<boolean> =>
    scoped([parent], ({ signal, deadline }) => {
      deadline(PROBE_MS, () => new MheError('TIMEOUT', 'There is no answer.'))
      return fetch(url, { mode, cache: 'no-store', signal })
    }).then(
      () => true,
      () => false,
    )
  if (await answers('cors'))
    return new MheError(
      'REFUSED',
      'The server answers, but the upload did not get through. If that happens again, a server on the way is probably refusing it as too large. That is no fault of your file.',
      { cause },
    )
  if (await answers('no-cors'))
    return new MheError(
      'REFUSED',
      'The server answers, but the coordinator behind it does not answer. That is no fault of your file or your connection.',
      { cause },
    )
  const reason = navigator.onLine
    ? 'That server may be down or have a bad certificate, or your network may not let you reach it.'
    : 'This computer is offline.'
  return new MheError('UNAVAILABLE', reason, { cause })
}

export async function httpPost(
  url: string,
  body: Uint8Array,
  { maxAnswerBytes, signal }: { readonly maxAnswerBytes: number; readonly signal: AbortSignal },
): Promise<{ status: number; text: string }> {
  try {
    const blob = new Blob([body as Uint8Array<ArrayBuffer>])
    const response = await fetch(url, { method: 'POST', body: blob, signal, redirect: 'error' })
    const reader = response.body?.pipeThrough(new TextDecoderStream()).getReader()
    let text = ''
    while (reader && text.length <= maxAnswerBytes) {
      const { done, value } = await reader.read()
      if (done) break
      text += value
    }
    await reader?.cancel()
    return { status: response.status, text }
  } catch (cause) {
    throw await explainFailure(url, signal, cause)
  }
}
