// What a report is drawn from.
import type { Block } from '../../jobs/render.js'

/** A label, a figure, or null for one that is withheld or undefined. */
export type Cell = string | number | null

export interface Content {
  readonly name: string
  readonly contributors: readonly string[]
  readonly finishedAt: Date
  /** The result as a terminal shows it. */
  readonly text: readonly Block[]
}

/** What page/draw.entry.tsx exports. */
export interface Drawing {
  /** `styleHash` is the SHA-256 of `style`, in base64. */
  drawPage(content: Content, style: string, styleHash: string): string
}
