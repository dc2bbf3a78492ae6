// What a job file leaves out, taken from the offers of policies of version 2. The sites get the file with that in it,
// so they rebuild the job as they do any other, and need no offer but their own.
import type { Analysis } from '../analyses/define/analysis.js'
import type { FieldForm } from '../analyses/define/form.js'
import { isMap } from '../analyses/define/schemas.js'
import { foldName, named } from '../tables/cells/names.js'
import type { DictionaryColumn } from '../tables/dictionary/dictionary.js'
import { boundsIn, categoriesIn } from '../tables/dictionary/together.js'
import { type CategoriesOf, type Stated, withCategories } from './categories.js'
import type { SiteOffering } from './messages/questions.js'

export const DEFAULT_MIN_ROWS = 5

/** What the sites of one job offer together. */
export interface Offered {
  readonly minRows: number
  readonly withholdsZeros: boolean
  readonly categoriesOf: CategoriesOf
  boundsOf(column: string): readonly [string, string] | undefined
}

/** Stands for any offer, to tell a file that only lacks something from one that is wrong. */
export const ANY_OFFER: Offered = {
  minRows: DEFAULT_MIN_ROWS,
  withholdsZeros: false,
  categoriesOf: () => ['0', '1'],
  boundsOf: () => ['0', '1'],
}

/** It is undefined where no member has a policy of version 2. */
export function offeredTo({ sites, table }: Stated, offerings: readonly SiteOffering[]): Offered | undefined {
  if (!offerings.some(({ version }) => version === 2)) return undefined
  const name = typeof table === 'string' ? table.trim() : undefined
  const dictionaries = offerings
    .filter(({ site }) => !Array.isArray(sites) || sites.includes(site))
    .toSorted((a, b) => (a.site < b.site ? -1 : 1))
    .map(({ tables }) => named(tables, name)?.dictionary ?? [])
  const entriesOf = (column: string): DictionaryColumn[] =>
    dictionaries.flatMap((dictionary) => named(dictionary, column.trim()) ?? [])
  return {
    // A member that gives no input holds the job against its policy too.
    minRows: Math.max(DEFAULT_MIN_ROWS, ...offerings.map(({ minRows }) => minRows)),
    withholdsZeros: offerings.some(({ zeros }) => zeros === 'withhold'),
    categoriesOf: (column) => categoriesIn(entriesOf(column)),
    boundsOf: (column) => boundsIn(entriesOf(column)),
  }
}

function columnsIn(forms: Readonly<Record<string, FieldForm>>, stated: Stated): string[] {
  return Object.entries(forms).flatMap(([name, { kind, fields }]) => {
    const value = stated[name]
    if (fields) return isMap(value) ? columnsIn(fields, value) : []
    return kind === 'column' || kind === 'columns'
      ? [value].flat().filter((each) => typeof each === 'string')
      : []
  })
}

/** A map by column, with an entry for each of these that it lacks. What is no map is left to the job's checks. */
function extended(given: unknown, columns: readonly string[], entryOf: (column: string) => unknown): unknown {
  if (given !== undefined && !isMap(given)) return given
  const has = new Set(Object.keys(given ?? {}).map(foldName))
  const more = columns.flatMap((column) => {
    const entry = has.has(foldName(column)) ? undefined : entryOf(column)
    has.add(foldName(column))
    return entry === undefined ? [] : [[column, entry]]
  })
  return more.length > 0 ? { ...given, ...Object.fromEntries(more) } : given
}

/** A name in a formula, and what stands before it if that asks for its categories. */
const VARIABLE =
  /((?:\b(?:as\.factor|factor|relevel|strata)\s*\(\s*)+)?(?:`([^`]{1,200})`|([\p{L}.][\p{L}\p{N}._]{0,199}))/gu

const namesIn = (text: unknown): { name: string; isFactor: boolean }[] =>
  [...(typeof text === 'string' ? text : '').matchAll(VARIABLE)].map(([, call, quoted, bare]) => ({
    name: quoted ?? bare ?? '',
    isFactor: call !== undefined,
  }))

/** A column of 0 and 1 stays a number, as in R, so that it can be an outcome or be calculated with. */
function factorsIn(formula: unknown, categoriesOf: CategoriesOf): string[] {
  return namesIn(formula).flatMap(({ name, isFactor }) =>
    isFactor || categoriesOf(name)?.some((code) => code !== '0' && code !== '1') ? name : [],
  )
}

/** The columns whose categories the analysis would take. */
function categoricalIn({ form }: Analysis, stated: Stated, categoriesOf: CategoriesOf): string[] {
  // Outside a formula, only a call asks for categories.
  const others = [
    ...[stated.where].flat(),
    stated.weights,
    ...Object.values(isMap(stated.derive) ? stated.derive : {}),
  ]
  const columns = [
    ...factorsIn(stated.formula, categoriesOf),
    ...others.flatMap(namesIn).flatMap(({ name, isFactor }) => (isFactor ? name : [])),
  ]
  const bare = isMap(stated.categories) ? { ...stated, categories: undefined } : stated
  withCategories(form.fields, bare, (column) => void columns.push(column))
  return columns
}

/** The fields that the offers add or extend. What the file states stays, even where a site would refuse it. */
export function additionsTo(analysis: Analysis, stated: Stated, offered: Offered): Stated {
  const { form } = analysis
  // A derived column hides any of its name in the table.
  const derived = new Set(Object.keys(isMap(stated.derive) ? stated.derive : {}).map(foldName))
  const ofTable = (columns: string[]): string[] => columns.filter((name) => !derived.has(foldName(name)))
  const wanted = ofTable(categoricalIn(analysis, stated, offered.categoriesOf))
  const isPrivate = stated.epsilon !== undefined
  const hasCells = form.hasCells && !isPrivate
  const filled = {
    categories: extended(stated.categories, wanted, offered.categoriesOf),
    bounds: isPrivate
      ? extended(stated.bounds, ofTable(columnsIn(form.fields, stated)), offered.boundsOf)
      : undefined,
    minRows: stated.minRows ?? (hasCells ? String(offered.minRows) : undefined),
    zeros: stated.zeros ?? (hasCells && offered.withholdsZeros ? 'withhold' : undefined),
    strict: stated.strict ?? (isPrivate ? undefined : 'true'),
  }
  return Object.fromEntries(
    Object.entries(filled).filter(([name, value]) => value !== undefined && value !== stated[name]),
  )
}
