const MAX_NAMES = 100_000

/** Counts events by name, in fixed windows of time. */
export class Rate {
  readonly #most: number
  readonly #windowMs: number
  readonly #counts = new Map<string, number>()
  #endsMs = 0

  constructor(most: number, windowMs: number) {
    this.#most = most
    this.#windowMs = windowMs
  }

  count(name: string): void {
    const count = this.countOf(name)
    if (count > 0 || this.#counts.size < MAX_NAMES) this.#counts.set(name, count + 1)
  }

  isSpent(name: string): boolean {
    return this.countOf(name) >= this.#most
  }

  countOf(name: string): number {
    if (Date.now() >= this.#endsMs) {
      this.#counts.clear()
      this.#endsMs = Date.now() + this.#windowMs
    }
    return this.#counts.get(name) ?? 0
  }
}
