// A first dictionary for a table, for its owner to read and correct. A dictionary is public, so it is to give no row away:
// bounds are round, rare values are not named, and what may identify a person is left out.
import { at } from '../../../protocols/base/errors.js'
import { parseDay } from '../cells/dates.js'
import { foldName } from '../cells/names.js'
import { type Decimal, isBelow, powerOfTen, textOfDecimal } from '../cells/numbers.js'
import type { Cell, RowSink, TypedRow } from '../query.js'
import type { Source } from '../source.js'
import { surveyTable } from '../survey.js'
import { readRows } from '../typing/rows.js'
import type { Dictionary, DictionaryColumn } from './dictionary.js'

const MAX_CATEGORIES = 100
/** Whole numbers with no more values than this are taken for codes. */
const MAX_CODES = 5
/** Distinct values that are counted in one column. */
const MAX_COUNTED = 5000
const MAX_NAME_LENGTH = 200

const PERSONAL =
  /(^| )(id|ids|uid|uuid|guid|identifier|pseudonym|mrn|ssn|nhs|usubjid|subjid|passport|iban|name|surname|firstname|lastname|forename|initials|email|e mail|phone|telephone|mobile|address|street|postcode|zip|zipcode|postal|dob|birthdate|birthday|latitude|longitude|lat|lon)( |$)|date of birth|birth date|^(pid|patid|patientid|subjectid|personid|caseid|recordid)$|(patient|subject|case|record|employee|hospital|account) (no|nr|number)$/

export interface Draft {
  readonly dictionary: Dictionary
  /** By column, the values that too few rows have. They can stand under `missing`, which is not public. */
  readonly rare: ReadonlyMap<string, readonly string[]>
  /** By column, why it is not in the dictionary. */
  readonly leftOut: ReadonlyMap<string, string>
}

class Values {
  count = 0
  /** By the folded value. */
  readonly counts = new Map<string, { readonly text: string; count: number }>()
  /** How many rows were seen before `counts` was full. */
  counted = 0
  min: Decimal | undefined
  max: Decimal | undefined
  areWhole = true
  areDates = true

  add(cell: Cell): void {
    if (cell === undefined) return
    this.count++
    if (typeof cell === 'object') {
      if (!this.min || isBelow(cell, this.min)) this.min = cell
      if (!this.max || isBelow(this.max, cell)) this.max = cell
      this.areWhole &&= cell.scale === 0
    } else this.areDates &&= parseDay(cell) !== undefined
    if (this.counts.size > MAX_COUNTED) return
    const text = typeof cell === 'object' ? textOfDecimal(cell) : cell
    const entry = this.counts.get(foldName(text)) ?? { text, count: 0 }
    this.counts.set(foldName(text), entry)
    entry.count++
    this.counted++
  }
}

const larger = (a: bigint, b: bigint): bigint => (a - b > 0n ? a : b)
const floorTo = (value: bigint, step: bigint): bigint => value - (((value % step) + step) % step)

/** Rounds outwards to the leading digit of the range, and down to 0 where that is near. */
export function roundBounds(min: Decimal, max: Decimal): { min: string; max: string } {
  const scale = Math.max(min.scale, max.scale)
  const low = min.digits * powerOfTen(scale - min.scale)
  const high = max.digits * powerOfTen(scale - max.scale)
  // A range that is narrow for its size would show the values themselves.
  const size = larger(high, -low) / 10n
  const step = powerOfTen(String(larger(high - low, size)).length - 1)
  const spell = (digits: bigint): string =>
    textOfDecimal({ digits, scale }).replace(scale > 0 ? /\.?0+$/ : /$/, '')
  const lower = low >= 0n && 10n * low <= high ? 0n : floorTo(low, step)
  return { min: spell(lower), max: spell(floorTo(high, step) + step) }
}

/** Whole numbers that never repeat, and that either count the rows or are all equally long. */
function isSerial({ areWhole, counts, counted, count, min, max }: Values): boolean {
  if (!areWhole || !min || !max || counted < 20 || counts.size < counted) return false
  const length = String(max.digits).length
  return max.digits - min.digits < 2 * count || (length >= 7 && String(min.digits).length === length)
}

const byText = new Intl.Collator('en', { numeric: true }).compare

type Verdict = string | (Omit<DictionaryColumn, 'name'> & { readonly rare?: string[] })

function judgeNumbers(values: Values, min: Decimal, max: Decimal, minRows: number): Verdict {
  const found = [...values.counts.values()]
  if (isSerial(values)) return 'it looks like an identifier'
  if (values.areWhole && min.digits >= 0n && max.digits <= 1n)
    return { type: 'category', categories: ['0', '1'] }
  const areCodes = values.areWhole && found.length > 1 && found.length <= MAX_CODES
  if (areCodes && found.every(({ count }) => count >= minRows))
    return {
      type: 'category',
      categories: found.map(({ text }) => text).sort((a, b) => Number(a) - Number(b)),
    }
  return { type: 'number', ...roundBounds(min, max) }
}

function judge(values: Values, minRows: number): Verdict {
  const { count, counts, min, max, areDates } = values
  if (count < minRows) return `it has fewer than ${minRows} values`
  if (min && max) return judgeNumbers(values, min, max, minRows)
  if (areDates) return { type: 'date' }
  const found = [...counts.values()].sort((a, b) => byText(a.text, b.text))
  const common = found.filter((each) => each.count >= minRows)
  const covered = common.reduce((sum, each) => sum + each.count, 0)
  if (
    found.length > 2 * MAX_CATEGORIES ||
    common.length > MAX_CATEGORIES ||
    2 * covered < count ||
    found.some(({ text }) => text.length > MAX_NAME_LENGTH)
  )
    return 'it has many different values, as identifiers and free text do'
  const rare = found.flatMap((each) => (each.count < minRows ? each.text : []))
  return { type: 'category', categories: common.map(({ text }) => text), rare }
}

/** `patientId` and `patient_id` are both "patient id". */
const wordsOf = (name: string): string =>
  foldName(name.replace(/(\p{Ll})(\p{Lu})/gu, '$1 $2').replace(/[.\-/]/g, ' '))

/** A value is rare if fewer than `minRows` rows have it. */
export async function draftDictionary(source: Source, minRows: number): Promise<Draft> {
  const leftOut = new Map<string, string>()
  const surveys = (await surveyTable(source)).columns
  const columns = surveys.flatMap(({ name, numeric, numbers, others, reason }) => {
    if (PERSONAL.test(wordsOf(name))) leftOut.set(name, 'its name suggests that it identifies a person')
    else if (surveys.filter((other) => foldName(other.name) === foldName(name)).length > 1)
      leftOut.set(name, 'two columns have this name')
    else if (name.length > MAX_NAME_LENGTH) leftOut.set(name, 'its name is too long')
    else if (!numeric && numbers > 10 * others)
      leftOut.set(name, `it has numbers, and not all can be read. ${reason}`)
    else return { name, type: numeric ? ('number' as const) : ('text' as const) }
    return []
  })
  const start = (): RowSink & { values: Values[] } => {
    const values = columns.map(() => new Values())
    const add = (row: TypedRow): void => {
      for (const [i, each] of values.entries()) each.add(row.cell(i))
    }
    return { values, add, skip() {} }
  }
  const { values } = columns.length > 0 ? (await readRows(source, { columns }, start)).sink : start()
  const rare = new Map<string, string[]>()
  const dictionary = columns.flatMap(({ name }, i) => {
    const verdict = judge(at(values, i), minRows)
    if (typeof verdict === 'string') {
      leftOut.set(name, verdict)
      return []
    }
    const { rare: unnamed = [], ...entry } = verdict
    if (unnamed.length > 0) rare.set(name, unnamed)
    return { name, ...entry }
  })
  return { dictionary, rare, leftOut }
}
