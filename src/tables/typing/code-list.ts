// The codes that a job names for a column, by their spelling and by their value.
import { parseTruth } from '../cells/amounts.js'
import { isMissingText } from '../cells/missing.js'
import { indexByName } from '../cells/names.js'
import { type Decimal, keyOf, parseStated } from '../cells/numbers.js'

/** A number as programs write one. 007 is not: its zeros make it a code of its own. */
export const NUMERAL = /^[-+]?(?:0|[1-9]\d*|(?=[.,]\d))(?:[.,](\d+))?([eE][-+]\d+)?$/
export const WHOLE = /^(0|[1-9]\d*)$/

export function valueOfCode(code: string): Decimal | undefined {
  const truth = parseTruth(code)
  if (truth !== undefined) return { digits: truth ? 1n : 0n, scale: 0 }
  const value = NUMERAL.test(code) ? parseStated(code) : undefined
  // 1.10 is not 1.1, or it would not be listed so.
  return value && value.scale > 0 && code.endsWith('0') ? undefined : value
}

/** The codes that stand for a missing value come last, and win. */
export class CodeList {
  readonly codes: readonly string[]
  readonly indexOf: (text: string) => number | undefined
  /** A code such as NA, if one decides how rows count. The job may mean missing values by it. */
  readonly likeMissing: string | undefined
  readonly hasDates: boolean
  readonly #firstMissing: number
  /** By value, the codes that are numbers or truth values, apart from plain whole numbers. */
  readonly #byValue = new Map<string, (number | undefined)[]>()

  constructor(listed: readonly string[], missing: readonly string[], mustMatch: boolean) {
    this.codes = missing.length > 0 ? [...listed, ...missing] : listed
    this.indexOf = indexByName(this.codes)
    this.#firstMissing = listed.length
    this.hasDates = this.codes.some((code) => /^\d{4}-/.test(code))
    const isKept = (code: string): boolean => (this.indexOf(code) ?? 0) < listed.length
    const code = mustMatch ? listed.find((each) => isMissingText(each) && isKept(each)) : undefined
    this.likeMissing = code && this.codes[this.indexOf(code) ?? 0]
    for (const code of this.codes) {
      const value = WHOLE.test(code) ? undefined : valueOfCode(code)
      if (value)
        this.#byValue.set(keyOf(value), [...(this.#byValue.get(keyOf(value)) ?? []), this.indexOf(code)])
    }
  }

  /** Whether a plain whole number can be no code but the one that is spelt like it. */
  get isPlain(): boolean {
    return this.#byValue.size === 0
  }

  /** The code at an index, unless it stands for a missing value. */
  at(index: number): string | undefined {
    return index < this.#firstMissing ? this.codes[index] : undefined
  }

  /** The one code with this value. A list that has both 250 and 250.0 has none. */
  indexOfValue(value: Decimal): number | undefined {
    const others = this.#byValue.get(keyOf(value)) ?? []
    const plain = value.scale === 0 ? this.indexOf(String(value.digits)) : undefined
    const index = plain ?? others[0]
    return others.every((other) => other === index) ? index : undefined
  }
}
