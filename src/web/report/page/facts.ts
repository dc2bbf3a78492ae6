// Whose rows a result covers, and which.
import type { Content } from '../content.js'
import { smallCount } from './types/type.js'
import { counted, listed, quoted } from './words.js'

/** More are listed at the end of the page. */
export const MAX_NAMES_ON_TOP = 12

/** Pairs of a heading and its text. */
export function factsOf(
  { fields, minRows, contributors, finishedAt }: Content,
  protection?: string,
): [string, string][] {
  const { table, where = [], missing = [], sites = [] } = fields
  const anyOf = (values: readonly string[]): string => listed(values.map(quoted), 'or')
  const conditions = where.map(([column, condition]) => {
    if ('length' in condition) return `${quoted(column)} is ${anyOf(condition)}`
    const bounds = [condition.min && `at least ${condition.min}`, condition.max && `at most ${condition.max}`]
    return `${quoted(column)} is ${bounds.filter(Boolean).join(' and ')}`
  })
  const present = new Set(contributors)
  const facts = {
    Contributors:
      contributors.length > MAX_NAMES_ON_TOP
        ? `${counted(contributors.length, 'contributor')}, listed at the end`
        : listed(contributors),
    'Asked, but absent': listed(sites.filter((site) => !present.has(site))),
    Finished: `${finishedAt.toISOString().slice(0, 19).replace('T', ' ')} UTC`,
    Table: table && quoted(table),
    'Only rows where': listed(conditions),
    'Taken as missing': listed(missing.map(([column, codes]) => `${anyOf(codes)} in ${quoted(column)}`)),
    'Small counts':
      minRows !== undefined &&
      (minRows > 1
        ? `minRows is ${minRows}: ${protection ?? `the figures of a cell or group are withheld if its count is ${smallCount(minRows)}. Other figures can still show a small count`}`
        : `minRows is ${minRows}: nothing is withheld`),
  }
  return Object.entries(facts).flatMap(([heading, text]): [string, string][] =>
    text ? [[heading, text]] : [],
  )
}
