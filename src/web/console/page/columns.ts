// The columns that a question can use, and what the sites' dictionaries say of them.
import type { SiteOffering } from '../../../jobs/operator/client.js'
import { foldName, named } from '../../../tables/cells/names.js'
import { boundsIn, categoriesIn } from '../../../tables/dictionary/together.js'
import type { Derived } from './answers.js'

export interface Column {
  readonly name: string
  /** Those that a job file would be given, if it left them out. */
  readonly categories?: readonly string[] | undefined
  readonly bounds?: readonly [string, string] | undefined
  /** Its expression may give it categories. */
  readonly isDerived?: boolean
}

/** The names that are in every list, as the first spells them. */
export function common([first = [], ...others]: readonly (readonly string[])[]): string[] {
  const sets = others.map((list) => new Set(list.map(foldName)))
  return first.filter((name) => sets.every((set) => set.has(foldName(name))))
}

/** Those that all the sites offer, and then the derived ones, which hide any of their name. */
export function columnsOf(
  sites: readonly SiteOffering[],
  table: string,
  derived: readonly Derived[],
): Column[] {
  const tables = sites
    .toSorted((a, b) => (a.site < b.site ? -1 : 1))
    .map((site) => named(site.tables, table || undefined))
  const dictionaries = tables.map(
    (each) => new Map(each?.dictionary?.map((entry) => [foldName(entry.name), entry])),
  )
  const offered = common(tables.map((each) => each?.columns ?? [])).map((name): Column => {
    const entries = dictionaries.flatMap((dictionary) => dictionary.get(foldName(name)) ?? [])
    return { name, categories: categoriesIn(entries), bounds: boundsIn(entries) }
  })
  const made = derived.flatMap(({ name }): Column[] =>
    name.trim() ? [{ name: name.trim(), isDerived: true }] : [],
  )
  return [...new Map([...offered, ...made].map((column) => [foldName(column.name), column])).values()]
}
