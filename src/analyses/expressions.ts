// The fields of a job file that hold expressions: `derive`, and `where` when it is not a map.
import { z } from 'zod'
import { printable, quote } from '../../protocols/base/errors.js'
import { foldName } from '../tables/cells/names.js'
import { derivedColumn } from '../tables/derive.js'
import { BadExpression, tidied } from '../tables/expressions/syntax.js'
import { levelsOf } from '../tables/expressions/values.js'
import type { Derived, Query, TableColumn } from '../tables/query.js'
import { isMap, text } from './define/schemas.js'

const MAX_DERIVED = 50
/** Of all of a private job's expressions together. */
const MAX_PRIVATE_LENGTH = 2000

/** In a formula it is the site that holds the row. */
export const SITE = 'site'

export const expressionText = z.string().transform(tidied).pipe(z.string().min(1, 'it is empty'))

export const deriveField = z
  .custom<Record<string, unknown>>(
    (value) => isMap(value) && Object.keys(value).length <= MAX_DERIVED,
    `expected up to ${MAX_DERIVED} names, each with a colon and an expression, such as { bmi: kg / m^2 }`,
  )
  .refine(
    (map) => Object.entries(map).every(([name, value]) => value !== null && !/^\d+$|\)$/.test(name)),
    'each name needs an expression, and is no number. Between braces, put an expression that has a comma in quotes',
  )
  .pipe(z.record(text, expressionText))
  .optional()

/** Gives what `compile` does, or hands the reason why it cannot to `invalid`. */
function compiled<T>(field: string, compile: () => T, invalid: (reason: string) => never): T {
  try {
    return compile()
  } catch (error) {
    if (error instanceof BadExpression) invalid(`${field}: ${error.message}`)
    throw error
  }
}

/** Compiles a job's expressions. A row must meet all of `wheres`. One that is an expression becomes a last derived column, which must be TRUE. */
export function withExpressions(
  derive: Readonly<Record<string, string>> | undefined,
  wheres: readonly (Query['where'] | string)[],
  categoriesOf: (column: string) => readonly string[] | undefined,
  invalid: (reason: string) => never,
): Pick<Query, 'derive' | 'where'> {
  const derived: Derived[] = []
  for (const [name, expression] of Object.entries(derive ?? {})) {
    const field = `derive.${printable(name)}`
    if (foldName(name) === SITE)
      invalid(`${field}: that name stands for the site that holds a row. Choose another`)
    if (derived.some((other) => foldName(other.name) === foldName(name))) invalid(`${field} is given twice`)
    derived.push(compiled(field, () => derivedColumn(name, expression, derived, categoriesOf), invalid))
  }
  const conditions = [...new Set(wheres)].flatMap((where): NonNullable<Query['where']> => {
    if (typeof where !== 'string') return where ?? []
    const filter = compiled('where', () => derivedColumn(`(${where})`, where, derived, categoriesOf), invalid)
    if (filter.kind !== 'logical') invalid('where: expected a condition, such as age >= 40 & sex == "male"')
    derived.push({ ...filter, isFilter: true })
    return [[filter.name, ['TRUE']]]
  })
  return {
    derive: derived.length > 0 ? derived : undefined,
    where: conditions.length > 0 ? conditions : undefined,
  }
}

/** The columns that the conditions rest on, by their folded names, with those that any derived one among them is made from. */
export function columnsBehind({ derive = [], where = [] }: Pick<Query, 'derive' | 'where'>): Set<string> {
  const names = new Set(where.map(([name]) => foldName(name)))
  for (const { name, reads } of derive.toReversed())
    if (names.has(foldName(name))) for (const read of reads) names.add(foldName(read.name))
  return names
}

/** The categories that derived columns have by their expressions. */
export const derivedCategories = (derived: readonly Derived[] = []): Record<string, readonly string[]> =>
  Object.fromEntries(
    derived.flatMap((each) => {
      const levels = each.isFilter ? undefined : levelsOf(each)
      return levels?.length ? [[each.name, levels]] : []
    }),
  )

/**
 * Says so if the expressions are too long for a private job. They can be made to run for one person's row only,
 * so their time would show that row, with no noise and with nobody asked.
 */
export function whyTooLong(derived: readonly Derived[] = []): string | undefined {
  const length = derived.reduce((sum, { text }) => sum + text.length, 0)
  if (length <= MAX_PRIVATE_LENGTH) return undefined
  return `the expressions of a private job may have ${MAX_PRIVATE_LENGTH} characters in all, and these have ${length}. The time that longer ones take could show a row. Shorten them, or ask for an exact answer`
}

/** Says so if an analysis takes a derived column of text for numbers. */
export function misuseOf(
  columns: readonly TableColumn[],
  derived: readonly Derived[] = [],
): string | undefined {
  const texts = new Set(derived.flatMap(({ name, kind }) => (kind === 'text' ? foldName(name) : [])))
  const column = columns.find(({ name, type }) => type !== 'text' && texts.has(foldName(name)))
  return (
    column &&
    `the derived column ${quote(column.name)} is text, and the job needs numbers there, or its "categories"`
  )
}
