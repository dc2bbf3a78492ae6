// Numbers as spreadsheets show them: money, percentages, negatives as in accounts, and truth values.
import { isNumber, MAX_NUMBER_LENGTH, toAscii } from './numbers.js'

export interface Amount {
  /** What is left, for the decimal mark to read. */
  readonly number: string
  /** "%", a currency, or nothing. */
  readonly unit: string
  readonly negative: boolean
  /** Whether brackets, or a minus after it, make it negative. */
  readonly asInAccounts: boolean
}

const UNIT = String.raw`%|[A-Z]{0,3}\p{Sc}|[A-Z]{3}|(?:[kK]r|S?Fr|Rs|руб|грн|лв)\.?|zł|Kč|Ft|lei|Rp|円|元|원`
const AMOUNT = new RegExp(
  String.raw`^(?<before>[-+( ]*)(?:(?<first>${UNIT})(?<between>[-+( ]*))?(?<number>[\d.,](?:[\d.,'’ ]*\d)?(?:[eE][-+]?\d+)?|(?<=\p{Sc} *)-|-(?= *\p{Sc}))` +
    `(?:[.,]--?)?(?<after>[-) ]*)(?:(?<last>${UNIT})(?<end>[-) ]*))?$`,
  'u',
)
const SYMBOLS: Readonly<Record<string, string>> = { EUR: '€', GBP: '£', USD: 'US$', INR: '₹' }

let currencies: ReadonlySet<string> | undefined

function isCurrency(code: string, isJoined: boolean): boolean {
  currencies ??= new Set(Intl.supportedValuesOf('currency'))
  // AMD001 is more likely someone's id than Armenian money.
  return isJoined ? /USD|EUR|GBP|CHF/.test(code) : currencies.has(code)
}

/** Takes $1,200.50, (5.00), 5- or 12 % apart. A dash beside a currency is the zero of accounts. */
export function parseAmount(text: string): Amount | undefined {
  const parts = text.length > MAX_NUMBER_LENGTH ? undefined : AMOUNT.exec(toAscii(text))?.groups
  if (!parts) return undefined
  const { before, first, between = '', number = '', after, last, end = '' } = parts
  const unit = first ?? last ?? ''
  if ((first && last) || (/^[A-Z]{3}$/.test(unit) && !isCurrency(unit, Boolean(first) && !between)))
    return undefined
  const signs = `${before}${between}#${after}${end}`.replaceAll(' ', '')
  if (!['#', '+#', '-#', '#-', '(#)'].includes(signs)) return undefined
  const asInAccounts = !signs.endsWith('#')
  return {
    number: number === '-' ? '0' : number,
    unit: SYMBOLS[unit] ?? unit,
    negative: asInAccounts || signs === '-#',
    asInAccounts,
  }
}

/** A number, however it is dressed, even as 12 kg. */
export const looksLikeNumber = (text: string): boolean =>
  isNumber(parseAmount(text)?.number ?? text.replace(/\s[\p{L}°/]{1,5}$/u, ''))

/** TRUE and FALSE, also in the languages of spreadsheets. */
export function parseTruth(text: string): boolean | undefined {
  if (/^(true|wahr|vrai|verdadero|verdadeiro|vero|waar|sant|prawda|истина)$/i.test(text)) return true
  return /^(false|falsch|faux|falso|onwaar|falskt|fałsz|ложь)$/i.test(text) ? false : undefined
}
