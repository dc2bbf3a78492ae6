// A network and disks that misbehave by a seed, on a virtual clock.
import { MemoryStore } from '../../executor/store.js'
import { MheError } from '../../protocols/base/errors.js'

/** mulberry32. */
export function generator(seed: number) {
  let state = seed
  return () => {
    state = (state + 0x6d2b79f5) | 0
    let mixed = Math.imul(state ^ (state >>> 15), state | 1)
    mixed ^= mixed + Math.imul(mixed ^ (mixed >>> 7), mixed | 61)
    return ((mixed ^ (mixed >>> 14)) >>> 0) / 2 ** 32
  }
}

const after = (ms) => new Promise((resolve) => setTimeout(resolve, ms))
const gone = () => new MheError('UNAVAILABLE', 'The connection was cut.')

export class World {
  /** The chance of each mishap for one message. */
  weather = { drop: 0, repeat: 0, late: 0 }
  readonly counts = { dropped: 0, repeated: 0, delayed: 0 }
  readonly #disks = new Map()
  readonly #ends = new Set()
  #accept

  constructor(
    readonly random: () => number,
    readonly onSend: (from: string, message, to: string) => void,
    readonly onWrite: (id: string, changes) => void,
  ) {}

  diskOf(id: string): MemoryStore {
    if (!this.#disks.has(id)) this.#disks.set(id, new MemoryStore())
    return this.#disks.get(id)
  }

  /** One life of a node. After `crash`, nothing that it does reaches the disk or the network. */
  boot(id: string) {
    const life = { isAlive: true }
    const disk = this.diskOf(id)
    const checkAlive = () => {
      if (!life.isAlive) throw new MheError('CLOSED', 'The process is gone.')
    }
    let queue = Promise.resolve()
    const store = {
      get: (key) => queue.then(() => disk.get(key)),
      keys: (prefix) => disk.keys(prefix),
      // A crash may come before a write lands, or after it lands and before it is acknowledged.
      write: (changes) => {
        const written = queue.then(async () => {
          checkAlive()
          this.onWrite(id, changes)
          await after(this.random() * 10)
          checkAlive()
          await disk.write(changes)
          await after(this.random() * 10)
          checkAlive()
        })
        queue = written.catch(() => {})
        return written
      },
    }
    const transport = {
      listen: async (accept) => {
        if (life.isAlive) this.#accept = (link) => life.isAlive && accept(link(life))
        return { close: async () => {} }
      },
      dial: async () => {
        const [near, far] = [{}, {}]
        if (
          !life.isAlive ||
          !this.#accept ||
          this.#accept((other) => this.#link('coordinator', id, other, far, near)) === false
        )
          throw gone()
        return this.#link(id, 'coordinator', life, near, far)
      },
    }
    return { store, transport, crash: () => (life.isAlive = false) }
  }

  cutAll() {
    for (const end of this.#ends) end.shut(gone())
  }

  #link(from, peer, life, own, other) {
    own.shut = (reason) => this.#ends.delete(own) && own.receiver?.closed(reason)
    this.#ends.add(own)
    const deliver = (sent) => {
      const message = { ...sent, body: sent.body.slice() }
      const isLate = this.random() < this.weather.late
      if (isLate) this.counts.delayed++
      setTimeout(
        () => {
          if (!this.#ends.has(other)) return
          other.receiver.heard(1)
          if (message.body.length === 0 || other.receiver.admit(message, message.body.length))
            other.receiver.receive(message)
        },
        this.random() * (isLate ? 5000 : 20),
      )
    }
    return {
      peer,
      attach: (receiver) => (own.receiver = receiver),
      send: async (message) => {
        if (!life.isAlive || !this.#ends.has(own)) return
        this.onSend(from, message, peer)
        if (this.random() < this.weather.drop) return void this.counts.dropped++
        deliver(message)
        if (this.random() < this.weather.repeat && ++this.counts.repeated) deliver(message)
      },
      close: (reason) => {
        own.shut(reason)
        // Half of the crashes leave the other end open, for its heartbeats to find.
        if (life.isAlive || this.random() < 0.5) setTimeout(() => other.shut(reason), this.random() * 20)
      },
    }
  }
}
