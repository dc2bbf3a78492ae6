// The XML parts of a workbook, through saxen.
import { decode as decodeNamed, Parser } from 'saxen'

export type Attributes = Record<string, string | undefined>

/** Tags and attributes are named without their prefix. */
export interface Visitor {
  open(tag: string, attributes: () => Attributes): void
  /** The text of a value (`v`), or a piece of a string (`t`) that is no guide to pronunciation. */
  text?(text: string): void
  formula?(text: string): void
  close?(tag: string): void
}

const local = (name: string): string => name.slice(name.indexOf(':') + 1)

/** saxen cuts the number of a character to 16 bits. */
const decode = (text: string): string =>
  text.includes('&')
    ? text.replace(/&(?:#(\d+|x[\da-f]+)|\w+);/gi, (whole, number?: string) =>
        number ? String.fromCodePoint(Number(`0${number}`)) : decodeNamed(whole),
      )
    : text

export function walk(xml: string, { open, text, formula, close }: Visitor): void {
  const parser = new Parser()
  let isText = false
  let isFormula = false
  let isPhonetic = false
  parser.on('openTag', (name, attributes) => {
    const tag = local(name)
    isPhonetic ||= tag === 'rPh'
    isText = !isPhonetic && (tag === 'v' || tag === 't')
    isFormula = tag === 'f'
    open(tag, () => {
      const given = attributes()
      const found: Attributes = {}
      for (const key in given) found[local(key)] = decode(given[key] ?? '')
      return found
    })
  })
  parser.on('text', (piece) => {
    if (isText) text?.(decode(piece))
    else if (isFormula) formula?.(piece)
  })
  parser.on('cdata', (piece) => isText && text?.(piece))
  parser.on('closeTag', (name) => {
    const tag = local(name)
    isText = false
    isFormula = false
    isPhonetic &&= tag !== 'rPh'
    close?.(tag)
  })
  // It would pass over an attribute that it cannot read, such as the type of a cell.
  parser.on('warn', (error) => {
    throw error
  })
  if (xml) parser.parse(xml)
}

export const isTrue = (value: string | undefined): boolean => value === '1' || value === 'true'

/** A control character is written as _x000D_. */
export const unescaped = (text: string): string =>
  text.replace(/_x([\da-f]{4})_/gi, (_, hex: string) => String.fromCharCode(Number.parseInt(hex, 16))).trim()
