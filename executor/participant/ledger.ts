// A participant's record of what it has agreed to. It is written before a share leaves, and it
// refuses whatever conflicts with it.
import { Reader, Writer } from '../../protocols/base/bytes.js'
import { MheError } from '../../protocols/base/errors.js'
import type { Change, Store } from '../store.js'

const VERSION = 1
const ENTRIES = 'ledger/entries/'

export interface LedgerEntry {
  /** In milliseconds since 1970. */
  readonly time: number
  /** `key`, `round`, `approval`, `warning`, or the name of a service, such as `job`. */
  readonly type: string
  /** One line, for people. */
  readonly summary: string
  readonly details: Readonly<Record<string, string>>
}

/** A name that can be given one value, once. */
export interface Claim {
  readonly name: string
  readonly value: string
  /** The message for a request with another value. */
  readonly conflict: string
}

export class Ledger {
  readonly #store: Store
  /** By name, the last record under way. Those of one name take turns, and those of others can share a commit. */
  readonly #recording = new Map<string, Promise<void>>()

  constructor(store: Store) {
    this.#store = store
  }

  /** Whether the claim is already made. It throws LEDGER_CONFLICT if its name has another value. */
  async holds({ name, value, conflict }: Claim): Promise<boolean> {
    const bytes = await this.#store.get(`ledger/claims/${name}`)
    if (bytes && Reader.format(bytes, 'claim', VERSION).text() !== value)
      throw new MheError('LEDGER_CONFLICT', conflict)
    return bytes !== undefined
  }

  /** Stores the claim, its entry and `changes` in one write. A claim that is already made adds nothing. */
  async record(
    claim: Claim,
    entry: Omit<LedgerEntry, 'time'>,
    changes: readonly Change[] = [],
  ): Promise<void> {
    const write = (): Promise<void> => this.#write(claim, entry, changes)
    const written = this.#recording.get(claim.name)?.then(write, write) ?? write()
    this.#recording.set(claim.name, written)
    try {
      await written
    } finally {
      if (this.#recording.get(claim.name) === written) this.#recording.delete(claim.name)
    }
  }

  async #write(
    claim: Claim,
    { type, summary, details }: Omit<LedgerEntry, 'time'>,
    changes: readonly Change[],
  ): Promise<void> {
    if (await this.holds(claim)) return
    const time = Date.now()
    const entry = Writer.format('ledger entry', VERSION).u64(time).text(type).text(summary).record(details)
    await this.#store.write([
      ...changes,
      {
        key: `ledger/claims/${claim.name}`,
        value: Writer.format('claim', VERSION).text(claim.value).finish(),
      },
      { key: `${ENTRIES}${String(time).padStart(16, '0')}/${claim.name}`, value: entry.finish() },
    ])
  }

  /** Oldest first. */
  async *entries(): AsyncIterable<LedgerEntry> {
    for await (const key of this.#store.keys(ENTRIES)) {
      const reader = Reader.format((await this.#store.get(key)) ?? new Uint8Array(), 'ledger entry', VERSION)
      yield reader.end({
        time: Number(reader.u64()),
        type: reader.text(),
        summary: reader.text(),
        details: reader.record(),
      })
    }
  }
}
