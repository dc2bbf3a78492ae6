// What a site is told of how its table was read. None of it leaves the site.

export interface Remark {
  readonly text: string
  /** Whether the result may be wrong unless somebody looks. */
  readonly isWarning: boolean
}

export const note = (text: string): Remark => ({ text, isWarning: false })
export const warning = (text: string): Remark => ({ text, isWarning: true })

/** The notes for a terminal or a page, with the warnings marked. */
export const markWarnings = (notes: readonly string[], warnings: readonly string[]): string[] =>
  notes.map((text) => (warnings.includes(text) ? `Warning: ${text}` : text))
