// Gives the space of deleted values back. LevelDB does that only when later writes happen to fill a level, which on
// a quiet node is never. So once enough has been deleted, this compacts just the stretches of keys that held it.
import type { ClassicLevel } from 'classic-level'

/** Smaller values are left to LevelDB. */
const MIN_VALUE_BYTES = 16 << 10
/** A compaction rewrites about a table at each end of its stretch, so less than this is not worth one. */
const MIN_DEAD_BYTES = 1 << 20
/** Deletions come in bursts, which share one compaction. */
const DELAY_MS = 1000
const MAX_KEYS = 100_000
/** A store of a size between these is compacted whole at its start, for what an earlier run has left in it. */
const WHOLE_BYTES = { min: 4 << 20, max: 256 << 20 }

/** The first and the last key. */
type Stretch = [string, string]
const EVERYTHING: Stretch = ['\x00', '\x7f\x7f']

export class Reclaimer {
  readonly #db: ClassicLevel<string, Uint8Array>
  /** The sizes of large values that may still be in memory and the log, where LevelDB's own estimate misses them. */
  readonly #recent = new Map<string, number>()
  /** Keys whose value has gone, with its size if that is known. */
  readonly #gone = new Map<string, number | undefined>()
  /** Large values that have gone and still take space. */
  readonly #dead = new Map<string, number>()
  #isFirst = true
  #hasCompacted = false
  #isFinished = false
  #timer: NodeJS.Timeout | undefined
  #work: Promise<void> = Promise.resolve()

  constructor(db: ClassicLevel<string, Uint8Array>) {
    this.#db = db
  }

  /** Hears of each change once it is committed. `bytes` is the size of the new value, and 0 for a deletion. */
  changed(key: string, bytes: number, existed: boolean): void {
    if (existed && this.#gone.size < MAX_KEYS) {
      const known = this.#recent.get(key)
      this.#gone.set(key, known === undefined ? this.#gone.get(key) : known + (this.#gone.get(key) ?? 0))
      this.schedule()
    }
    this.#recent.delete(key)
    if (bytes < MIN_VALUE_BYTES) return
    this.#recent.set(key, bytes)
    const [oldest] = this.#recent.keys()
    if (oldest && this.#recent.size > MAX_KEYS) this.#recent.delete(oldest)
  }

  schedule(): void {
    this.#timer ??= setTimeout(() => this.#run(true), DELAY_MS).unref()
  }

  /** Reclaims what is due now. A store that was only opened to be read is left as it is. */
  finish(): Promise<void> {
    this.#isFinished = true
    return this.#run(false)
  }

  /** It never rejects: a disk that fails here also fails the next write, which reports it. */
  #run(mayCompactAll: boolean): Promise<void> {
    clearTimeout(this.#timer)
    this.#timer = undefined
    this.#work = this.#work.then(() => this.#reclaim(mayCompactAll)).catch(() => {})
    return this.#work
  }

  async #reclaim(mayCompactAll: boolean): Promise<void> {
    // Files that a reader held during the last compaction are removed only when LevelDB next writes a table.
    if (this.#hasCompacted) {
      this.#hasCompacted = false
      await this.#writeMemoryOut()
    }
    if (mayCompactAll && this.#isFirst) {
      this.#isFirst = false
      const bytes = await this.#db.approximateSize(...EVERYTHING)
      if (bytes >= WHOLE_BYTES.min && bytes <= WHOLE_BYTES.max) await this.#compact([EVERYTHING])
    }
    const gone = [...this.#gone]
    this.#gone.clear()
    for (const [key, known] of gone) {
      const bytes = known ?? (await this.#bytesUpToNext(key))
      if (bytes >= MIN_VALUE_BYTES) this.#dead.set(key, bytes + (this.#dead.get(key) ?? 0))
    }
    if ([...this.#dead.values()].reduce((sum, bytes) => sum + bytes, 0) < MIN_DEAD_BYTES) return
    const keys = [...this.#dead.keys()].sort()
    this.#dead.clear()
    await this.#compact(await this.#stretchesOf(keys))
  }

  /** What the tables hold from a key to the next live one. */
  async #bytesUpToNext(key: string): Promise<number> {
    const [next = EVERYTHING[1]] = await this.#db.keys({ gt: key, limit: 1 }).all()
    return this.#db.approximateSize(key, next)
  }

  /** Joins neighbours that have no live key between them. */
  async #stretchesOf(keys: readonly string[]): Promise<Stretch[]> {
    const stretches: Stretch[] = []
    for (const key of keys) {
      const last = stretches.at(-1)
      const between = last && (await this.#db.keys({ gt: last[1], lt: key, limit: 1 }).all())
      if (last && between?.length === 0) last[1] = key
      else stretches.push([key, key])
    }
    return stretches
  }

  async #compact(stretches: readonly Stretch[]): Promise<void> {
    // LevelDB never compacts its lowest table by itself, though a value and its deletion may both be in it. So memory
    // is first written out, and then a newer deletion, of a key that cannot exist, is put above each end.
    await this.#writeMemoryOut()
    await this.#db.batch(stretches.flat().map((key) => ({ type: 'del', key: after(key) })))
    for (const [first, last] of stretches) await this.#db.compactRange(first, after(last))
    this.#hasCompacted = true
    if (!this.#isFinished) this.schedule()
  }

  #writeMemoryOut(): Promise<void> {
    return this.#db.compactRange('\x00', '\x00')
  }
}

/** The next text in order. No key of a store ends so. */
const after = (key: string): string => `${key}\x00`
