// src/tables/files/csv/gunzip.ts for a browser, whose standard makes any byte after the first member an error.
import type { DataFile } from '../../tables/files/file.js'

export async function* gunzip(file: DataFile): AsyncGenerator<Uint8Array> {
  const { readable, writable } = new DecompressionStream('gzip')
  const writer = writable.getWriter()
  const feed = async (): Promise<void> => {
    for await (const piece of file.pieces()) await writer.write(piece as Uint8Array<ArrayBuffer>)
    await writer.close()
  }
  // A failure on either side ends the loop below.
  feed().catch((error: unknown) => writer.abort(error).catch(() => {}))
  // Not every browser can iterate over a stream.
  const reader = readable.getReader()
  try {
    for (let read = await reader.read(); !read.done; read = await reader.read()) yield read.value
  } finally {
    await reader.cancel().catch(() => {})
  }
}
