// What a site is told of how its table was read. None of it leaves the site.

export interface Remark {
  readonly text: string
  /** Whether the result may be wrong unless somebody looks. */
  readonly isWarning: boolean
}

export const note = (text: string): Remark => ({ text, isWarning: false })
export const warning = (text: string): Remark => ({ text, isWarning: true })
