// The fields of a table of characteristics, and the columns that they stand for.
import { quote } from '../../../protocols/base/errors.js'
import { foldName, indexByName } from '../../tables/cells/names.js'
import { field, type SettingsOf } from '../define/fields.js'
import { groupFields } from '../define/usual-fields.js'

const MAX_COLUMNS = 50
const MAX_GROUPS = 20
const MAX_CATEGORIES = 100
/** Each column of numbers in each group has searches of its own. */
const MAX_SEARCHED = 200

export const fields = {
  columns: field.columns({ label: 'Columns', most: MAX_COLUMNS }),
  categories: field.categoriesByColumn({
    label: 'Categories',
    none: 'Empty for a number',
    of: 'columns',
    isOptional: true,
    most: MAX_CATEGORIES,
  }),
  ...groupFields(MAX_GROUPS),
}

export type Settings = SettingsOf<typeof fields>

/** A described column. One without categories has numbers. */
export interface Variable {
  readonly name: string
  readonly categories: readonly string[] | undefined
}

export function variablesOf({ columns, categories = {} }: Settings): Variable[] {
  const lists = new Map(Object.entries(categories).map(([name, list]) => [foldName(name), list]))
  return columns.map((name) => ({ name, categories: lists.get(foldName(name)) }))
}

/** A job without `groups` has this one. */
export const groupsOf = ({ groups = ['all'] }: Settings): readonly string[] => groups

export function faultOf(settings: Settings): string | undefined {
  const { columns, groupBy } = settings
  if (groupBy !== undefined && indexByName(columns)(groupBy) !== undefined)
    return `${quote(groupBy)} is both groupBy and one of the columns. Take it off the columns`
  const numbers = variablesOf(settings).filter(({ categories }) => !categories).length
  return numbers * groupsOf(settings).length > MAX_SEARCHED
    ? `columns of numbers times groups may be ${MAX_SEARCHED} at most. Describe them in several jobs`
    : undefined
}
