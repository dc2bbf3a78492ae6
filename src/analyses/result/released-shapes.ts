// The JSON and CSV of the analyses that were released before results had one shape. Programs read these, so they stay.
// Any other analysis but describe gives its tables as they are.
import { at } from '../../../protocols/base/errors.js'
import { cellOf, type Json, jsonOf, recordsOf, rowsOf, sheetOf } from './formats.js'
import { jsonWithIntervals, sheetWithIntervals } from './intervals.js'
import { columnsShown, labelOf } from './layout.js'
import { type Column, columnIn, type Result, tableIn } from './result.js'

type JsonObject = Record<string, Json>

/** `Settings` are those of the job's fields that a shape repeats. */
export interface Shape<Settings = unknown> {
  json(result: Result, settings: Settings): JsonObject
  /** A header, and then rows. */
  sheet(result: Result, settings: Settings): Json[][]
}

const records = (result: Result, table: string): JsonObject[] => recordsOf(tableIn(result, table))

const onlyRecord = (result: Result, table: string): JsonObject => at(records(result, table), 0)

const pick = (record: JsonObject, keys: readonly string[]): JsonObject =>
  Object.fromEntries(keys.map((key) => [key, record[key] ?? null]))

/** An object with an entry for each value under `key`, made from the records that have it. */
function by(
  list: readonly JsonObject[],
  key: string,
  make: (first: JsonObject, all: JsonObject[]) => Json | undefined,
): JsonObject {
  const groups = new Map<string, JsonObject[]>()
  for (const record of list) {
    const name = String(record[key])
    if (!groups.get(name)?.push(record)) groups.set(name, [record])
  }
  return Object.fromEntries([...groups].map(([name, all]) => [name, make(at(all, 0), all) ?? null]))
}

const labelled = (columns: readonly Column[]): Json[][] => [columns.map(labelOf), ...rowsOf(columns)]

const asShown = ({ tables }: Result): Json[][] => labelled(columnsShown(at(tables, 0)))

const stats: Shape<{ groupBy?: string }> = {
  json(result, { groupBy }) {
    const ofGroup = (list: readonly JsonObject[]): JsonObject => ({
      columns: by(list, 'column', (record) => pick(record, ['count', 'sum', 'mean', 'variance'])),
    })
    const all = records(result, 'figures')
    return groupBy ? { groups: by(all, 'group', (_, list) => ofGroup(list)) } : ofGroup(all)
  },
  sheet: asShown,
}

const histogram: Shape<{ column: string; bins?: unknown }> = {
  json(result, { column, bins }): JsonObject {
    const listed = records(result, 'counts')
    const other = listed.pop()?.count ?? null
    return bins
      ? { column, bins: listed.map((bin) => pick(bin, ['from', 'to', 'count'])), other }
      : { column, counts: by(listed, 'label', ({ count }) => count), other }
  },
  sheet: asShown,
}

function overlapOf(result: Result, { column }: { column: string }): JsonObject {
  const [common = 0, rest = 0] = records(result, 'codes').map(({ codes }) => Number(codes))
  return { column, overlap: common, codes: common + rest }
}

const overlap: Shape<{ column: string }> = {
  json: overlapOf,
  sheet: (result, settings) => [['column', 'overlap', 'codes'], Object.values(overlapOf(result, settings))],
}

const average: Shape<{ column: string }> = {
  json(result, { column }) {
    const mean = columnIn(tableIn(result, 'means'), 'mean')
    return { column, ...onlyRecord(result, 'total'), mean: mean.values.map((_, row) => cellOf(mean, row)) }
  },
  sheet: asShown,
}

const crosstab: Shape = {
  json: (result) => ({
    counts: by(records(result, 'counts'), 'row', (_, row) => by(row, 'column', ({ count }) => count)),
    ...onlyRecord(result, 'test'),
    notes: result.notes ?? [],
  }),
  sheet: asShown,
}

const quantiles: Shape<{ column: string }> = {
  json: (result) => ({
    ...onlyRecord(result, 'total'),
    quantiles: by(records(result, 'quantiles'), 'label', ({ value }) => value),
    notes: result.notes ?? [],
  }),
  sheet(result, { column }) {
    const { count = null } = onlyRecord(result, 'total')
    const rows = records(result, 'quantiles').map(({ probability = null, value = null }) => [
      probability,
      value,
      count,
    ])
    return [['probability', column, 'count'], ...rows]
  },
}

const COEFFICIENT = ['estimate', 'stdError', 'statistic', 'p', 'lower', 'upper']

const testsByTerm = (all: readonly JsonObject[]): Json =>
  by(all, 'term', (test) => pick(test, ['chiSquared', 'df', 'p']))

const regression: Shape = {
  json(result) {
    const { count = null, ...figures } = onlyRecord(result, 'fit')
    const coefficients = by(records(result, 'coefficients'), 'name', (record) => pick(record, COEFFICIENT))
    // A session of version 1 or 2 gives none of these tables.
    const ifThere = (table: string, make: (all: JsonObject[]) => Json): JsonObject =>
      result.tables.some(({ name }) => name === table) ? { [table]: make(records(result, table)) } : {}
    return {
      count,
      coefficients,
      ...figures,
      ...ifThere('covariance', (all) =>
        by(all, 'row', (_, row) => by(row, 'column', ({ covariance }) => covariance)),
      ),
      ...ifThere('terms', testsByTerm),
      ...ifThere('proportionalHazardsByTerm', testsByTerm),
      ...ifThere('proportionalHazards', (all) => at(all, 0)),
      ...ifThere('calibration', (all) => all),
      ...(result.notes && { notes: result.notes }),
    }
  },
  sheet(result) {
    const table = tableIn(result, 'coefficients')
    const ratio = table.columns.find(({ name }) => name === 'ratio')?.label
    const ratios = ratio ? { ratio, ratioLower: `${ratio} lower`, ratioUpper: `${ratio} upper` } : {}
    const labels = [
      ...['name', ...COEFFICIENT].map((name) => [name, name] as const),
      ...Object.entries(ratios),
    ]
    return labelled(labels.map(([name, label]) => ({ ...columnIn(table, name), label })))
  },
}

const POINT = ['time', 'atRisk', 'events', 'survival', 'lower', 'upper']

const survival: Shape = {
  json(result) {
    const points = records(result, 'curves')
    const times = result.tables.some(({ name }) => name === 'times') ? records(result, 'times') : undefined
    // Only an exact answer in a session of version 3 has these columns, and with them the marks.
    const hasMarks = tableIn(result, 'groups').columns.some(({ name }) => name === 'medianLower')
    const marked = (record: JsonObject, keys: readonly string[], mark = 'isApproximate'): JsonObject => ({
      ...pick(record, keys),
      ...(hasMarks && { [mark]: record.accuracy === 'approximate' }),
    })
    function ofGroup(totals: JsonObject): Json {
      const isOwn = ({ group }: JsonObject): boolean => group === totals.group
      const ends = hasMarks ? ['medianLower', 'medianUpper'] : []
      const figuresAt = (record: JsonObject): Json => marked(record, ['survival', 'lower', 'upper', 'atRisk'])
      return {
        ...marked(totals, ['count', 'events', 'median', ...ends], 'isMedianApproximate'),
        ...(times && { at: by(times.filter(isOwn), 'time', figuresAt) }),
        curve: totals.events === null ? null : points.filter(isOwn).map((point) => marked(point, POINT)),
      }
    }
    const groups = by(records(result, 'groups'), 'group', ofGroup)
    const logRank = marked(onlyRecord(result, 'test'), ['chiSquared', 'df', 'p'])
    return { groups, logRank, notes: result.notes ?? [] }
  },
  sheet(result) {
    const table = tableIn(result, 'curves')
    return labelled([
      columnIn(table, 'group'),
      ...POINT.map((name) => ({ ...columnIn(table, name), label: name })),
    ])
  },
}

const RELEASED = new Map<string, Shape>(
  Object.entries({ stats, histogram, overlap, average, crosstab, quantiles, regression, survival }),
)

const NUMBERS = ['mean', 'sd', 'q1', 'median', 'q3']

/** It is newer, but programs look its figures up by name. */
const describe: Shape = {
  json(result) {
    function ofGroup(list: readonly JsonObject[]): JsonObject {
      const own = list.find(({ category }) => category === null) ?? {}
      const levels = list.filter(({ category }) => category !== null)
      if (levels.length === 0) return pick(own, ['count', 'missing', ...NUMBERS])
      const counts = by(levels, 'category', ({ count }) => count)
      return {
        ...pick(own, ['count', 'missing']),
        counts,
        percents: by(levels, 'category', ({ percent }) => percent),
      }
    }
    const columns = by(records(result, 'figures'), 'column', (_, list) => {
      const overall = list.filter(({ group }) => group === null)
      const inGroups = list.filter(({ group }) => group !== null)
      const groups = by(inGroups, 'group', (_, own) => ofGroup(own))
      return { ...pick(at(overall, 0), ['p', 'smd']), groups, overall: ofGroup(overall) }
    })
    return { columns, notes: result.notes ?? [] }
  },
  sheet: (result) => sheetOf(tableIn(result, 'figures')),
}

const AS_IT_IS: Shape = { json: jsonOf, sheet: ({ tables }) => sheetOf(at(tables, 0)) }

export function shapeOf(analysis: string): Shape {
  const { json, sheet } = RELEASED.get(analysis) ?? (analysis === 'describe' ? describe : AS_IT_IS)
  return {
    json: (result, settings) => ({
      ...jsonWithIntervals(result, (each) => json(each, settings)),
      ...(result.privacy && { privacy: result.privacy }),
    }),
    sheet: (result, settings) => sheetWithIntervals(result, (each) => sheet(each, settings)),
  }
}

export const wasReleased = (analysis: string): boolean => RELEASED.has(analysis)
