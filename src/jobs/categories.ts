// A job file's `categories`, by column. They stand in for each list of categories that its analysis takes and it leaves out.
import { z } from 'zod'
import type { FieldForm } from '../analyses/define/form.js'
import { isMap, names, text } from '../analyses/define/schemas.js'
import { foldName } from '../tables/cells/names.js'

const MAX_CATEGORIES = 10_000

type Forms = Readonly<Record<string, FieldForm>>

/** The fields of a job file as they were written, before any check. */
export type Stated = Readonly<Record<string, unknown>>

export type CategoriesOf = (column: string) => readonly string[] | undefined

export const categoriesField = z.object({
  categories: z
    .record(text, names(MAX_CATEGORIES), 'expected columns with lists, such as { rx: [Obs, Lev] }')
    .refine(
      (lists) => new Set(Object.keys(lists).map(foldName)).size === Object.keys(lists).length,
      'a column is given twice',
    ),
})

/** Whether the job's `categories` are by column. A histogram's may be one list, and your own analysis may mean anything by them. */
export function hasCategoriesByColumn(forms: Forms, { categories }: Stated): boolean {
  const kind = forms.categories?.kind
  if (kind === undefined) return categories !== undefined
  return isMap(categories) && (kind === 'categories' || kind === 'categoriesByColumn')
}

export function lookUpIn(lists: Readonly<Record<string, readonly string[]>>): CategoriesOf {
  const byName = new Map(Object.entries(lists).map(([column, list]) => [foldName(column), list]))
  return (column) => byName.get(foldName(column.trim()))
}

/** Whether the job has a field that takes this one's place, as a histogram's bins do. */
const isReplaced = (name: string, forms: Forms, stated: Stated): boolean =>
  Object.entries(forms).some(
    ([other, { insteadOf }]) =>
      stated[other] !== undefined && (insteadOf === name || forms[name]?.insteadOf === other),
  )

function filledMap(given: unknown, columns: unknown, categoriesOf: CategoriesOf): unknown {
  if (given !== undefined && !isMap(given)) return given
  const listed = new Set(Object.keys(given ?? {}).map(foldName))
  const more = [columns].flat().flatMap((column) => {
    const list = typeof column === 'string' && !listed.has(foldName(column)) && categoriesOf(column)
    return list ? [[column, list]] : []
  })
  return more.length > 0 ? { ...given, ...Object.fromEntries(more) } : given
}

/** A group that is a column with its categories may be written as the column alone. */
function filledGroup(given: unknown, forms: Forms, categoriesOf: CategoriesOf): unknown {
  if (isMap(given)) return withCategories(forms, given, categoriesOf)
  const of = Object.values(forms).find(({ kind }) => kind === 'categories')?.of
  return of && typeof given === 'string' && categoriesOf(given)
    ? withCategories(forms, { [of]: given }, categoriesOf)
    : given
}

/** The fields, with the categories that they leave out. What they state stays. */
export function withCategories(forms: Forms, stated: Stated, categoriesOf: CategoriesOf): Stated {
  const filled = Object.entries(forms).flatMap(([name, { kind, of = '', fields }]) => {
    const column = stated[of]
    let value = stated[name]
    if (fields) value = filledGroup(value, fields, categoriesOf)
    else if (kind === 'categoriesByColumn') value = filledMap(value, column, categoriesOf)
    else if (kind === 'categories' && typeof column === 'string' && !isReplaced(name, forms, stated))
      value ??= categoriesOf(column)
    return value === undefined ? [] : [[name, value]]
  })
  return { ...stated, ...Object.fromEntries(filled) }
}
