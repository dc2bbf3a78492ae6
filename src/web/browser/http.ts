// src/jobs/invited/http.ts for a browser, which has its own proxy and authorities, and does not say why it failed.
import { MheError } from '../../../protocols/base/errors.js'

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
    throw new MheError('UNAVAILABLE', 'Check your connection.', { cause })
  }
}
