// Counts in ordered cells, measured so that their running totals have little noise (Haar's wavelets).
//
// The cells are halved again and again. Position 0 has the number of rows, and the position of each cut has the rows
// to its left less those to its right, within the range that it halves. A row adds ±1 to one position on each level.
// A running total's noise then grows with the logarithm of the number of cells, and not with its root.
import { at } from '../../../protocols/base/errors.js'
import type { Add } from './clipping.js'

const cutOf = (from: number, to: number): number => (from + to) >> 1

/** A tree has as many positions as cells. */
export const treeSensitivity = (cells: number): number => Math.sqrt(1 + (32 - Math.clz32(cells - 1)))

/** Counts a row in one cell of the tree that starts at `offset`. */
export function addToTree(add: Add, offset: number, cells: number, cell: number): void {
  add(offset, 1)
  for (let from = 0, to = cells; to - from > 1; ) {
    const cut = cutOf(from, to)
    add(offset + cut, cell < cut ? 1 : -1)
    if (cell < cut) to = cut
    else from = cut
  }
}

/** The count of each cell, from a tree's totals. */
export function countsOfTree(totals: readonly number[]): number[] {
  function within(from: number, to: number, rows: number): number[] {
    if (to - from === 1) return [rows]
    const cut = cutOf(from, to)
    const left = (rows + at(totals, cut)) / 2
    return [...within(from, cut, left), ...within(cut, to, rows - left)]
  }
  return within(0, totals.length, at(totals, 0))
}

/** The variance of Σ weight·count, where each of the tree's totals has noise of variance 1. */
export function varianceOfSum(weights: readonly number[]): number {
  let variance = 0
  // A range's rows weigh the mean of its halves' weights, and its cut weighs half their difference.
  function weigh(from: number, to: number): number {
    if (to - from === 1) return at(weights, from)
    const left = weigh(from, cutOf(from, to))
    const right = weigh(cutOf(from, to), to)
    variance += ((left - right) / 2) ** 2
    return (left + right) / 2
  }
  const whole = weigh(0, weights.length)
  return variance + whole ** 2
}

/** The same for the rows in the first `first` cells less `share` of all rows, in fewer steps. */
export function varianceOfLead(cells: number, first: number, share: number): number {
  let variance = 0
  function weigh(from: number, to: number): number {
    if (to <= first || from >= first) return Number(to <= first)
    const left = weigh(from, cutOf(from, to))
    const right = weigh(cutOf(from, to), to)
    variance += ((left - right) / 2) ** 2
    return (left + right) / 2
  }
  const whole = weigh(0, cells)
  return variance + (whole - share) ** 2
}
