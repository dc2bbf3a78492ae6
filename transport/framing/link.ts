// Messages over a pipe of frames. Both transports use it.
import { setImmediate } from 'node:timers/promises'
import PQueue from 'p-queue'
import { type Link, MAX_BODY_BYTES, type Message, type Receiver } from '../../executor/transport.js'
import { at, MheError } from '../../protocols/base/errors.js'
import { allocate, release } from '../../protocols/base/platform.js'
import type { Bundle, Frame, Head } from '../gen/mhe_pb.js'
import {
  decodeFrame,
  encodeBundle,
  encodeChunk,
  encodeClose,
  encodeFrame,
  MAX_BUNDLED_FRAMES,
  malformed,
  reviveClose,
} from './frames.js'

/** Carries whole frames in order, both ways. It has one read and one write under way at most. */
export interface Pipe {
  /** The next frame. Rejects with an MheError once the pipe has ended. */
  read(): Promise<Uint8Array>
  /** Resolves when the pipe can take more, or has ended. */
  write(frame: Uint8Array): Promise<void>
  /** Sends a last frame if it can, and frees the pipe in bounded time whatever the peer does. */
  close(lastFrame: Uint8Array): void
}

export const CHUNK_BYTES = 256 << 10
/** Frames share a write up to this size. Past it, copying them again would cost more than a write. */
const BUNDLE_BYTES = 32 << 10
export const MAX_QUEUED_MESSAGES = 16_384
/** Heads are encoded as they join the queue. Bodies stay in the sender's own buffers. */
const MAX_QUEUED_HEAD_BYTES = 64 << 20
const MAX_QUEUED_BODY_BYTES = MAX_BODY_BYTES + (512 << 20)
/** Handling a frame of any size takes about as long as moving this many bytes. */
const FRAME_COST_BYTES = 4096

/** All links share it, so a turn of the event loop moves about four chunks however many links are busy. */
const turns = new PQueue({ concurrency: 4 })

/** To be told of all work. After each chunk's worth, it gives a turn of the event loop to wait for. */
function pacer(): (moreBytes: number) => Promise<void> | undefined {
  let workBytes = 0
  return (moreBytes) => {
    workBytes += moreBytes
    if (workBytes < CHUNK_BYTES) return undefined
    workBytes = 0
    return turns.add(() => setImmediate())
  }
}

/** What an end has said in its greeting that it can read. */
export interface Abilities {
  readonly readsBundles: boolean
}

interface Outgoing {
  readonly head: Uint8Array
  readonly body: Uint8Array
  /** Undefined until the head has gone. */
  sentBytes: number | undefined
  readonly resolve: () => void
}

interface Incoming {
  /** Undefined while a body is being skipped. */
  readonly message: Message | undefined
  readonly bodyBytes: number
  receivedBytes: number
}

export class FramedLink implements Link {
  readonly peer: string
  /** Resolves with the reason, whichever end closed. */
  readonly closed: Promise<MheError>
  readonly #pipe: Pipe
  readonly #withoutBody: Outgoing[] = []
  readonly #withBody: Outgoing[] = []
  /** Those whose last frame is being written. */
  readonly #taken: Outgoing[] = []
  readonly #maxFrames: number
  readonly #paceWrites = pacer()
  #resolveClosed: ((reason: MheError) => void) | undefined
  #queuedHeadBytes = 0
  #queuedBodyBytes = 0
  #incoming: Incoming | undefined
  #isWriting = false
  #isAttached = false
  #isClosed = false

  /** Takes a pipe on which both ends have greeted. */
  constructor(peer: string, pipe: Pipe, { readsBundles }: Abilities = { readsBundles: false }) {
    this.#maxFrames = readsBundles ? MAX_BUNDLED_FRAMES : 1
    this.peer = peer
    this.#pipe = pipe
    this.closed = new Promise((resolve) => {
      this.#resolveClosed = resolve
    })
  }

  attach(receiver: Receiver): void {
    if (this.#isAttached) throw new MheError('INTERNAL', 'A link has only one receiver.')
    this.#isAttached = true
    void this.closed.then((reason) => receiver.closed(reason))
    this.#read(receiver).catch((error) => this.close(MheError.from(error)))
  }

  send(message: Message): Promise<void> {
    return new Promise((resolve) => {
      if (this.#isClosed) return resolve()
      try {
        this.#enqueue(message, resolve)
      } catch (error) {
        this.close(MheError.from(error))
        return resolve()
      }
      if (!this.#isWriting) this.#write().catch((error) => this.close(MheError.from(error)))
    })
  }

  close(reason: MheError): void {
    if (this.#isClosed) return
    this.#isClosed = true
    this.#incoming = undefined
    this.#pipe.close(encodeClose(reason))
    this.#resolveClosed?.(reason)
    for (const queue of [this.#taken, this.#withoutBody, this.#withBody])
      for (const { resolve } of queue.splice(0)) resolve()
  }

  #enqueue({ id, content, body }: Message, resolve: () => void): void {
    checkBodyBytes(body.length)
    const head = encodeFrame({ case: 'head', value: { id, content, bodyBytes: body.length } })
    this.#queuedHeadBytes += head.length
    this.#queuedBodyBytes += body.length
    if (
      this.#withoutBody.length + this.#withBody.length >= MAX_QUEUED_MESSAGES ||
      this.#queuedHeadBytes > MAX_QUEUED_HEAD_BYTES ||
      this.#queuedBodyBytes > MAX_QUEUED_BODY_BYTES
    ) {
      throw new MheError('UNAVAILABLE', `${this.peer} reads too slowly: the queue of its link is full.`)
    }
    const queue = body.length > 0 ? this.#withBody : this.#withoutBody
    queue.push({ head, body, sentBytes: undefined, resolve })
  }

  async #write(): Promise<void> {
    this.#isWriting = true
    // Messages that are sent in one go leave together.
    await Promise.resolve()
    for (let frames = this.#takeFrames(); frames.length > 0; frames = this.#takeFrames()) {
      const frame = frames.length > 1 ? encodeBundle(frames) : at(frames, 0)
      const workBytes = frame.length + frames.length * FRAME_COST_BYTES
      await this.#pipe.write(frame)
      for (const { head, body, resolve } of this.#taken.splice(0)) {
        this.#queuedHeadBytes -= head.length
        this.#queuedBodyBytes -= body.length
        resolve()
      }
      const turn = this.#paceWrites(workBytes)
      if (turn) await turn
    }
    this.#isWriting = false
  }

  /** The frames of the next write: one of any size, or the small ones that are ready. */
  #takeFrames(): Uint8Array[] {
    const frames: Uint8Array[] = []
    let bytes = 0
    while (frames.length < this.#maxFrames) {
      const queue = this.#withoutBody.length > 0 ? this.#withoutBody : this.#withBody
      const next = queue[0]
      if (!next) break
      bytes += next.sentBytes === undefined ? next.head.length : next.body.length - next.sentBytes
      if (frames.length > 0 && bytes > BUNDLE_BYTES) break
      frames.push(takeFrame(next))
      if (next.sentBytes === next.body.length) this.#taken.push(...queue.splice(0, 1))
    }
    return frames
  }

  async #read(receiver: Receiver): Promise<void> {
    const pace = pacer()
    while (!this.#isClosed) {
      const bytes = await this.#pipe.read()
      const frameBytes = bytes.length
      if (!this.#isClosed) receiver.heard(frameBytes)
      if (this.#isClosed) return
      const frame = decodeFrame(bytes)
      const frames = frame.case === 'bundle' ? unbundle(frame.value) : [frame]
      for (const each of frames) if (!this.#isClosed) this.#handle(each, receiver)
      if (frame.case === 'chunk') release(bytes)
      const turn = pace(frameBytes + frames.length * FRAME_COST_BYTES)
      if (turn) await turn
    }
  }

  #handle(frame: Frame['kind'], receiver: Receiver): void {
    if (frame.case === 'close') throw reviveClose(frame.value)
    if (frame.case === 'greeting') throw malformed('a second greeting')
    if (frame.case === 'bundle') throw malformed('a bundle inside another')
    if (frame.case === 'head') this.#handleHead(frame.value, receiver)
    if (frame.case === 'chunk') this.#handleChunk(frame.value, receiver)
  }

  #handleHead({ id, content, bodyBytes }: Head, receiver: Receiver): void {
    if (bodyBytes === 0) {
      if (content.case) receiver.receive({ id, content, body: new Uint8Array(0) })
      return
    }
    if (this.#incoming) throw malformed('a body began inside another')
    checkBodyBytes(bodyBytes)
    const isWanted = content.case !== undefined && receiver.admit({ id, content }, bodyBytes)
    if (this.#isClosed) return
    const message = isWanted ? { id, content, body: allocate(bodyBytes) } : undefined
    this.#incoming = { message, bodyBytes, receivedBytes: 0 }
  }

  #handleChunk(chunk: Uint8Array, receiver: Receiver): void {
    const incoming = this.#incoming
    if (!incoming || chunk.length === 0 || incoming.receivedBytes + chunk.length > incoming.bodyBytes) {
      throw malformed('a chunk fits no body')
    }
    incoming.message?.body.set(chunk, incoming.receivedBytes)
    incoming.receivedBytes += chunk.length
    if (incoming.receivedBytes < incoming.bodyBytes) return
    this.#incoming = undefined
    if (incoming.message) receiver.receive(incoming.message)
  }
}

/** The next frame of a message: first its head, then each chunk. */
function takeFrame(message: Outgoing): Uint8Array {
  if (message.sentBytes === undefined) {
    message.sentBytes = 0
    return message.head
  }
  const chunk = message.body.subarray(message.sentBytes, message.sentBytes + CHUNK_BYTES)
  message.sentBytes += chunk.length
  return encodeChunk(chunk)
}

function unbundle({ frames }: Bundle): Frame['kind'][] {
  if (frames.length > MAX_BUNDLED_FRAMES)
    throw malformed(`a bundle of more than ${MAX_BUNDLED_FRAMES} frames`)
  return frames.map(decodeFrame)
}

function checkBodyBytes(bodyBytes: number): void {
  if (bodyBytes <= MAX_BODY_BYTES) return
  throw new MheError('TOO_LARGE', `A message body has at most ${MAX_BODY_BYTES} bytes, not ${bodyBytes}.`)
}
