// A network inside one process, with the same frames, limits and backpressure as the real one.
import type { Link, Listener, Transport } from '../executor/transport.js'
import { MheError } from '../protocols/base/errors.js'
import { dialCancelled, greet, Reception } from './framing/greeting.js'
import type { Pipe } from './framing/link.js'

/** A writer waits while this much is unread. */
const WINDOW_BYTES = 512 << 10

/** One direction of a connection. */
class Lane {
  readonly #frames: Uint8Array[] = []
  readonly #waiting: (() => void)[] = []
  #unreadBytes = 0
  #hasEnded = false

  async read(): Promise<Uint8Array> {
    while (this.#frames.length === 0 && !this.#hasEnded) await this.#change()
    const frame = this.#frames.shift()
    if (!frame) throw new MheError('UNAVAILABLE', 'The connection was cut.')
    this.#unreadBytes -= frame.length
    this.#wake()
    return frame
  }

  async write(frame: Uint8Array): Promise<void> {
    if (this.#hasEnded) return
    this.#frames.push(frame)
    this.#unreadBytes += frame.length
    this.#wake()
    while (this.#unreadBytes >= WINDOW_BYTES && !this.#hasEnded) await this.#change()
  }

  /** What has been written can still be read. */
  end(): void {
    this.#hasEnded = true
    this.#wake()
  }

  cut(): void {
    this.#frames.length = 0
    this.end()
  }

  #change(): Promise<void> {
    return new Promise((resolve) => this.#waiting.push(resolve))
  }

  #wake(): void {
    for (const resolve of this.#waiting.splice(0)) resolve()
  }
}

interface Connection {
  readonly nodes: readonly string[]
  readonly lanes: readonly Lane[]
}

/** Whichever node listens is the coordinator. A node is who it says it is. */
export class MemoryNetwork {
  readonly #reception = new Reception()
  readonly #connections = new Set<Connection>()
  readonly #disconnected = new Set<string>()
  #coordinator = ''

  transport(id: string): Transport {
    return {
      listen: async (accept): Promise<Listener> => {
        const listener = this.#reception.listen(accept)
        this.#coordinator = id
        return listener
      },
      dial: (signal) => this.#dial(id, signal),
    }
  }

  /** Cuts the node's links, losing what is on its way, and refuses new ones until `reconnect`. */
  disconnect(id: string): void {
    this.#disconnected.add(id)
    for (const connection of this.#connections) {
      if (!connection.nodes.includes(id)) continue
      this.#connections.delete(connection)
      for (const lane of connection.lanes) lane.cut()
    }
  }

  reconnect(id: string): void {
    this.#disconnected.delete(id)
  }

  async #dial(id: string, signal: AbortSignal): Promise<Link> {
    if (signal.aborted) throw dialCancelled(signal)
    if (!this.#reception.isListening) throw new MheError('UNAVAILABLE', 'No coordinator is listening.')
    const nodes = [id, this.#coordinator]
    const absent = nodes.find((node) => this.#disconnected.has(node))
    if (absent !== undefined) throw new MheError('UNAVAILABLE', `${absent} is disconnected.`)

    const [up, down] = [new Lane(), new Lane()]
    const connection = { nodes, lanes: [up, down] }
    this.#connections.add(connection)
    const pipe = (incoming: Lane, outgoing: Lane): Pipe => ({
      read: () => incoming.read(),
      write: (frame) => outgoing.write(frame),
      close: (lastFrame) => {
        this.#connections.delete(connection)
        void outgoing.write(lastFrame)
        outgoing.end()
        incoming.cut()
      },
    })
    void this.#reception.answer(id, pipe(up, down))
    const link = await greet(this.#coordinator, pipe(down, up))
    if (!signal.aborted) return link
    link.close(dialCancelled(signal))
    throw dialCancelled(signal)
  }
}
