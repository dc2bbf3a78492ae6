// Adds one round's shares in groups. Those that arrive together take one task, which reads the sum once for all.
import { at, MheError } from '../../protocols/base/errors.js'
import { digest } from '../../protocols/base/hash.js'
import { outlineOf } from '../../protocols/round/check.js'
import { addOrBlame, type Receipt } from '../../protocols/round/evidence.js'
import type { Protocol } from '../../protocols/round/protocol.js'
import type { ShareHead } from '../../protocols/round/share.js'
import { addShares, type Workers } from '../common/tasks.js'

/** How long a share waits for others to be added with. */
const GATHER_MS = 20

export interface Arrival {
  readonly sender: string
  readonly receipt: Receipt
  readonly share: Uint8Array
}

export interface AdderOptions {
  readonly protocol: Protocol
  readonly workers: Workers | undefined
  /** So many shares do not wait for more. */
  readonly groupSize: number
  /** The round's. It aborts if a share cannot be added, since the sum is then spoilt. */
  readonly signal: AbortSignal
  abort(reason: MheError): void
  added(arrival: Omit<Arrival, 'share'>): void
  /** `share` is given where it proves the fault. */
  blame(arrival: Omit<Arrival, 'share'>, reason: string, share?: Uint8Array): MheError
}

interface Waiting extends Arrival {
  readonly head: ShareHead
  resolve(): void
  reject(error: unknown): void
}

export class Adder {
  readonly #options: AdderOptions
  readonly #waiting: Waiting[] = []
  /** The sum so far, in the form of the complete aggregate. */
  #total: Uint8Array | undefined
  #timer: ReturnType<typeof setTimeout> | undefined
  #isDue = false
  #isAdding = false

  constructor(options: AdderOptions) {
    this.#options = options
  }

  /** Takes the share over, and resolves once it is in the sum. A sender has one share here at a time. */
  async add(arrival: Arrival): Promise<void> {
    const head = this.#readHead(arrival)
    await new Promise<void>((resolve, reject) => {
      this.#waiting.push({ ...arrival, head, resolve, reject })
      this.#timer ??= setTimeout(() => {
        this.#isDue = true
        this.#begin()
      }, GATHER_MS)
      this.#begin()
    })
  }

  #readHead(arrival: Arrival): ShareHead {
    try {
      return this.#options.protocol.readHead(arrival.share, arrival.sender)
    } catch {
      throw this.#explain(arrival)
    }
  }

  #begin(): void {
    const { protocol, groupSize, abort } = this.#options
    const count = this.#waiting.length
    const isReady = this.#isDue || count >= Math.min(groupSize, protocol.missing.length)
    if (this.#isAdding || count === 0 || !isReady) return
    clearTimeout(this.#timer)
    this.#timer = undefined
    this.#isDue = false
    this.#isAdding = true
    const group = this.#waiting.splice(0)
    this.#addGroup(group)
      .catch((error: unknown) => {
        abort(MheError.from(error))
        for (const { reject } of group) reject(error)
      })
      .finally(() => {
        for (const { resolve } of group) resolve()
        this.#isAdding = false
        this.#begin()
      })
  }

  async #addGroup(group: readonly Waiting[]): Promise<void> {
    const { protocol, workers, signal, added } = this.#options
    if (signal.aborted) return
    const task = {
      rings: outlineOf(protocol).rings,
      head: protocol.aggregateHead,
      total: this.#total,
      shares: group.map(({ share, receipt }) => ({ bytes: share, digest: receipt.digest })),
    }
    const { bytes, faulty } = await (workers ? workers.addShares(task) : addShares(task))
    if (faulty !== undefined) throw this.#explain({ ...at(group, faulty), share: bytes })
    if (signal.aborted) return
    this.#total = bytes
    protocol.enter(
      group.map(({ head }) => head),
      bytes,
    )
    for (const arrival of group) added(arrival)
  }

  /** Looks at a share that was turned down once more, in the way that its evidence will be judged. */
  #explain({ share, ...arrival }: Arrival): MheError {
    const { protocol, blame } = this.#options
    if (digest(share) !== arrival.receipt.digest)
      return blame(arrival, 'it sent another share than it had signed')
    const reason = addOrBlame(protocol, share, arrival.sender)
    if (reason) return blame(arrival, reason, share)
    const error = new MheError(
      'INTERNAL',
      `The share of ${arrival.sender} was turned down, but is well-formed.`,
    )
    this.#options.abort(error)
    return error
  }
}
