// The coordinator and each decrypting member read the same inputs within moments, so the first ones stay in memory.
import type { Inbox } from './inbox.js'

const MAX_KEPT_BYTES = 24 << 20

export class FixedInputs {
  readonly #inbox: Inbox
  readonly #kept = new Map<string, Map<string, Uint8Array>>()
  #keptBytes = 0

  constructor(inbox: Inbox) {
    this.#inbox = inbox
  }

  /** Keeps what is read of these jobs until `work` ends. Their sets must be fixed, so that no input is withdrawn. */
  async during<T>(jobs: readonly string[], work: () => Promise<T>): Promise<T> {
    const own = jobs.filter((job) => !this.#kept.has(job))
    for (const job of own) this.#kept.set(job, new Map())
    try {
      return await work()
    } finally {
      for (const job of own) {
        for (const { length } of this.#kept.get(job)?.values() ?? []) this.#keptBytes -= length
        this.#kept.delete(job)
      }
    }
  }

  async read(job: string, site: string, digest: string): Promise<Uint8Array> {
    const name = `${site}/${digest}`
    const bytes = this.#kept.get(job)?.get(name) ?? (await this.#inbox.input(job, site, digest))
    const kept = this.#kept.get(job)
    if (kept && !kept.has(name) && this.#keptBytes + bytes.length <= MAX_KEPT_BYTES) {
      kept.set(name, bytes)
      this.#keptBytes += bytes.length
    }
    return bytes
  }
}
