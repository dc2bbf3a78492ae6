// What the sites offer, in words for the operator.
import { listNames, quote } from '../../../protocols/base/errors.js'
import { foldName, named } from '../../tables/cells/names.js'
import { type DictionaryColumn, describeValues } from '../../tables/dictionary/dictionary.js'
import { quoteSome } from '../../tables/errors.js'
import { canPay, describeBalance } from '../budget/balance.js'
import type { Offering, SiteOffering } from '../messages/questions.js'
import type { TableJob } from '../table-job.js'

const EXACT = {
  ask: 'it approves each exact job',
  allow: 'exact jobs need no approval',
  refuse: 'it refuses exact jobs',
}

/** Such as "minSites 3, minRows 5; it approves each job". */
export function describeRules({ minSites, minRows, ask, exact, zeros }: Offering): string {
  const limits = `minSites ${minSites}, minRows ${minRows}${zeros ? `, zeros ${zeros}` : ''}`
  return exact ? `${limits}; ${EXACT[exact]}` : `${limits}${ask ? '; it approves each job' : ''}`
}

function grouped<T>(items: readonly T[], keyOf: (item: T) => string): T[][] {
  const groups = new Map<string, T[]>()
  for (const item of items) if (!groups.get(keyOf(item))?.push(item)) groups.set(keyOf(item), [item])
  return [...groups.values()]
}

type Entry = DictionaryColumn & { readonly site: string }

const sitesOf = (items: readonly { readonly site: string }[]): string =>
  listNames(items.map(({ site }) => site))

function differencesOf(entries: readonly Entry[]): string[] {
  if (!entries.every(({ categories }) => categories)) {
    const ways = grouped(entries, describeValues)
    return ways.length > 1 ? ways.map((way) => `${describeValues(way[0] as Entry)} at ${sitesOf(way)}`) : []
  }
  const listed = entries.flatMap(({ site, categories = [] }) =>
    categories.map((category) => ({ site, category })),
  )
  const partial = grouped(listed, ({ category }) => foldName(category)).filter(
    ({ length }) => length < entries.length,
  )
  return grouped(partial, sitesOf).map(
    (same) => `${quoteSome(same.map(([first]) => first?.category ?? ''))} only at ${sitesOf(same[0] ?? [])}`,
  )
}

/** Where the dictionaries of one table differ between sites, a sentence for each column. */
export function disagreementsOf(offerings: readonly SiteOffering[]): string[] {
  const all = offerings.flatMap(({ site, tables }) =>
    tables.flatMap(({ name, dictionary }) => (dictionary ? [{ site, name, dictionary }] : [])),
  )
  // A job that names no table reads each site's only one, whatever that is called.
  const isOneEach = offerings.every(({ tables }) => tables.length <= 1)
  return grouped(all, ({ name }) => (isOneEach ? '' : foldName(name))).flatMap((tables) => {
    const entries = tables.flatMap(({ site, dictionary }) => dictionary.map((entry) => ({ ...entry, site })))
    return grouped(entries, ({ name }) => foldName(name)).flatMap((column) => {
      const lacking = tables.filter(({ site }) => !column.some((entry) => entry.site === site))
      const differences = [
        ...differencesOf(column),
        ...(lacking.length > 0 ? [`not offered by ${sitesOf(lacking)}`] : []),
      ]
      return differences.length > 0
        ? `${quote(column[0]?.name)} in ${quote(tables[0]?.name)}: ${differences.join('; ')}.`
        : []
    })
  })
}

/** What the sites of a private job have left before it, a sentence for those that have the same. */
export function describeBudgets(
  job: TableJob,
  offerings: readonly SiteOffering[],
  { andAfter = false } = {},
): string[] {
  const { privacy, definition, table } = job
  const balances = offerings.flatMap(({ site, tables }) => {
    const budget = (definition.sites?.includes(site) ?? true) && named(tables, table)?.budget
    if (!privacy || !budget) return []
    const rhoSpent = (budget.rhoSpent ?? 0) + privacy.rho
    const after =
      andAfter && canPay(budget, privacy) ? ` After it: ${describeBalance({ ...budget, rhoSpent })}.` : ''
    return { site, words: `${describeBalance(budget)}.${after}` }
  })
  return grouped(balances, ({ words }) => words).map(
    (same) => `Before this job, the budget at ${sitesOf(same)} is ${same[0]?.words}`,
  )
}
