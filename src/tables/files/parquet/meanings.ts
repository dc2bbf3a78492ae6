// Parquet has no type for a duration, and no time zones. Writers store plain integers and UTC, and say
// what they meant in the file's metadata.
import type { FileMetaData } from 'hyparquet'
import { z } from 'zod'
import { fromArrow } from './arrow.js'
import type { Meaning } from './columns.js'

type Found = [string, Meaning][]

const PER_SECOND: Readonly<Record<string, number>> = { s: 1, ms: 1e3, us: 1e6, ns: 1e9 }

const pandas = z.object({
  columns: z.array(
    z.object({
      name: z.unknown().optional(),
      field_name: z.unknown().optional(),
      numpy_type: z.string().nullish(),
      metadata: z.object({ timezone: z.string().nullish() }).nullish(),
    }),
  ),
})

/** fastparquet writes these alone, with no Arrow schema. */
function fromPandas(json: string): Found {
  return pandas.parse(JSON.parse(json)).columns.flatMap((column): Found => {
    const name = String(column.field_name ?? column.name)
    const [, type, unit = ''] = /^(\w+)\[(\w+)/.exec(column.numpy_type ?? '') ?? []
    const perSecond = PER_SECOND[unit]
    if (type === 'period') return [[name, { kind: 'other', type }]]
    if (type === 'timedelta64' && perSecond) return [[name, { kind: 'duration', perSecond }]]
    const zone = column.metadata?.timezone
    return zone ? [[name, { kind: 'timestamp', perSecond: perSecond ?? 1e9, zone }]] : []
  })
}

const spark = z.object({ fields: z.array(z.object({ name: z.string(), type: z.unknown() })) })

/** Spark stores days to seconds in microseconds, and years and months as a count of months. */
function fromSpark(json: string): Found {
  return spark.parse(JSON.parse(json)).fields.flatMap(({ name, type }): Found => {
    if (typeof type !== 'string' || !type.startsWith('interval ')) return []
    return [[name, /year|month/.test(type) ? { kind: 'other', type } : { kind: 'duration', perSecond: 1e6 }]]
  })
}

/** By a column's name. */
export function meaningsOf({ key_value_metadata: pairs = [], schema }: FileMetaData): Map<string, Meaning> {
  if (!schema.some(({ type }) => type?.startsWith('INT'))) return new Map()
  const readers = {
    'ARROW:schema': fromArrow,
    'org.apache.spark.sql.parquet.row.metadata': fromSpark,
    pandas: fromPandas,
  }
  // pandas' metadata comes last, since Arrow copies it from file to file even when the columns have changed.
  for (const [name, read] of Object.entries(readers)) {
    const value = pairs.find(({ key }) => key === name)?.value
    if (value) return new Map(read(value))
  }
  return new Map()
}
