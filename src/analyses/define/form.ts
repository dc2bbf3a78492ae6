// The fields of an analysis as plain data, from which a page makes a form. It imports nothing.

export type FieldKind =
  /** The name of one of the table's columns. */
  | 'column'
  /** A list of those. */
  | 'columns'
  /** The values of the column that the field `of` names. */
  | 'categories'
  /** A map from some of the columns that the field `of` lists, each to its values. */
  | 'categoriesByColumn'
  /** One of the `options`. */
  | 'choice'
  | 'whole'
  | 'number'
  /** Rising numbers, of which the outer ones may be infinite. */
  | 'edges'
  | 'text'
  /** A text in R's notation. */
  | 'expression'
  /** Distinct texts. */
  | 'list'
  /** A map with the `fields`. */
  | 'group'

export interface FieldForm {
  readonly kind: FieldKind
  readonly label: string
  readonly help?: string | undefined
  /** Whether a job file may leave it out. */
  readonly isOptional: boolean
  /** What holds if it is left out, as a job file would spell it. */
  readonly default?: string | undefined
  /** What a form starts with, as a user would type it. */
  readonly example?: string | undefined
  /** What leaving it out means, such as "No groups". */
  readonly none?: string | undefined
  /** A form shows it only on request. */
  readonly isAdvanced?: boolean | undefined
  /** A form asks for it only where an earlier choice has one of these values. */
  readonly when?: { readonly field: string; readonly is: readonly string[] } | undefined
  /** An earlier field. A job has that one or this one, and never both. */
  readonly insteadOf?: string | undefined
  /** For an expression, the fields of columns whose place it can take. A form asks for those or for this. */
  readonly replaces?: readonly string[] | undefined
  /** For categories, the field beside it that names their column or columns. */
  readonly of?: string | undefined
  /** For a choice, each value with its label. */
  readonly options?: Readonly<Record<string, string>> | undefined
  readonly fields?: Readonly<Record<string, FieldForm>> | undefined
}

export interface AnalysisForm {
  /** The `type` of a job file. */
  readonly name: string
  readonly title: string
  /** Whether `minRows` has any effect. */
  readonly hasCells: boolean
  /** Whether a job of this type may have `epsilon`. */
  readonly hasPrivateForm: boolean
  /** In the order in which to ask. */
  readonly fields: Readonly<Record<string, FieldForm>>
}
