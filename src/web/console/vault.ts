import { randomBytes, timingSafeEqual } from 'node:crypto'

/** Values under random keys, each for a time. Beyond `most`, the oldest goes. */
export class Vault<T> {
  #entries: { key: Buffer; value: T; untilMs: number }[] = []
  readonly #most: number
  readonly #lifeMs: number

  constructor(most: number, lifeMs: number) {
    this.#most = most
    this.#lifeMs = lifeMs
  }

  put(value: T): string {
    const key = randomBytes(32).toString('hex')
    const entry = { key: Buffer.from(key), value, untilMs: Date.now() + this.#lifeMs }
    this.#entries = [...this.#entries, entry].slice(-this.#most)
    return key
  }

  get(given: string): T | undefined {
    return this.#find(given)?.value
  }

  /** Gives the value once. */
  take(given: string): T | undefined {
    const found = this.#find(given)
    this.#entries = this.#entries.filter((entry) => entry !== found)
    return found?.value
  }

  #find(given: string): { value: T } | undefined {
    const bytes = Buffer.from(given)
    this.#entries = this.#entries.filter(({ untilMs }) => Date.now() < untilMs)
    return this.#entries.find(({ key }) => key.length === bytes.length && timingSafeEqual(key, bytes))
  }
}
