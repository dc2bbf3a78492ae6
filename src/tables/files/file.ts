// What every format is read from.
import { MheError, quote } from '../../../protocols/base/errors.js'

/** A file on a disk, or one that was dropped on a page. */
export interface DataFile {
  /** Fit for a message. */
  readonly name: string
  readonly size: number
  pieces(start?: number, end?: number): AsyncIterable<Uint8Array>
}

/** Small enough that the work on one piece holds the event loop for a few milliseconds only. */
export const PIECE_BYTES = 64 << 10

/** Rows in a batch, where the format has no pieces of its own. */
export const BATCH_ROWS = 2048

/** A library's failure, in the user's terms. */
export function damaged(name: string, format: string, cause: unknown): MheError {
  if (cause instanceof MheError && cause.code !== 'INTERNAL') return cause
  const reason = quote(MheError.from(cause).message, 100)
  const message = `${name}: it is damaged or cut short, or no ${format} that can be read (${reason}). Get a new copy, or save it as CSV.`
  return new MheError('INVALID_DATA', message, { cause })
}

export async function readRange(
  file: DataFile,
  start: number,
  end: number,
): Promise<Uint8Array<ArrayBuffer>> {
  const bytes = new Uint8Array(Math.min(end, file.size) - start)
  let length = 0
  for await (const piece of bytes.length > 0 ? file.pieces(start, start + bytes.length) : []) {
    bytes.set(piece, length)
    length += piece.length
  }
  return bytes
}
