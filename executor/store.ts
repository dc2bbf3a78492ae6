/** Sets a key, or deletes it when there is no value. */
export interface Change {
  readonly key: string
  readonly value?: Uint8Array | undefined
}

/**
 * Where a node keeps its state. Keys are printable ASCII and start with a session's id, or "lasting", and a slash.
 * Nobody changes a value's bytes after passing them in or getting them out.
 */
export interface Store {
  get(key: string): Promise<Uint8Array | undefined>
  /** Applies all the changes or none, and resolves once they would survive a crash. */
  write(changes: readonly Change[]): Promise<void>
  /** The keys that start with `prefix`, in byte order. */
  keys(prefix: string): AsyncIterable<string>
}

/** A store that is lost with the process. */
export class MemoryStore implements Store {
  readonly #values = new Map<string, Uint8Array>()

  async get(key: string): Promise<Uint8Array | undefined> {
    return this.#values.get(key)
  }

  async write(changes: readonly Change[]): Promise<void> {
    for (const { key, value } of changes) {
      if (value) this.#values.set(key, value)
      else this.#values.delete(key)
    }
  }

  async *keys(prefix: string): AsyncIterable<string> {
    yield* [...this.#values.keys()].filter((key) => key.startsWith(prefix)).sort()
  }
}

/** The part of a store whose keys start with `name/`, with that prefix hidden. */
export function scope(store: Store, name: string): Store {
  const prefix = `${name}/`
  return {
    get: (key) => store.get(prefix + key),
    write: (changes) => store.write(changes.map(({ key, value }) => ({ key: prefix + key, value }))),
    async *keys(rest: string): AsyncIterable<string> {
      for await (const key of store.keys(prefix + rest)) yield key.slice(prefix.length)
    },
  }
}

/** The changes that delete every key with this prefix. */
export async function deletions(store: Store, prefix: string): Promise<Change[]> {
  const changes: Change[] = []
  for await (const key of store.keys(prefix)) changes.push({ key })
  return changes
}
