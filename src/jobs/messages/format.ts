// How a service's messages and records become bytes: a format's name and version, JSON, then bulk bytes.
import type { z } from 'zod'
import { Reader, Writer } from '../../../protocols/base/bytes.js'
import { explainIssues } from '../job.js'

export interface Format<T> {
  encode(value: T, bulk?: Uint8Array): Uint8Array
  decode(bytes: Uint8Array): T
  /** The bytes after the JSON. */
  bulk(bytes: Uint8Array): Uint8Array
}

/** A value is written at version 1 unless `versionOf` says otherwise. No version above `newest` is read. */
export function format<T>(
  name: string,
  schema: z.ZodType<T>,
  versionOf?: (value: T) => 2 | 3 | 4 | undefined,
  newest: number = versionOf ? 4 : 1,
): Format<T> {
  const open = (bytes: Uint8Array): [Reader, Uint8Array] => {
    const reader = Reader.format(bytes, name, newest)
    return [reader, reader.bytes()]
  }
  return {
    encode: (value, bulk = new Uint8Array()) =>
      Writer.format(name, versionOf?.(value) ?? 1)
        .text(JSON.stringify(value))
        .raw(bulk)
        .finish(),
    decode(bytes) {
      const [reader, json] = open(bytes)
      let data: unknown
      try {
        data = JSON.parse(new TextDecoder().decode(json))
      } catch {
        reader.fail('it is not JSON')
      }
      const parsed = schema.safeParse(data)
      return parsed.success ? parsed.data : reader.fail(explainIssues(parsed.error))
    },
    bulk(bytes) {
      const [reader] = open(bytes)
      return reader.raw(reader.remaining)
    },
  }
}
