// Places in a sheet. Rows and columns are counted from 0.

export interface Range {
  readonly top: number
  readonly left: number
  readonly bottom: number
  readonly right: number
}

export function addressOf(reference: string): { row: number; column: number } {
  let column = 0
  let i = 0
  for (; reference.charCodeAt(i) >= 65; i++) column = column * 26 + reference.charCodeAt(i) - 64
  const row = Number(reference.slice(i))
  if (!(column > 0 && row > 0 && Number.isInteger(row))) throw new Error('the address of a cell is not valid')
  return { row: row - 1, column: column - 1 }
}

/** Takes A1:C9, $A$1:$C$9 or A1. */
export function rangeOf(reference = ''): Range {
  const [from = '', to = from] = reference.replaceAll('$', '').toUpperCase().split(':')
  const first = addressOf(from)
  const last = addressOf(to)
  return { top: first.row, left: first.column, bottom: last.row, right: last.column }
}
