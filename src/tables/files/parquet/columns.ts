// How the values of each Parquet column become text.
import type { SchemaElement, SchemaTree } from 'hyparquet'
import { quote } from '../../../../protocols/base/errors.js'
import { textOfDate } from '../../cells/dates.js'
import { MAX_EXPONENT, textOfDecimal } from '../../cells/numbers.js'
import type { Origin } from '../../source.js'
import { offsetsIn } from './zones.js'

/** What a writer meant by a column of integers. */
export type Meaning =
  | { readonly kind: 'duration'; readonly perSecond: number }
  | { readonly kind: 'timestamp'; readonly perSecond: number; readonly zone?: string | undefined }
  /** An integer that is no amount. */
  | { readonly kind: 'other'; readonly type: string }

export interface Column {
  /** One that is `unreadable` is never decoded. */
  readonly origin?: Origin | undefined
  /** How it is read, where that is not plain. It follows "The column "stay"". */
  readonly note?: string
  text(value: unknown): string
}

const decoder = new TextDecoder()

/** pandas' missing time, which some writers store in place of a null. */
const NOT_A_TIME = -(2n ** 63n)
/** A Date holds a little more than this. */
const MAX_MS = 8e15

/** The nearest 16-bit float, which has 11 significant bits. A tie goes to the even one. */
function roundToHalf(value: number): number {
  const step = 2 ** (Math.max(Math.floor(Math.log2(Math.abs(value))), -14) - 10)
  const steps = value / step
  return step * (Math.abs(steps % 1) === 0.5 ? 2 * Math.round(steps / 2) : Math.round(steps))
}

/** The fewest digits that give this float: 0.1, and not 0.10000000149011612. */
function shortest(value: number, round: (value: number) => number): string {
  for (let digits = 1; digits < 9; digits++) {
    const rounded = Number(value.toPrecision(digits))
    if (round(rounded) === value) return String(rounded)
  }
  return String(Number(value.toPrecision(9)))
}

const unreadable = (what: string): Column => ({ origin: 'unreadable', text: () => what })

/** Without its type, hyparquet gives a value as it is stored. */
function dropType(element: SchemaElement): void {
  element.converted_type = undefined
  element.logical_type = undefined
}

function decimals(element: SchemaElement): Column {
  const { logical_type: logical } = element
  const scale = Math.min(logical?.type === 'DECIMAL' ? logical.scale : (element.scale ?? 0), MAX_EXPONENT)
  // hyparquet would round a decimal to a double.
  dropType(element)
  const digitsOf = (value: unknown): bigint =>
    value instanceof Uint8Array
      ? BigInt.asIntN(
          8 * value.length,
          value.reduce((sum, byte) => (sum << 8n) | BigInt(byte), 0n),
        )
      : BigInt(String(value))
  return { origin: 'number', text: (value) => textOfDecimal({ digits: digitsOf(value), scale }) }
}

function durations(element: SchemaElement, perSecond: number): Column {
  // fastparquet stores a duration as a time of day, whose unit need not be that of pandas.
  const { logical_type: logical, converted_type: converted } = element
  const unit = logical?.type === 'TIME' ? logical.unit : converted?.replace('TIME_', '')
  const perDay = 86_400 * ({ MILLIS: 1e3, MICROS: 1e6, NANOS: 1e9 }[unit ?? ''] ?? perSecond)
  dropType(element)
  return {
    origin: 'number',
    note: 'holds durations, which are read as days. All sites must give it in days.',
    text: (value) => (value === NOT_A_TIME ? '' : String(Number(value) / perDay)),
  }
}

/** `perSecond` is for a writer that has stored plain integers. */
function timestamps(element: SchemaElement, perSecond: number, zone: string | undefined): Column {
  const offsetAt = offsetsIn(zone ?? 'UTC')
  if (!offsetAt) return unreadable(`a time in the unknown zone ${zone}`)
  const { logical_type: logical, type } = element
  const isInstant = type === 'INT96' || (logical?.type === 'TIMESTAMP' && logical.isAdjustedToUTC)
  const inUtc = 'holds times, and the file names no time zone. They are read in UTC.'
  return {
    note: zone ? `holds times, which are read in their zone, ${quote(zone)}.` : isInstant ? inUtc : undefined,
    text(value) {
      const ms = value instanceof Date ? value.getTime() : Number(value) * (1000 / perSecond)
      return textOfDate(new Date(Math.abs(ms) < MAX_MS ? ms + offsetAt(ms) : Number.NaN))
    },
  }
}

export function columnOf({ element, children }: SchemaTree, stated: Meaning | undefined): Column {
  const { type = '', logical_type: logical, converted_type: converted } = element
  const kind = converted ?? logical?.type ?? ''
  if (children.length > 0 || element.repetition_type === 'REPEATED')
    return unreadable(`a value of the type ${kind || 'STRUCT'}`)
  if (kind === 'DECIMAL') return decimals(element)
  const meaning = type.startsWith('INT') ? stated : undefined
  if (meaning?.kind === 'other') return unreadable(`a value of the type ${meaning.type}`)
  if (meaning?.kind === 'duration') return durations(element, meaning.perSecond)
  if (meaning || type === 'INT96' || kind.startsWith('TIMESTAMP'))
    return timestamps(element, meaning?.perSecond ?? 1000, meaning?.zone)
  if (kind === 'INTERVAL') return unreadable('a duration of the type INTERVAL')
  if (/^(BSON|JSON|GEO|TIME)/.test(kind)) return unreadable(`a value of the type ${kind}`)
  if (kind === 'DATE') return { text: (value) => textOfDate(value as Date) }
  if (kind === 'FLOAT16') return { origin: 'number', text: (value) => shortest(Number(value), roundToHalf) }
  if (type === 'FLOAT') return { origin: 'number', text: (value) => shortest(Number(value), Math.fround) }
  if (/^(INT32|INT64|DOUBLE)$/.test(type)) return { origin: 'number', text: String }
  return { text: (value) => (value instanceof Uint8Array ? decoder.decode(value) : String(value)) }
}
