// The part of the coordinator's store that expires: by age, and oldest first past a total size.

import { EMPTY } from '../../protocols/base/bytes.js'
import type { Limits } from '../options.js'
import type { Change, Store } from '../store.js'

const VALUES = 'expiring/'
/** Keys of the form `expiry/TIME/SIZE/NAME`, so that a listing gives the oldest first and loads no value. */
const INDEX = 'expiry/'

interface Entry {
  readonly time: number
  readonly size: number
}

const indexKey = (name: string, { time, size }: Entry): string =>
  `${INDEX}${String(time).padStart(16, '0')}/${size}/${name}`

export class Expiring {
  readonly #store: Store
  readonly #limits: Limits
  /** Oldest first. */
  readonly #entries = new Map<string, Entry>()
  readonly #holds = new Set<readonly string[]>()
  #bytes = 0

  constructor(store: Store, limits: Limits) {
    this.#store = store
    this.#limits = limits
  }

  async load(): Promise<void> {
    for await (const key of this.#store.keys(INDEX)) {
      const [, time, size, ...name] = key.split('/')
      this.#add(name.join('/'), { time: Number(time), size: Number(size) })
    }
  }

  get(name: string): Promise<Uint8Array | undefined> {
    return this.#store.get(VALUES + name)
  }

  /** The changes that store a value, and delete what it pushes out. The caller writes them at once. */
  put(name: string, value: Uint8Array): Change[] {
    const entry = { time: Date.now(), size: value.length }
    const changes = [...this.#remove(name), ...this.sweep(value.length)]
    this.#add(name, entry)
    return [...changes, { key: VALUES + name, value }, { key: indexKey(name, entry), value: EMPTY }]
  }

  /** Keeps these names from expiring until the result is called. */
  hold(names: readonly string[]): () => void {
    const copy = [...names]
    this.#holds.add(copy)
    return () => this.#holds.delete(copy)
  }

  /** The changes that delete what has expired. The caller writes them at once. */
  sweep(roomBytes = 0): Change[] {
    const { retentionMs, retentionBytes } = this.#limits
    const changes: Change[] = []
    let held: Set<string> | undefined
    for (const [name, { time }] of this.#entries) {
      if (Date.now() - time < retentionMs && this.#bytes + roomBytes <= retentionBytes) break
      held ??= new Set([...this.#holds].flat())
      if (!held.has(name)) changes.push(...this.#remove(name))
    }
    return changes
  }

  #add(name: string, entry: Entry): void {
    this.#entries.set(name, entry)
    this.#bytes += entry.size
  }

  #remove(name: string): Change[] {
    const entry = this.#entries.get(name)
    if (!entry) return []
    this.#entries.delete(name)
    this.#bytes -= entry.size
    return [{ key: VALUES + name }, { key: indexKey(name, entry) }]
  }
}
