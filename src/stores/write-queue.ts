import type { Change } from '../../executor/store.js'
import { MheError, quote } from '../../protocols/base/errors.js'

const MAX_KEY_LENGTH = 1024
const MAX_WRITE_BYTES = 2 ** 30
const MAX_QUEUED_BYTES = 2 ** 32
/** What a change counts for besides its value, so that the limits bound the number of changes too. */
const CHANGE_BYTES = 1024
/** A group takes no further write that would make it larger than this. */
const GROUP_BYTES = 4 << 20

/** The last value that a group of writes gives each key; none for a deletion. */
export type Batch = ReadonlyMap<string, Uint8Array | undefined>

interface Group {
  readonly batch: Map<string, Uint8Array | undefined>
  readonly committed: Promise<void>
  bytes: number
}

/**
 * Commits writes one group at a time, in call order; writes that arrive during a commit share the next one.
 * Once a commit fails, so does every later write: what is stored is always a prefix of what was written.
 */
export class WriteQueue {
  readonly #commit: (batch: Batch) => Promise<void>
  readonly #groups: Group[] = []
  #open: Group | undefined
  #last: Promise<void> = Promise.resolve()

  constructor(commit: (batch: Batch) => Promise<void>) {
    this.#commit = commit
  }

  async write(changes: readonly Change[]): Promise<void> {
    const bytes = measure(changes)
    checkRoom(this.#groups.reduce((sum, group) => sum + group.bytes, bytes))
    const group = this.#open && this.#open.bytes + bytes <= GROUP_BYTES ? this.#open : this.#addGroup()
    group.bytes += bytes
    for (const { key, value } of changes) group.batch.set(key, value)
    return group.committed
  }

  /** Waits for the writes so far, or for those to one key, so that a read sees them. It never rejects. */
  async settled(key?: string): Promise<void> {
    const group = this.#groups.findLast(({ batch }) => key === undefined || batch.has(key))
    await group?.committed.catch(() => {})
  }

  #addGroup(): Group {
    const batch = new Map<string, Uint8Array | undefined>()
    const seal = (): void => {
      if (this.#open?.batch === batch) this.#open = undefined
    }
    this.#last = this.#last
      .finally(seal)
      .then(() => (batch.size > 0 ? this.#commit(batch) : undefined))
      .finally(() => this.#groups.shift())
    this.#open = { batch, committed: this.#last, bytes: 0 }
    this.#groups.push(this.#open)
    return this.#open
  }
}

export const sizeOf = (changes: readonly Change[]): number =>
  changes.reduce((bytes, { value }) => bytes + CHANGE_BYTES + (value?.length ?? 0), 0)

export function checkRoom(queuedBytes: number): void {
  if (queuedBytes <= MAX_QUEUED_BYTES) return
  throw new MheError('TOO_LARGE', 'More than 4 GiB wait to be stored. Run fewer signatures at once.')
}

function measure(changes: readonly Change[]): number {
  for (const { key } of changes) {
    if (key.length > MAX_KEY_LENGTH || !/^[ -~]+$/.test(key)) {
      throw new MheError(
        'INVALID_ARGUMENT',
        `${quote(key)} is not a store key. Use 1 to ${MAX_KEY_LENGTH} printable ASCII characters.`,
      )
    }
  }
  const bytes = sizeOf(changes)
  if (bytes > MAX_WRITE_BYTES) throw new MheError('TOO_LARGE', 'One write to a store holds 1 GiB at most.')
  return bytes
}

/** Sorts after every key that starts with `prefix`. */
export const endOf = (prefix: string): string => `${prefix}\x7f`
