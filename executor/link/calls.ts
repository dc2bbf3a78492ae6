// Calls, answers and heartbeats over a link.
import PQueue from 'p-queue'
import { Aborter, abortReason, onAbort, throwIfAborted } from '../../protocols/base/abort.js'
import { EMPTY } from '../../protocols/base/bytes.js'
import { MheError, type MheErrorCode, printable, reviveError } from '../../protocols/base/errors.js'
import { release } from '../../protocols/base/platform.js'
import { inTurn, scoped } from '../common/waiting.js'
import type { Calls, Content, Link, Message } from '../transport.js'
import { Silence } from './silence.js'

const MAX_OPEN_CALLS = 2048
const DEFAULT_REPLY_BYTES = 4 << 20
const MAX_FAILURE_LENGTH = 2000
/** A peer is gone after this many heartbeats with no byte from it. */
const SILENT_BEATS = 5

/** What goes wrong on this node, and so belongs in its log too. */
const ownFailures: readonly MheErrorCode[] = [
  'INTERNAL',
  'DAMAGED',
  'DISK_FULL',
  'STORE_FAILED',
  'LEDGER_CONFLICT',
  'UNSUPPORTED_VERSION',
]

export interface Incoming {
  readonly peer: Peer
  readonly body: Uint8Array
  /** Aborts with CANCELLED if the caller cancels, and with another code if the link closes. */
  readonly signal: AbortSignal
  /** Has the reply's body freed once it is sent. */
  releaseReply(): void
}

export type Handlers = {
  readonly [Case in keyof Calls]?: (call: Calls[Case], incoming: Incoming) => Promise<Uint8Array>
}

/** What a peer's open calls may hold in memory here. */
export interface Quota {
  /** Calls of a kind that are served at a time, since each holds its reply until the network has taken it. */
  readonly turns: { readonly [Case in keyof Calls]?: number }
  /** Past this many bytes in their bodies, a further body is turned away for now. */
  readonly bodyBytes: number
}

export interface PeerOptions {
  readonly heartbeatMs: number
  readonly handlers: Handlers
  readonly quota?: Quota | undefined
  /** The largest body that may come with this call. */
  maxBodyBytes(content: Content): number
  /** Reports a late, repeated or unexpected message. */
  notice(message: string): void
  /** Reports that `isQuiet` has changed. */
  quietChanged?(): void
}

export interface CallOptions {
  readonly body?: Uint8Array | undefined
  readonly signal?: AbortSignal | undefined
  readonly timeoutMs?: number | undefined
  readonly maxReplyBytes?: number | undefined
}

export type Call = Extract<Content, { case: keyof Calls }>

interface Awaited {
  readonly maxReplyBytes: number
  resolve(body: Uint8Array): void
  reject(error: MheError): void
}

export class Peer {
  readonly id: string
  /** The last round trip. */
  latencyMs: number | undefined
  readonly #link: Link
  readonly #options: PeerOptions
  readonly #life = new Aborter()
  readonly #awaited = new Map<number, Awaited>()
  readonly #cancelled = new Set<number>()
  readonly #answering = new Map<number, (reason: MheError) => void>()
  readonly #turns: ReadonlyMap<string, PQueue>
  readonly #silence: Silence
  #openBodyBytes = 0
  #lastId = 0
  #silentBeats = 0

  constructor(link: Link, options: PeerOptions) {
    this.id = link.peer
    this.#link = link
    this.#options = options
    const turns = Object.entries(options.quota?.turns ?? {})
    this.#turns = new Map(turns.map(([name, concurrency]) => [name, new PQueue({ concurrency })]))
    const timer = setInterval(() => this.#beat(), options.heartbeatMs)
    this.#silence = new Silence({
      heartbeatMs: options.heartbeatMs,
      latencyMs: () => this.latencyMs ?? 0,
      changed: () => options.quietChanged?.(),
    })
    onAbort(this.closed, () => {
      clearInterval(timer)
      this.#silence.stop()
    })
    link.attach({
      admit: (head, bodyBytes) => this.#admit(head, bodyBytes),
      receive: (message) => this.#receive(message),
      heard: () => this.#heard(),
      closed: (reason) => this.#life.abort(this.#lost(reason)),
    })
  }

  /** Aborts when the link closes, always with the code UNAVAILABLE. */
  get closed(): AbortSignal {
    return this.#life.signal
  }

  /** Whether it has missed a heartbeat that a slow line does not explain. */
  get isQuiet(): boolean {
    return this.#silence.isQuiet
  }

  close(reason: MheError): void {
    this.#life.abort(this.#lost(reason))
    this.#link.close(reason)
  }

  async call(content: Call, options: CallOptions = {}): Promise<Uint8Array> {
    const { body, signal, timeoutMs, maxReplyBytes = DEFAULT_REPLY_BYTES } = options
    for (const ended of [signal, this.closed]) throwIfAborted(ended)
    this.#lastId = (this.#lastId + 1) >>> 0
    const id = this.#lastId
    const answer = new Promise<Uint8Array>((resolve, reject) =>
      this.#awaited.set(id, { maxReplyBytes, resolve, reject }),
    )
    const fail = (error: MheError): void => this.#awaited.get(id)?.reject(error)
    const timer =
      timeoutMs &&
      setTimeout(
        () => fail(new MheError('TIMEOUT', `${this.id} did not answer within ${timeoutMs} ms.`)),
        timeoutMs,
      )
    const cleanups = [onAbort(signal, fail), onAbort(this.closed, fail)]
    this.#send(id, content, body)
    try {
      return await answer
    } finally {
      clearTimeout(timer)
      for (const cleanup of cleanups) cleanup()
      if (this.#awaited.delete(id)) this.#cancel(id)
    }
  }

  #cancel(id: number): void {
    if (this.#cancelled.size >= MAX_OPEN_CALLS) this.#cancelled.clear()
    this.#cancelled.add(id)
    this.#send(id, { case: 'cancel', value: {} })
  }

  /** A cancelled call still gets its one answer. Any other that nobody awaits is worth a report. */
  #stray(id: number): void {
    if (!this.#cancelled.delete(id)) this.#options.notice('a repeated or unexpected answer was ignored')
  }

  #lost(cause: MheError): MheError {
    const why = printable(cause.message.slice(0, MAX_FAILURE_LENGTH))
    return new MheError('UNAVAILABLE', `The link to ${this.id} closed: ${why}`, { cause })
  }

  async #send(id: number, content: Content, body: Uint8Array = EMPTY): Promise<void> {
    if (this.closed.aborted) return
    const bodies = Number(body.length > 0)
    this.#silence.outgoingBodies += bodies
    await this.#link.send({ id, content, body })
    this.#silence.outgoingBodies -= bodies
  }

  #heard(): void {
    this.#silentBeats = 0
    this.#silence.heard()
  }

  // Counting beats, and not the clock, keeps a node that was itself paused from blaming its peers.
  #beat(): void {
    const timeoutMs = SILENT_BEATS * this.#options.heartbeatMs
    if (++this.#silentBeats > SILENT_BEATS) {
      this.close(new MheError('TIMEOUT', `Nothing was heard for ${timeoutMs} ms.`))
    } else this.ping(timeoutMs)
  }

  /** Measures the round trip. A ping that fails needs no handling: silence closes the link. */
  async ping(timeoutMs: number): Promise<void> {
    const sent = performance.now()
    try {
      await this.call({ case: 'ping', value: {} }, { timeoutMs })
      this.latencyMs = performance.now() - sent
    } catch {}
  }

  #admit({ id, content }: Omit<Message, 'body'>, bodyBytes: number): boolean {
    const awaited = content.case === 'reply' ? this.#awaited.get(id) : undefined
    const limit = awaited?.maxReplyBytes ?? this.#options.maxBodyBytes(content)
    const hasRoom =
      awaited || this.#openBodyBytes < (this.#options.quota?.bodyBytes ?? Number.POSITIVE_INFINITY)
    this.#silence.isReceivingBody = bodyBytes <= limit && Boolean(hasRoom)
    if (this.#silence.isReceivingBody) return true
    const { code, message } =
      bodyBytes > limit
        ? new MheError('TOO_LARGE', `A ${content.case} of ${bodyBytes} bytes passes the limit of ${limit}.`)
        : new MheError('UNAVAILABLE', `${this.id} has too many bytes in open calls. Wait for their answers.`)
    if (awaited) awaited.reject(new MheError(code, message))
    else if (content.case === 'reply') this.#stray(id)
    else this.#send(id, { case: 'failure', value: { code, message } })
    return false
  }

  #receive({ id, content, body }: Message): void {
    this.#heard()
    if (body.length > 0) this.#silence.isReceivingBody = false
    if (this.closed.aborted) return
    if (content.case === 'cancel')
      this.#answering.get(id)?.(new MheError('CANCELLED', `${this.id} cancelled.`))
    else if (content.case === 'reply' || content.case === 'failure') {
      const awaited = this.#awaited.get(id)
      this.#awaited.delete(id)
      if (!awaited) this.#stray(id)
      else if (content.case === 'reply') awaited.resolve(body)
      else
        awaited.reject(
          reviveError(content.value.code, printable(content.value.message.slice(0, MAX_FAILURE_LENGTH))),
        )
    } else if (this.#answering.has(id)) this.#options.notice(`a repeated ${content.case} was ignored`)
    else if (this.#answering.size < MAX_OPEN_CALLS) this.#answer(id, content, body)
    else this.close(new MheError('TOO_LARGE', `More than ${MAX_OPEN_CALLS} calls were open at once.`))
  }

  async #answer(id: number, call: Call, body: Uint8Array): Promise<void> {
    const bodyBytes = body.length
    this.#openBodyBytes += bodyBytes
    try {
      await scoped([this.closed], ({ signal, abort }) => {
        this.#answering.set(id, abort)
        const reply = async (): Promise<void> => {
          let isOurs = false
          const releaseReply = (): void => {
            isOurs = true
          }
          const answer = await this.#handle(call.case, call.value, { peer: this, body, signal, releaseReply })
          if (signal.aborted) throw abortReason(signal)
          await this.#send(id, { case: 'reply', value: {} }, answer)
          if (isOurs) release(answer)
        }
        const turns = this.#turns.get(call.case)
        return turns ? inTurn(turns, signal, reply) : reply()
      })
    } catch (error) {
      // Another error's text may hold anything, so it stays on this node.
      if (!(error instanceof MheError) || ownFailures.includes(error.code))
        this.#options.notice(`a ${call.case} failed here: ${MheError.from(error).message}`)
      const { code, message } =
        error instanceof MheError
          ? error
          : new MheError('INTERNAL', 'An internal error occurred; see the log of that node.')
      await this.#send(id, {
        case: 'failure',
        value: { code, message: message.slice(0, MAX_FAILURE_LENGTH) },
      })
    } finally {
      this.#answering.delete(id)
      this.#openBodyBytes -= bodyBytes
    }
  }

  async #handle<Case extends keyof Calls>(
    name: Case,
    call: Calls[Case],
    incoming: Incoming,
  ): Promise<Uint8Array> {
    if (name === 'ping') return EMPTY
    const handler = this.#options.handlers[name]
    if (handler) return handler(call, incoming)
    this.#options.notice(`an unexpected ${name} was refused`)
    throw new MheError('FORBIDDEN', `${this.id} may not call ${name} here.`)
  }
}
