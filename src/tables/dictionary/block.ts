// The cells of one column in a run of rows, packed into a few bytes each.
import type { Decimal } from '../cells/numbers.js'
import type { Cell } from '../query.js'

/** Fewer than a 16-bit index counts. */
export const BLOCK_ROWS = 8192

/** Gives its cells back, each converted. A missing one stays missing. */
export type Block = (convert: (stored: NonNullable<Cell>) => Cell) => Cell[]

/** No number is packed with this scale. */
const NO_NUMBER = 0xffff

// Each block is made in a function of its own, so that it keeps no hold on the cells that it was made from.

function blockOfTexts(texts: readonly (string | undefined)[], indexes: Uint16Array): Block {
  return (convert) => {
    const cells = texts.map((text) => (text === undefined ? text : convert(text)))
    return Array.from(indexes, (index) => cells[index])
  }
}

function blockOfNumbers(digits: ArrayLike<number | bigint>, scales: Uint16Array): Block {
  return (convert) => {
    const cells: Cell[] = []
    for (let i = 0; i < scales.length; i++) {
      const scale = scales[i] ?? NO_NUMBER
      cells.push(scale === NO_NUMBER ? undefined : convert({ digits: BigInt(digits[i] ?? 0), scale }))
    }
    return cells
  }
}

function packTexts(cells: readonly (string | undefined)[]): Block {
  const positions = new Map<string | undefined, number>()
  const indexes = new Uint16Array(cells.length)
  for (const [i, cell] of cells.entries()) {
    if (!positions.has(cell)) positions.set(cell, positions.size)
    indexes[i] = positions.get(cell) ?? 0
  }
  return blockOfTexts([...positions.keys()], indexes)
}

function packNumbers(cells: readonly (Decimal | undefined)[]): Block {
  const digits = cells.map((cell) => cell?.digits ?? 0n)
  const scales = new Uint16Array(cells.map((cell) => cell?.scale ?? NO_NUMBER))
  const areBelow = (bound: bigint): boolean => digits.every((each) => each < bound && each >= -bound)
  if (areBelow(1n << 31n)) return blockOfNumbers(new Int32Array(digits.map(Number)), scales)
  return blockOfNumbers(areBelow(1n << 63n) ? new BigInt64Array(digits) : digits, scales)
}

/** The cells are all texts or all numbers, where they are not missing. */
export const pack = (cells: readonly Cell[]): Block =>
  cells.some((cell) => typeof cell === 'object')
    ? packNumbers(cells as (Decimal | undefined)[])
    : packTexts(cells as (string | undefined)[])
