// What a report needs of each type of job.
import type { Json } from '../../../../analyses/result/formats.js'
import type { FieldsByType, Sheet } from '../../content.js'
import type { Panel } from '../canvas.js'

export interface Picture {
  /** What was asked, in one sentence. */
  readonly question: string
  /** What a `minRows` above 1 does, where it does not simply withhold counts. */
  readonly protection?: string
  readonly panels: readonly Panel[]
  /** Sentences that say how to read the panels, or why there are none. */
  readonly caption: readonly (string | false)[]
}

export type Painter<Type extends keyof FieldsByType> = (
  fields: FieldsByType[Type],
  sheet: Sheet,
  minRows: number,
) => Picture

/** Null is withheld or undefined. */
export function numberOf(cell: Json | undefined): number | null {
  return cell === null || cell === undefined || typeof cell === 'string' ? null : Number(String(cell))
}

export const smallCount = (minRows: number): string => (minRows === 2 ? '1' : `from 1 to ${minRows - 1}`)
