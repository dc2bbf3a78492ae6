// Unpacks gzip as it is read.

import { tooLarge } from '../../errors.js'
import { type DataFile, damaged } from '../file.js'

const MAX_UNPACKED_BYTES = 2 ** 31

export async function* gunzip(file: DataFile, maxBytes = MAX_UNPACKED_BYTES): AsyncGenerator<Uint8Array> {
  const { readable, writable } = new DecompressionStream('gzip')
  const writer = writable.getWriter()
  const feed = async (): Promise<void> => {
    for await (const piece of file.pieces()) await writer.write(piece as Uint8Array<ArrayBuffer>)
    await writer.close()
  }
  // A failure on either side ends the loop below.
  feed().catch((error: unknown) => writer.abort(error).catch(() => {}))
  let size = 0
  // Not every browser can iterate over a stream.
  const reader = readable.getReader()
  try {
    for (let read = await reader.read(); !read.done; read = await reader.read()) {
      size += read.value.length
      if (size > maxBytes) throw tooLarge(file.name, 'bytes when unpacked', maxBytes, 'Unpack it first.')
      yield read.value
    }
  } catch (error) {
    throw damaged(file.name, 'gzip file', error)
  } finally {
    await reader.cancel().catch(() => {})
  }
}
