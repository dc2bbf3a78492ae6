// Numbers as people write them, read exactly.

/** digits / 10^scale, where scale ≥ 0 and the fraction has no trailing zeros. */
export interface Decimal {
  readonly digits: bigint
  readonly scale: number
}

export type DecimalMark = '.' | ','

export const MAX_NUMBER_LENGTH = 100
/** Covers every double. */
export const MAX_EXPONENT = 400

/** Whole digits in threes, or in twos and a last three as in India, with one kind of separator. */
const grammar = (mark: string, separators: string): RegExp =>
  new RegExp(
    String.raw`^(?<sign>[-+]?)(?=${mark}?\d)` +
      String.raw`(?<whole>\d*|[1-9]\d{0,2}(?<a>${separators})\d{3}(?:\k<a>\d{3})*|[1-9]\d?(?:,\d\d)+,\d{3}(?!,))` +
      String.raw`(?:${mark}(?<fraction>\d*))?(?:[eE](?<exponent>[-+]?\d+))?$`,
  )
const grammars = { '.': grammar('\\.', "[,'’ ]"), ',': grammar(',', "[.'’ ]") }

/** The common case, without a regular expression: a minus, up to 15 digits and at most one mark. */
function parsePlain(text: string, mark: DecimalMark): Decimal | undefined {
  if (text.length > 15) return undefined
  const markCode = mark.charCodeAt(0)
  const start = text.charCodeAt(0) === 45 ? 1 : 0
  let value = 0
  let scale = 0
  for (let i = start; i < text.length; i++) {
    const code = text.charCodeAt(i)
    if (code >= 48 && code <= 57) value = value * 10 + code - 48
    else if (code === markCode && scale === 0 && i < text.length - 1) scale = text.length - 1 - i
    else return undefined
  }
  if (text.length === start) return undefined
  for (; scale > 0 && value % 10 === 0; scale--) value /= 10
  return { digits: BigInt(start === 1 ? -value : value), scale }
}

/** The value of trimmed `text` where `mark` sets off the decimals, if it is a number. */
export function parseDecimal(text: string, mark: DecimalMark): Decimal | undefined {
  const plain = parsePlain(text, mark)
  if (plain || text.length > MAX_NUMBER_LENGTH) return plain
  const parts = grammars[mark].exec(/[^ -~]/.test(text) ? toAscii(text) : text)?.groups
  if (!parts) return undefined
  const { sign, whole = '', fraction = '', exponent = '0' } = parts
  if (Math.abs(Number(exponent)) > MAX_EXPONENT || (mark === ',' && whole.includes(','))) return undefined
  let digits = BigInt(whole.replace(/\D/g, '') + fraction)
  let scale = fraction.length - Number(exponent)
  for (; scale > 0 && digits % 10n === 0n; scale--) digits /= 10n
  if (scale < 0) digits *= 10n ** BigInt(-scale)
  return { digits: sign === '-' ? -digits : digits, scale: Math.max(scale, 0) }
}

/** Spaces, minus signs and full-width forms. NFKC would also turn 10² into 102. */
export const toAscii = (text: string): string =>
  text
    .replace(/\p{Zs}/gu, ' ')
    .replace(/[−–]/g, '-')
    .replace(/[！-～]/g, (wide) => wide.normalize('NFKC'))

export const hasMark = (text: string): boolean => /[.,．，]/.test(text)

export const isNumber = (text: string): boolean =>
  (parseDecimal(text, '.') ?? parseDecimal(text, ',')) !== undefined

const powers: bigint[] = []

export function powerOfTen(exponent: number): bigint {
  powers[exponent] ??= 10n ** BigInt(exponent)
  return powers[exponent]
}

export const isBelow = (a: Decimal, b: Decimal): boolean =>
  a.scale === b.scale ? a.digits < b.digits : a.digits * powerOfTen(b.scale) < b.digits * powerOfTen(a.scale)

/** The same text for equal numbers. */
export const keyOf = ({ digits, scale }: Decimal): string => `${digits}e-${scale}`

export function textOfDecimal({ digits, scale }: Decimal): string {
  const text = String(digits < 0n ? -digits : digits).padStart(scale + 1, '0')
  return `${digits < 0n ? '-' : ''}${scale > 0 ? `${text.slice(0, -scale)}.${text.slice(-scale)}` : text}`
}

/** A number in a job file or a flag: with a point, and nothing between the thousands. */
export const parseStated = (text: string): Decimal | undefined =>
  text.includes(',') ? undefined : parseDecimal(text, '.')
