// What a report is drawn from.
import type { Result } from '../../analyses/result/result.js'

export interface Content {
  readonly name: string
  readonly result: Result
  readonly contributors: readonly string[]
  /** The sites that were asked, and gave nothing. */
  readonly absent: readonly string[]
  readonly finishedAt: Date
  readonly table: string | undefined
  /** The conditions on rows, and the values that count as missing, each in words. */
  readonly conditions: readonly string[]
  readonly missing: readonly string[]
  /** What each derived column is. */
  readonly derived?: readonly string[]
  /** Undefined for an analysis that has no counts to withhold. */
  readonly minRows: number | undefined
  /** What is withheld, as a clause, if anything is. */
  readonly withholds: string | undefined
}

/** What page/draw.entry.tsx exports. */
export interface Drawing {
  /** `styleHash` is the SHA-256 of `style`, in base64. */
  drawPage(content: Content, style: string, styleHash: string): string
}
