// What to say of a cell that holds no value of any type.
import type { Origin, Row } from '../source.js'

/** Says what is wrong with a cell, and what to do. It follows the cell's text in a message. */
export type Problem = string

const FAULTS: Partial<Record<Origin, Problem>> = {
  error:
    'is no value. Mend the cell and save the file again in a spreadsheet, or say that it is missing with --missing COLUMN=VALUE.',
  uncalculated: 'is no value. Open the file in a spreadsheet, which calculates it, and save it again.',
  unreadable: 'cannot be read. Export the column as numbers, dates or text.',
}

export function faultAt(row: Row, column: number): Problem | undefined {
  const origin = row.origins?.[column]
  return origin && FAULTS[origin]
}
