// The controls for the fields that an analysis declares, and the fields of the job file that they give.
import type { FieldForm } from '../../../analyses/define/form.js'
import type { Field } from '../api.js'
import type { Options } from './controls.js'
import type { Form, Place } from './form.js'

type Declared = Readonly<Record<string, FieldForm>>
type Fields = Record<string, Field>

export const isEmpty = (field: Field): boolean =>
  (typeof field === 'string' ? field : Object.keys(field)).length === 0

const lowerFirst = (text: string): string => text.charAt(0).toLowerCase() + text.slice(1)

/** The names in the order in which to ask: as declared, but each after the fields that it depends on. */
function orderOf(declared: Declared): string[] {
  const seen = new Set<string>()
  const visit = (name: string | undefined): string[] => {
    if (name === undefined || seen.has(name)) return []
    seen.add(name)
    const { of, when, insteadOf } = declared[name] ?? {}
    return [...[of, when?.field, insteadOf].flatMap(visit), name]
  }
  return Object.keys(declared).flatMap(visit)
}

/** They are ticked where the dictionaries have them, and typed elsewhere. A derived column may have its own. */
function askCategories(form: Form, field: FieldForm, place: Place, column: string): string[] {
  const { categories, isDerived } = form.columnNamed(column) ?? {}
  if (categories) return form.categories(place, categories)
  if (isDerived) return form.list({ ...place, isNeeded: false }, '', 'Those of its expression, if any')
  return form.list(place, field.example, field.none)
}

/** Asks whether an expression is to take the place of some fields. It gives the fields that are then not asked for. */
function askWhichWay(form: Form, declared: Declared, name: string, key: string): readonly string[] {
  const { label = '', replaces = [] } = declared[name] ?? {}
  const place = { key: `${key} as ${name}`, path: [], label: `Columns or ${lowerFirst(label)}` }
  return form.choice(place, [
    ['', 'Columns'],
    [name, label],
  ])
    ? replaces
    : [name]
}

/** `columns` are those that the field `of` names. */
function ask(form: Form, field: FieldForm, place: Place, columns: readonly string[]): Field {
  const { example = '', none } = field
  // Each column keeps its own categories, from one question to the next.
  const ofColumn = (column: string, path = place.path): Place => ({
    ...place,
    path,
    key: `${place.key} of ${column}`,
    label: `${place.label} of ${column}`,
  })
  switch (field.kind) {
    case 'column':
      return form.column(place, none)
    case 'columns':
      return form.ticks(place, form.columnNames)
    case 'categories':
      return columns.flatMap((column) => askCategories(form, field, ofColumn(column), column))
    case 'categoriesByColumn': {
      const lists = columns.map((column) => {
        const own = { ...ofColumn(column, [...place.path, column]), isNeeded: false }
        return [column, askCategories(form, field, own, column)] as const
      })
      return Object.fromEntries(lists.filter(([, list]) => list.length > 0))
    }
    case 'choice': {
      const blank: Options = field.isOptional && !field.default ? [['', none ?? 'Not stated']] : []
      return form.choice(
        place,
        [...blank, ...Object.entries(field.options ?? {})],
        field.example ?? field.default,
      )
    }
    case 'edges':
    case 'list':
      return form.list(place, example, field.default)
    case 'group':
      return askFields(form, field.fields ?? {}, place)
    case 'expression':
      return form.expression(place)
    case 'whole':
    case 'number':
    case 'text':
      return form.text(place, example, field.default ?? none)
  }
}

/** Adds the controls to the form, and gives the fields that are filled in. `parent` is the analysis, or a group in it. */
export function askFields(form: Form, declared: Declared, parent: Omit<Place, 'label'>): Fields {
  const given = new Map<string, Field>()
  /** Of fields that stand instead of each other, by the first: the one to ask for. */
  const chosen = new Map<string, string>()
  /** By each expression that can replace others: the fields that the chosen way does without. */
  const unwanted = new Map<string, readonly string[]>()
  for (const name of orderOf(declared)) {
    const field = declared[name]
    if (!field) continue
    const { kind, label, help, when, insteadOf = name, of = '' } = field
    if (when && !when.is.includes(String(given.get(when.field) ?? declared[when.field]?.default))) continue
    const path = [...parent.path, name]

    const way = Object.keys(declared).find((other) => declared[other]?.replaces?.includes(name)) ?? name
    if (declared[way]?.replaces && !unwanted.has(way))
      unwanted.set(way, askWhichWay(form, declared, way, parent.key))
    if (unwanted.get(way)?.includes(name)) continue

    const rivals = Object.entries(declared).filter(([, other]) => other.insteadOf === name)
    if (rivals.length > 0) {
      const options: Options = [[name, label], ...rivals.map(([key, other]) => [key, other.label] as const)]
      const either = options.map(([, text], i) => (i > 0 ? lowerFirst(text) : text)).join(' or ')
      chosen.set(
        name,
        form.choice({ key: `${parent.key} instead of ${name}`, path: [], label: either }, options),
      )
    }
    if ((chosen.get(insteadOf) ?? name) !== name) continue

    const isCalledFor =
      chosen.has(insteadOf) ||
      unwanted.has(name) ||
      (kind === 'categories' && declared[of]?.isOptional === true)
    // A column stays chosen from one kind of question to the next.
    const key = kind.startsWith('column') ? `${kind} ${path.join('.')}` : `${parent.key}.${name}`
    const place = {
      key,
      path,
      label,
      hint: help,
      isAdvanced: parent.isAdvanced || (field.isAdvanced && field.isOptional),
      isNeeded: parent.isNeeded && (!field.isOptional || isCalledFor),
    }
    const value = ask(form, field, place, [given.get(of) ?? []].flat().map(String))
    if (!isEmpty(value)) given.set(name, value)
  }
  return Object.fromEntries(given)
}
