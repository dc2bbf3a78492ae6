// The Arrow schema that pyarrow, polars and R leave in a Parquet file, through flechette.
import { DateUnit, type Field, Type, tableFromIPC } from '@uwdata/flechette'
import type { Meaning } from './meanings.js'

function meaningOf({ type: stated, metadata }: Field): Meaning | undefined {
  const type = stated.typeId === Type.Dictionary ? stated.dictionary : stated
  if (metadata?.get('ARROW:extension:name') === 'pandas.period') return { kind: 'other', type: 'period' }
  switch (type.typeId) {
    case Type.Duration:
      return { kind: 'duration', perSecond: 1000 ** type.unit }
    case Type.Timestamp:
      return { kind: 'timestamp', perSecond: 1000 ** type.unit, zone: type.timezone || undefined }
    case Type.Date:
      return type.unit === DateUnit.MILLISECOND ? { kind: 'timestamp', perSecond: 1000 } : undefined
    case Type.Time:
      return { kind: 'other', type: 'time of day' }
    case Type.Interval:
      return { kind: 'other', type: 'interval' }
    default:
      return undefined
  }
}

/** By a column's name. */
export function decodeArrowSchema(base64: string): [string, Meaning][] {
  const { fields } = tableFromIPC(Uint8Array.from(atob(base64), (byte) => byte.charCodeAt(0))).schema
  if (fields.length === 0) throw new Error('its Arrow schema is empty')
  return fields.flatMap((field) => {
    const meaning = meaningOf(field)
    return meaning ? [[field.name, meaning]] : []
  })
}
