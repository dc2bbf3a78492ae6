// What a report is drawn from.
import type { Outcome, Result, ResultTable } from '../../analyses/result/result.js'

export interface Content {
  readonly name: string
  readonly result: Result
  readonly contributors: readonly string[]
  /** The sites that were asked, and gave nothing. */
  readonly absent: readonly string[]
  readonly finishedAt: Date
  /** What the job was tried on, if no site was asked. */
  readonly trial?: 'files' | 'made-up rows' | undefined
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
  readonly plan?: PlanContent | undefined
}

export interface PlanContent {
  /** The sentences of one paragraph. */
  readonly methods: readonly string[]
  /** One for each analysis. It says which rows count only where the analyses differ in that. */
  readonly sections: readonly (Outcome &
    Required<Pick<Content, 'conditions' | 'missing' | 'derived' | 'withholds'>>)[]
  /** An address that holds the table as a CSV file, unless it is too large. */
  csvAddressOf(table: ResultTable): string | undefined
}

/** What page/draw.entry.tsx exports. */
export interface Drawing {
  /** `styleHash` is the SHA-256 of `style`, in base64. */
  drawPage(content: Content, style: string, styleHash: string): string
}
