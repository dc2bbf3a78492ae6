// How many codes occur at every site. Each site marks its codes, and the pool counts the common marks
// without opening which they are.
import { quote } from '../../protocols/base/errors.js'
import { indexByName } from '../tables/cells/names.js'
import type { Decimal } from '../tables/cells/numbers.js'
import { defineAnalysis } from './define/analysis.js'
import { field, type SettingsOf } from './define/fields.js'
import type { Numbers } from './define/pool.js'
import { NO_VALUE, type SiteTally } from './define/tally.js'
import { tableOf } from './result/table.js'
import { quoted } from './words.js'

const MAX_CODES = 1 << 20
const CODE_RANGE = { min: 0, max: Number.MAX_SAFE_INTEGER }
const NO_RANGE = { from: 0, to: 0 }

const fields = {
  column: field.column({ label: 'Column' }),
  codes: field.categories({
    label: 'Codes',
    of: 'column',
    isOptional: true,
    mayMatchNone: true,
    most: MAX_CODES,
  }),
  range: field.group({
    label: 'A range of whole numbers',
    isOptional: true,
    insteadOf: 'codes',
    fields: {
      from: field.whole({ label: 'From', ...CODE_RANGE }),
      to: field.whole({ label: 'To', ...CODE_RANGE }),
    },
    check: ({ from, to }) =>
      from <= to && to - from < MAX_CODES ? undefined : `a range holds from 1 to ${MAX_CODES} codes`,
  }),
}

type Settings = SettingsOf<typeof fields>

const lengthOf = ({ codes, range = NO_RANGE }: Settings): number => codes?.length ?? range.to - range.from + 1

function agreed(settings: Settings): string {
  const { range } = settings
  return `the ${lengthOf(settings)} ${range ? `codes from ${range.from} to ${range.to}` : 'listed codes'}`
}

function tally(settings: Settings): SiteTally<Numbers> {
  const { from, to } = settings.range ?? NO_RANGE
  const inRange = ({ digits, scale }: Decimal): number | undefined =>
    scale === 0 && digits >= from && digits <= to ? Number(digits) - from : undefined
  const marks = new Uint8Array(lengthOf(settings))
  const listed = indexByName(settings.codes ?? [])
  return {
    add([cell]) {
      if (cell === undefined) return NO_VALUE
      const position = typeof cell === 'string' ? listed(cell) : inRange(cell)
      if (position === undefined) return 'have a code that the job does not list'
      marks[position] = 1
      return undefined
    },
    finish: () => ({ data: marks }),
  }
}

export const overlap = defineAnalysis({
  name: 'overlap',
  title: 'Codes that every site has',
  fields,
  reveals: (settings) =>
    `one number: how many of ${agreed(settings)} occur in the column ${quote(settings.column)} at every contributing site. It does not learn which codes they are, unless the number is all of them`,
  declares: () => ({ uncovered: [], bySite: 'a code counts only if every site has it' }),
  most: () => ({ sums: 1, tests: 0, multiplies: true }),
  tally,

  async run(pool, settings) {
    const length = lengthOf(settings)
    const common = await pool.countCommon({ step: 'pooling', length, marks: (marks) => marks })
    const rows = [
      { where: 'at every site', codes: common },
      { where: 'at some sites, or none', codes: length - common },
    ]
    const caption = ['The agreed codes. Only their number was decrypted, and not which they are.']
    return {
      question: `How many of the agreed codes occur in ${quoted(settings.column)} at every contributing site?`,
      tables: [
        tableOf('codes', { where: { type: 'text', label: '' }, codes: 'count' }, rows, { isHidden: true }),
      ],
      summary: [
        `Of ${agreed(settings)}, ${common} ${common === 1 ? 'occurs' : 'occur'} at ${pool.isPreview ? 'this' : 'every contributing'} site.`,
      ],
      plots: [{ mark: 'rows', table: 'codes', label: 'where', bar: 'codes', title: 'codes', caption }],
    }
  },
})
