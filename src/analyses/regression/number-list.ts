// A number for each of a site's rows, in little memory.
//
// A running node lets V8's heap grow to three times what is live, so plain arrays would cost that much. Typed arrays
// lie outside it. Most columns hold codes or small whole numbers, which take two bytes here, and the others take eight.
import { at } from '../../../protocols/base/errors.js'

const BLOCK_BITS = 12
const BLOCK_LENGTH = 1 << BLOCK_BITS

export class NumberList {
  length = 0
  readonly #blocks: (Int16Array | Float64Array)[] = []

  push(value: number): void {
    const index = this.length >>> BLOCK_BITS
    const position = this.length++ & (BLOCK_LENGTH - 1)
    if (position === 0) this.#blocks.push(new Int16Array(BLOCK_LENGTH))
    const block = at(this.#blocks, index)
    block[position] = value
    if (Object.is(block[position], value)) return
    const widened = new Float64Array(block)
    widened[position] = value
    this.#blocks[index] = widened
  }

  /** It is 0 beyond the end, and so for each row of an empty list. */
  of(row: number): number {
    return this.#blocks[row >>> BLOCK_BITS]?.[row & (BLOCK_LENGTH - 1)] ?? 0
  }
}
