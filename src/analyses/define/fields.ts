// The fields that an analysis declares. The checks of a job file, a form and the columns to read all follow from them.
import { z } from 'zod'
import { at } from '../../../protocols/base/errors.js'
import { foldName } from '../../tables/cells/names.js'
import { type Decimal, isBelow } from '../../tables/cells/numbers.js'
import type { TableColumn } from '../../tables/read.js'
import { expressionText } from '../expressions.js'
import type { FieldForm, FieldKind } from './form.js'
import { listOf, names, text, toDecimal, whole } from './schemas.js'

const MAX_LISTED = 1000

export interface AnalysisField<Value = unknown> {
  readonly form: FieldForm
  /** Never set. It carries the type of the field's value. */
  readonly value?: Value
  /** @internal */
  readonly schema: z.ZodType<Value>
  /** @internal Of a column that has no categories: whether its cells are read as text, and not as numbers. */
  readonly isText?: boolean | undefined
  /** @internal Of categories: whether a site may have values, and none of these. */
  readonly mayMatchNone?: boolean | undefined
  /** @internal Of a group. */
  readonly fields?: Fields | undefined
}

export type Fields = Readonly<Record<string, AnalysisField>>

/** The values of a job file's fields, checked, and with defaults filled in. */
export type SettingsOf<F extends Fields> = {
  readonly [Name in keyof F]: F[Name] extends AnalysisField<infer Value> ? Value : never
}

export interface FieldOptions<Value, IsOptional extends boolean>
  extends Pick<FieldForm, 'label' | 'help' | 'example' | 'none' | 'isAdvanced' | 'when' | 'insteadOf'> {
  /** Its value is then undefined where a job file leaves it out. */
  readonly isOptional?: IsOptional
  /** As a job file would spell it. */
  readonly default?: string | number
  /** Says what is wrong with a value, if anything is. */
  check?(value: Value): string | undefined
}

/** Makes a field. `Own` are the options that only its kind has. */
type Maker<Value, Own = unknown> = <const IsOptional extends boolean = false>(
  options: FieldOptions<Value, IsOptional> & Own,
) => AnalysisField<IsOptional extends true ? Value | undefined : Value>

type Listing = { readonly most?: number }

export type Edge = Decimal | '-inf' | 'inf'

export const isLower = (a: Edge, b: Edge): boolean =>
  typeof a === 'object' && typeof b === 'object' ? isBelow(a, b) : a !== b && (a === '-inf' || b === 'inf')

/** An open end, as YAML, R, Python or JavaScript spells it. */
const INFINITE = /^([-−+]?)(?:\.?inf|infinity|∞)$/i

const edge = text.transform((value, context): Edge => {
  const sign = INFINITE.exec(value)?.[1]
  if (sign === undefined) return toDecimal(value, context)
  return /[-−]/.test(sign) ? '-inf' : 'inf'
})

/** Adds a check, which sees only values that have passed all before it. */
export const checked = <Value>(
  schema: z.ZodType<Value>,
  check: (value: Value) => string | undefined,
): z.ZodType<Value> =>
  schema.superRefine(
    (value, context) => {
      const message = check(value)
      if (message) context.addIssue({ code: 'custom', message })
    },
    { when: ({ issues }) => issues.length === 0 },
  )

export const formsOf = (fields: Fields): Record<string, FieldForm> =>
  Object.fromEntries(Object.entries(fields).map(([name, { form }]) => [name, form]))

/** The caller's types say whether the value may be undefined. */
function make<Value, Given>(
  kind: FieldKind,
  base: z.ZodType<Value>,
  options: FieldOptions<Value, boolean> &
    Pick<FieldForm, 'of' | 'options' | 'replaces'> &
    Pick<AnalysisField, 'isText' | 'mayMatchNone' | 'fields'>,
): AnalysisField<Given> {
  const { label, help, example, none, isAdvanced, when, insteadOf, of, check, isText, mayMatchNone, fields } =
    options
  const fallback = options.default === undefined ? undefined : String(options.default)
  const isOptional = options.isOptional === true || fallback !== undefined
  const given = check ? checked(base, check) : base
  const schema = fallback !== undefined ? given.prefault(fallback) : isOptional ? given.optional() : given
  return {
    form: {
      ...{ kind, label, help, isOptional, default: fallback, example, none, isAdvanced, when, insteadOf, of },
      options: options.options,
      replaces: options.replaces,
      fields: fields && formsOf(fields),
    },
    schema: schema as z.ZodType as z.ZodType<Given>,
    isText,
    mayMatchNone,
    fields,
  }
}

/** What is wrong with the way that fields go together. */
function faultOf(fields: Fields, settings: Readonly<Record<string, unknown>>): string | undefined {
  const has = (name: string): boolean => settings[name] !== undefined
  for (const [name, { form }] of Object.entries(fields)) {
    const { kind, insteadOf, of = '' } = form
    if (insteadOf && has(name) === has(insteadOf)) return `give either ${insteadOf} or ${name}`
    if (kind === 'categories' && fields[of]?.form.isOptional && has(name) !== has(of))
      return `${of} names a column and ${name} lists its values: give both or neither`
  }
  return undefined
}

export function schemaOf<F extends Fields>(fields: F, expected?: string): z.ZodType<SettingsOf<F>> {
  const shape = Object.fromEntries(Object.entries(fields).map(([name, { schema }]) => [name, schema]))
  const object = z.strictObject(shape, {
    error: ({ code }) => (code === 'invalid_type' ? expected : undefined),
  })
  return checked(object, (settings) => faultOf(fields, settings)) as z.ZodType<SettingsOf<F>>
}

export interface FieldMakers {
  /** It is read as numbers, unless it has categories or `isText`. */
  readonly column: Maker<string, { readonly isText?: boolean }>
  readonly columns: Maker<string[], Listing>
  /** If their column is optional, a job has both or neither. A site that has values and none of them stops, unless `mayMatchNone`. */
  readonly categories: Maker<string[], Listing & { readonly of: string; readonly mayMatchNone?: boolean }>
  readonly categoriesByColumn: Maker<Record<string, string[]>, Listing & { readonly of: string }>
  readonly whole: Maker<number, { readonly min: number; readonly max: number }>
  readonly number: Maker<Decimal>
  readonly edges: Maker<Edge[], Listing>
  readonly text: Maker<string>
  /** @internal A text in R's notation, which may be long. */
  readonly expression: Maker<string, Pick<FieldForm, 'replaces'>>
  readonly list: Maker<string[], Listing>
  /** `options` has each value, in lower case, with its label. */
  choice<const Value extends string, const IsOptional extends boolean = false>(
    options: FieldOptions<NoInfer<Value>, IsOptional> & { readonly options: Readonly<Record<Value, string>> },
  ): AnalysisField<IsOptional extends true ? Value | undefined : Value>
  /** `expected` is the message for a value that is no map. */
  group<F extends Fields, const IsOptional extends boolean = false>(
    options: FieldOptions<SettingsOf<NoInfer<F>>, IsOptional> & {
      readonly fields: F
      readonly expected?: string
    },
  ): AnalysisField<IsOptional extends true ? SettingsOf<F> | undefined : SettingsOf<F>>
}

/** A list has up to 1,000 items, unless `most` says otherwise. */
export const field: FieldMakers = {
  column: (options) => make('column', text, options),
  columns(options) {
    const list = names(options.most ?? MAX_LISTED)
    const isEmpty = (value: unknown): boolean => Array.isArray(value) && value.length === 0
    const orNone = z.preprocess((value) => (isEmpty(value) ? undefined : value), list.optional())
    return make('columns', options.isOptional ? (orNone as z.ZodType<string[]>) : list, options)
  },
  categories: (options) => make('categories', names(options.most ?? MAX_LISTED), options),
  categoriesByColumn(options) {
    const expected = 'expected columns with lists, such as { cp: [1, 2, 3, 4] }'
    return make('categoriesByColumn', z.record(text, names(options.most ?? MAX_LISTED), expected), options)
  },
  whole: (options) => make('whole', whole(options.min, options.max), options),
  number: (options) => make('number', text.transform(toDecimal), options),
  edges(options) {
    const list = listOf(edge, 2, options.most ?? MAX_LISTED)
    const rise = (edges: Edge[]): boolean =>
      edges.every((each, i) => i === 0 || isLower(at(edges, i - 1), each))
    return make(
      'edges',
      checked(list, (edges) => (rise(edges) ? undefined : 'the edges must rise')),
      options,
    )
  },
  text: (options) => make('text', text, options),
  expression: (options) => make('expression', expressionText, options),
  list: (options) => make('list', names(options.most ?? MAX_LISTED), options),
  choice(options) {
    const values = Object.keys(options.options) as (keyof typeof options.options)[]
    const choice = z.enum(values, `expected one of ${values.join(', ')}`)
    return make('choice', text.transform(foldName).pipe(choice), options)
  },
  group: (options) => make('group', schemaOf(options.fields, options.expected), options),
}

/** The columns that the fields name, in their order. */
export function columnsOf(fields: Fields, settings: Readonly<Record<string, unknown>>): TableColumn[] {
  return Object.entries(fields).flatMap(([name, { form, isText, fields: inner }]): TableColumn[] => {
    const value = settings[name]
    if (value === undefined) return []
    if (inner) return columnsOf(inner, value as SettingsOf<Fields>)
    if (form.kind !== 'column' && form.kind !== 'columns') return []
    const [listName = '', list] = Object.entries(fields).find(([, other]) => other.form.of === name) ?? []
    const listed = settings[listName] as string[] | Record<string, string[]> | undefined
    const byColumn = new Map(
      Array.isArray(listed) ? [] : Object.entries(listed ?? {}).map(([key, each]) => [foldName(key), each]),
    )
    return [value as string | string[]].flat().map((column): TableColumn => {
      const categories = Array.isArray(listed) ? listed : byColumn.get(foldName(column))
      if (categories) return { name: column, type: 'text', categories, mustMatch: !list?.mayMatchNone }
      return { name: column, type: isText ? 'text' : 'number' }
    })
  })
}
