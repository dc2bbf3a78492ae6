// How many codes occur at every site. Each site marks its codes with 1; the marks are multiplied
// and summed under encryption, so that nobody learns which codes they are.
import { z } from 'zod'
import { quote } from '../../protocols/base/errors.js'
import type { Decimal } from '../tables/cells/numbers.js'
import { NO_VALUE, names, positionsOf, type Recipe, text, whole } from './kind.js'

const MAX_CODES = 1 << 20
const code = whole(0, Number.MAX_SAFE_INTEGER)

export const overlapFields = z
  .strictObject({
    column: text,
    codes: names(MAX_CODES).optional(),
    range: z
      .strictObject({ from: code, to: code })
      .refine(
        ({ from, to }) => from <= to && to - from < MAX_CODES,
        `a range holds from 1 to ${MAX_CODES} codes`,
      )
      .optional(),
  })
  .refine(({ codes, range }) => !codes !== !range, 'give either codes or range')

export function overlap(settings: z.output<typeof overlapFields>): Recipe {
  const { column, codes, range: { from, to } = { from: 0, to: 0 } } = settings
  const length = codes?.length ?? to - from + 1
  const agreed = codes ? `the ${length} listed codes` : `the ${length} codes from ${from} to ${to}`
  const inRange = ({ digits, scale }: Decimal): number | undefined =>
    scale === 0 && digits >= from && digits <= to ? Number(digits) - from : undefined

  return {
    settings,
    reveals: `one number: how many of ${agreed} occur in the column ${quote(column)} at every contributing site. It does not learn which codes they are, unless the number is all of them`,
    circuit: (inputs) => ({ overlap: inputs.productOfAll('marks', { length, min: 0, max: 1 }).sum() }),
    exact: true,

    input: 'marks',
    columns: [{ name: column, type: codes ? 'text' : 'number', categories: codes }],

    tally() {
      const marks = new Uint8Array(length)
      const listed = positionsOf(codes)
      return {
        add([cell]) {
          if (cell === undefined) return NO_VALUE
          const position = typeof cell === 'string' ? listed.get(cell) : inRange(cell)
          if (position === undefined) return 'have a code that the job does not list'
          marks[position] = 1
          return undefined
        },
        finish: () => ({ values: marks }),
      }
    },

    own: (marks) => [BigInt([...marks].filter(Boolean).length)],
    text: ([count], isOwn) => [
      `Of ${agreed}, ${count} occur(s) at ${isOwn ? 'this' : 'every contributing'} site.`,
    ],
    sheet: ([count]) => [
      ['column', 'overlap', 'codes'],
      [column, Number(count), length],
    ],
    json: ([count]) => ({ column, overlap: Number(count), codes: length }),
  }
}
