import { createCipheriv } from 'node:crypto'
import { MheError } from '../../protocols/base/errors.js'

export const never = new AbortController().signal
export const NO_BODY = new Uint8Array(0)
export const ping = (id, body = NO_BODY) => ({ id, content: { case: 'ping' as const, value: {} }, body })
export const done = new MheError('CLOSED', 'The test is over.')

/** Made-up bytes that depend only on the seed. */
export const noise = (length, seed = 0) =>
  createCipheriv('aes-128-ctr', Buffer.alloc(16, seed), Buffer.alloc(16)).update(Buffer.alloc(length))

/** Attaches a receiver that records what happens on a link. */
export function watch(link, admit = (_head, _bodyBytes) => true) {
  let wake = () => {}
  const seen = {
    messages: [],
    reasons: [],
    heardBytes: 0,
    async until(condition) {
      while (!condition()) await new Promise((resolve) => (wake = resolve))
    },
    async take(count) {
      await seen.until(() => seen.messages.length >= count || seen.reasons.length > 0)
      if (seen.messages.length < count) throw seen.reasons[0]
      return seen.messages.splice(0, count)
    },
    async closed() {
      await seen.until(() => seen.reasons.length > 0)
      return seen.reasons[0]
    },
  }
  link.attach({
    admit,
    receive(message) {
      seen.messages.push(message)
      wake()
    },
    heard(bytes) {
      seen.heardBytes += bytes
      wake()
    },
    closed(reason) {
      seen.reasons.push(reason)
      wake()
    },
  })
  return seen
}
