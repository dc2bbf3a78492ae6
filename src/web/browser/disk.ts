// src/tables/files/disk.ts for a browser, where a path is the name of the file that the user has chosen.
import { MheError, printable } from '../../../protocols/base/errors.js'
import { type DataFile, PIECE_BYTES } from '../../tables/files/file.js'

/** Each read is a call to another process of the browser. */
const READ_BYTES = 64 * PIECE_BYTES

let chosen: File | undefined

/** Makes this the one file that can be opened, and gives its path. */
export function choose(file: File): string {
  chosen = file
  return file.name
}

export async function openDataFile(path: string): Promise<DataFile> {
  const file = chosen
  const name = printable(path)
  if (file?.name !== path) throw new MheError('NOT_FOUND', `The data file "${name}" has not been chosen.`)
  const unreadable = (cause: unknown): never => {
    const message = `The data file "${name}" cannot be read. It has been changed or moved since you chose it, or is a folder. Choose the file again.`
    throw new MheError('NOT_FOUND', message, { cause })
  }
  const rangeOf = (start = 0, end = file.size): Blob => file.slice(start, Math.min(end, file.size))
  async function* piecesOf(range: Blob): AsyncGenerator<Uint8Array> {
    for (let from = 0; from < range.size; from += READ_BYTES) {
      const read = range.slice(from, from + READ_BYTES).arrayBuffer()
      const bytes = new Uint8Array(await read.catch(unreadable))
      for (let at = 0; at < bytes.length; at += PIECE_BYTES) yield bytes.subarray(at, at + PIECE_BYTES)
    }
  }
  return { name, size: file.size, pieces: (start, end) => piecesOf(rangeOf(start, end)) }
}

export async function readTextFile(): Promise<never> {
  throw new MheError('INTERNAL', 'A page opens no file but the chosen one.')
}
