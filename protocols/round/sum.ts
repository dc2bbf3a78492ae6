import { at, MheError } from '../base/errors.js'
import { allocate } from '../base/platform.js'
import { type Poly, writeWords } from '../ring/index.js'
import type { Share, ShareHead } from './share.js'

/** A running sum of shares that records whom it is from. It holds one share's worth of memory. */
export class Sum implements Share {
  readonly #senders = new Set<string>()
  /** By sender. They are copies, since a share's bytes are freed once it is added. */
  readonly #entries = new Map<string, Uint8Array>()
  #polys: readonly Poly[] = []
  #words: Uint8Array[] | undefined

  get senders(): string[] {
    return [...this.#senders].sort()
  }

  get polys(): readonly Poly[] {
    return this.#polys
  }

  get entries(): Uint8Array[] {
    return this.senders.flatMap((id) => this.#entries.get(id) ?? [])
  }

  has(sender: string): boolean {
    return this.#senders.has(sender)
  }

  /** Records shares that were added elsewhere. `polys` are the sum of all so far. */
  enter(heads: readonly ShareHead[], polys: readonly Poly[]): void {
    for (const head of heads) this.#record(head)
    this.#polys = polys
  }

  /** Returns false for a repeat, which changes nothing. */
  add({ senders, polys, entries = [] }: Share): boolean {
    const repeats = senders.filter((id) => this.has(id))
    if (repeats.length === senders.length) return false
    if (repeats.length > 0) {
      throw new MheError(
        'INVALID_ARGUMENT',
        `This aggregate cannot be added: the sum already has ${repeats.join(', ')}.`,
      )
    }
    if (this.#senders.size === 0) this.#polys = polys
    else if (polys.length > 0) this.#become(polys.map((poly, i) => at(this.#polys, i).add(poly)))
    this.#record({ senders, entries })
    return true
  }

  #record({ senders, entries = [] }: ShareHead): void {
    for (const id of senders) this.#senders.add(id)
    for (const [i, entry] of entries.entries()) this.#entries.set(at(senders, i), new Uint8Array(entry))
  }

  #become(sums: readonly Poly[]): void {
    const words = this.#words ?? sums.map(({ ring }) => allocate(ring.wordBytes))
    writeWords(sums, words)
    this.#polys = sums.map(({ ring, form }, i) => ring.viewWords(at(words, i), form))
    this.#words = words
  }
}
