// The coordinator's numbered log. Members pull from it at their own pace, so a slow one holds up
// nobody and needs no buffer.
import { encodeList } from '../../protocols/base/bytes.js'
import { MheError } from '../../protocols/base/errors.js'
import type { Node } from '../common/node.js'
import { Condition, scoped } from '../common/waiting.js'
import { decodeEvent, encodeEvent, type LoggedEvent, POLL_MS, versionOfEvent } from '../events.js'
import type { Change, Store } from '../store.js'

const MAX_EVENTS = 4096
const MAX_BATCH_BYTES = 1 << 20

const PREFIX = 'events/'
const keyOf = (sequence: number): string => PREFIX + String(sequence).padStart(16, '0')

type NewEvent = Pick<LoggedEvent, 'type' | 'descriptor'> & Partial<Pick<LoggedEvent, 'error' | 'faulters'>>

/** The events in one session's part of a store, oldest first. */
export async function* storedEvents(store: Store): AsyncIterable<LoggedEvent> {
  for await (const key of store.keys(PREFIX)) {
    const bytes = await store.get(key)
    if (bytes) yield decodeEvent(bytes)
  }
}

export class EventLog {
  readonly #node: Node
  readonly #events: { sequence: number; bytes: Uint8Array }[] = []
  readonly #grown = new Condition()
  #lastSequence = 0
  #published: Promise<unknown> = Promise.resolve()

  constructor(node: Node) {
    this.#node = node
  }

  get lastSequence(): number {
    return this.#lastSequence
  }

  async load(): Promise<void> {
    for await (const key of this.#node.store.keys(PREFIX)) {
      const bytes = await this.#node.store.get(key)
      this.#lastSequence = Number(key.slice(PREFIX.length))
      if (bytes) this.#events.push({ sequence: this.#lastSequence, bytes })
    }
  }

  /** Stores the event and `changes` in one write, and only then announces the event. */
  append(fields: NewEvent, changes: readonly Change[] = []): Promise<void> {
    const sequence = ++this.#lastSequence
    const event: LoggedEvent = { faulters: [], ...fields, sequence, time: Date.now() }
    const bytes = encodeEvent(event)
    const trim = sequence > MAX_EVENTS ? [{ key: keyOf(sequence - MAX_EVENTS) }] : []
    const written = this.#node.store.write([...changes, { key: keyOf(sequence), value: bytes }, ...trim])
    const published = Promise.all([written, this.#published]).then(() => {
      if (this.#events.push({ sequence, bytes }) > MAX_EVENTS) this.#events.shift()
      this.#grown.notify()
      this.#node.emit(event.type, event)
    })
    this.#published = Promise.allSettled([published, this.#published]).then(() => {})
    return published
  }

  /** For an event that nothing waits for. */
  note(fields: NewEvent): void {
    this.append(fields).catch((error: unknown) => {
      this.#node.emit('notice', { message: `an event was not logged: ${MheError.from(error).message}` })
    })
  }

  /** Resolves once every event so far is stored. */
  async flush(): Promise<void> {
    await this.#published
  }

  /** The next events after `sequence`, up to a version. A reader that is ahead of the log, which was lost, starts again. */
  async after(sequence: number, version: number, signal: AbortSignal): Promise<Uint8Array> {
    const from = sequence > this.#lastSequence ? 0 : sequence
    const unread = (): { bytes: Uint8Array }[] =>
      this.#events
        .slice(this.#events.findLastIndex((event) => event.sequence <= from) + 1)
        .filter(({ bytes }) => version > 1 || versionOfEvent(bytes) === 1)
    await scoped([signal], (scope) => {
      scope.deadline(POLL_MS, () => new MheError('TIMEOUT', 'There are no new events.'))
      return this.#grown.until(() => unread()[0], scope.signal).catch(() => {})
    })
    const batch: Uint8Array[] = []
    let size = 0
    for (const { bytes } of unread()) {
      batch.push(bytes)
      size += bytes.length
      if (size > MAX_BATCH_BYTES) break
    }
    return encodeList(batch)
  }
}
