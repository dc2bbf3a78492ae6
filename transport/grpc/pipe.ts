// A gRPC stream as a pipe of frames, and the settings that both ends share.
import type { Socket } from 'node:net'
import { Duplex, type Readable, type Writable } from 'node:stream'
import type { ChannelOptions } from '@grpc/grpc-js'
import { MheError } from '../../protocols/base/errors.js'
import { MAX_FRAME_BYTES } from '../framing/frames.js'
import type { Pipe } from '../framing/link.js'
import { Coordinator } from '../gen/mhe_pb.js'

/** Bytes of frames, without the overhead of HTTP/2 and TLS. */
export interface Traffic {
  sentBytes: number
  receivedBytes: number
}

/**
 * The most that a sender has on its way, and so the most that a reader buffers. A window opens again
 * when half of it is used, so this one carries at least 80 MiB/s over a round trip of 50 ms.
 */
export const WINDOW_BYTES = 8 << 20
/** How long a closing end waits for the other to read the reason. */
const CLOSE_GRACE_MS = 1000

export const LINK_PATH = `/${Coordinator.typeName}/${Coordinator.method.link.name}`

export const sharedOptions: ChannelOptions = {
  'grpc.enable_channelz': 0,
  'grpc.max_receive_message_length': MAX_FRAME_BYTES,
  'grpc.max_send_message_length': MAX_FRAME_BYTES,
}

/** The link encodes its own frames, so gRPC's serializers only change the type. */
export const asBuffer = (bytes: Uint8Array): Buffer =>
  Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length)

/**
 * Stands between TCP and TLS. Node's HTTP/2 stops reading while a write is under way, and if that write
 * fails it may never learn that the connection is gone. This stream sees the failure, and it goes on
 * reading until it holds `bufferBytes`.
 */
export function readAhead(socket: Socket, bufferBytes: number): Duplex {
  const stream = new Duplex({
    readableHighWaterMark: bufferBytes,
    read: () => socket.resume(),
    writev: (writes, done) => {
      socket.cork()
      for (const [i, { chunk }] of writes.entries())
        socket.write(chunk, i === writes.length - 1 ? done : undefined)
      socket.uncork()
    },
    final: (done) => socket.end(done),
  })
  socket.on('data', (chunk) => stream.push(chunk) || socket.pause())
  socket.on('error', (error) => stream.destroy(error))
  // Also after the peer's FIN, which a socket with a stalled write would otherwise outlive.
  for (const event of ['end', 'close']) socket.on(event, () => stream.destroy())
  stream.on('close', () => socket.destroy())
  return stream
}

export interface Connection {
  readonly side: 'client' | 'server'
  /** Resolves once the connection is of no more use. */
  readonly ended: Promise<void>
  /** Drops the socket at once. */
  destroy(): void
}

type Call = Pick<Readable, 'on' | 'read'> & Pick<Writable, 'write'> & { end(): void }

export class GrpcPipe implements Pipe {
  readonly #call: Call
  readonly #connection: Connection
  readonly #traffic: Traffic
  #wakeReader: (() => void) | undefined
  #wakeWriter: (() => void) | undefined
  #hasEnded = false
  #isClosed = false

  constructor(call: Call, connection: Connection, traffic: Traffic) {
    this.#call = call
    this.#connection = connection
    this.#traffic = traffic
    call.on('readable', () => (this.#isClosed ? this.#discard() : this.#wakeReader?.()))
    // A server's side stays open until the client's has ended: an early status would drop unread frames.
    call.on('end', () => (this.#isClosed ? call.end() : this.#end()))
    call.on('close', () => this.#end())
    void connection.ended.then(() => this.#end())
  }

  async read(): Promise<Uint8Array> {
    while (!this.#isClosed) {
      const frame: unknown = this.#call.read()
      if (frame instanceof Uint8Array) {
        this.#traffic.receivedBytes += frame.length
        return frame
      }
      if (this.#hasEnded) break
      await new Promise<void>((resolve) => {
        this.#wakeReader = resolve
      })
    }
    throw new MheError('UNAVAILABLE', 'The connection was lost.')
  }

  write(frame: Uint8Array): Promise<void> {
    return new Promise((resolve) => {
      if (this.#hasEnded || this.#isClosed) return resolve()
      // gRPC never calls back on a stream that has been cancelled.
      this.#wakeWriter = resolve
      this.#traffic.sentBytes += frame.length
      this.#call.write(frame, () => resolve())
    })
  }

  close(lastFrame: Uint8Array): void {
    if (this.#isClosed) return
    this.#wakeWriter?.()
    void this.write(lastFrame)
    this.#isClosed = true
    if (this.#hasEnded || this.#connection.side === 'client') this.#call.end()
    this.#discard()
    this.#end()
    const timer = setTimeout(() => this.#connection.destroy(), CLOSE_GRACE_MS)
    void this.#connection.ended.then(() => clearTimeout(timer))
  }

  #discard(): void {
    while (this.#call.read() !== null);
  }

  #end(): void {
    this.#hasEnded = true
    this.#wakeReader?.()
    this.#wakeWriter?.()
  }
}
