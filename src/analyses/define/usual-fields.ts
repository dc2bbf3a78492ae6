// Fields that several analyses have.
import { type AnalysisField, field } from './fields.js'

export const groupFields = (
  most: number,
): { groupBy: AnalysisField<string | undefined>; groups: AnalysisField<string[] | undefined> } => ({
  groupBy: field.column({ label: 'Group by', isOptional: true, none: 'No groups' }),
  groups: field.categories({ label: 'Groups', of: 'groupBy', isOptional: true, most }),
})

export const DEFAULT_MAX_ROWS = 1e9

/** It sizes the arithmetic. */
export const maxRows = field.whole({
  label: 'Most rows at one site',
  min: 1,
  max: 1e12,
  default: DEFAULT_MAX_ROWS,
  isAdvanced: true,
})
