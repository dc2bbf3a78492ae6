// How a home knows a source again, whatever a policy calls its table: by where it is, and by what it has held.
// So a budget follows a file that is edited in place, and one that is moved or copied.
import { realpath } from 'node:fs/promises'
import { resolve } from 'node:path'
import { hash } from '../../../protocols/base/hash.js'
import { toHex } from '../../../protocols/base/platform.js'
import { fileSource } from '../../tables/files/source.js'
import type { Source } from '../../tables/source.js'

export interface Marks {
  /** For people. It holds no secret. */
  readonly label: string
  readonly places: readonly string[]
  /** It is undefined until the source has been read. */
  readonly content?: string | undefined
}

export const placeMark = (kind: 'file' | 'query' | 'command', ...parts: string[]): string =>
  hash('budget-source', kind, ...parts)

/** `source` has no options, so that only its data counts. */
export const contentMark = async (source: Source): Promise<string> => toHex(await source.digest())

/** A link counts both as itself and as what it leads to. */
export async function placesOfFile(path: string): Promise<Marks> {
  const label = resolve(path)
  const paths = new Set([label, await realpath(label).catch(() => label)])
  return { label, places: [...paths].map((each) => placeMark('file', each)) }
}

/** A file that cannot be read is known by its place alone. */
export const marksOfFile = async (path: string): Promise<Marks> => ({
  ...(await placesOfFile(path)),
  content: await contentMark(fileSource(path)).catch(() => undefined),
})
