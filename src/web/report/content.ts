// What a report is drawn from.

import type { Json } from '../../analyses/result/formats.js'
import type { Block } from '../../analyses/result/layout.js'

type List = readonly string[]
type Side = { readonly column: string; readonly categories: List }

/** Of the fields of each type of job, those that a report uses. A field that is not stated is absent. */
export interface FieldsByType {
  stats: { columns: List; groupBy?: string; groups?: List }
  histogram: { column: string; categories?: List; bins?: List }
  overlap: { column: string }
  average: { column: string; weightColumn?: string }
  crosstab: { rows: Side; columns: Side }
  quantiles: { column: string }
  regression: {
    family: 'linear' | 'logistic' | 'poisson' | 'cox'
    outcome?: string
    time?: string
    event?: string
    predictors?: List
  }
  survival: { time: string; event: string; step: string; until: string; groupBy?: string; groups?: List }
}

export interface SharedFields {
  readonly type: keyof FieldsByType
  readonly name: string
  readonly sites?: List
  readonly table?: string
  readonly where?: readonly (readonly [string, List | { min?: string; max?: string }])[]
  readonly missing?: readonly (readonly [string, List])[]
}

/** The rows of the result's spreadsheet, without its header. */
export type Sheet = readonly (readonly Json[])[]

export interface Content {
  readonly fields: SharedFields & FieldsByType[keyof FieldsByType]
  readonly question: string
  /** Undefined for a type that has no cells. */
  readonly minRows: number | undefined
  readonly contributors: List
  readonly finishedAt: Date
  /** The result as a terminal shows it. */
  readonly text: readonly Block[]
  readonly sheet: Sheet
}

/** What page/draw.entry.tsx exports. */
export interface Drawing {
  /** `styleHash` is the SHA-256 of `style`, in base64. */
  drawPage(content: Content, style: string, styleHash: string): string
}
