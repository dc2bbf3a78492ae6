// Unpacks gzip as it is read.
import { type DataFile, damaged, tooLarge } from './grid.js'

export const MAX_UNPACKED_BYTES = 2 ** 31

export async function* gunzip(file: DataFile, maxBytes = MAX_UNPACKED_BYTES): AsyncGenerator<Uint8Array> {
  const { readable, writable } = new DecompressionStream('gzip')
  const writer = writable.getWriter()
  const feed = async (): Promise<void> => {
    for await (const piece of file.pieces()) await writer.write(piece)
    await writer.close()
  }
  // A failure on either side ends the loop below.
  feed().catch((error: unknown) => writer.abort(error).catch(() => {}))
  let size = 0
  try {
    for await (const piece of readable) {
      size += piece.length
      if (size > maxBytes) throw tooLarge(file.name, 'bytes when unpacked', maxBytes, 'Unpack it first.')
      yield piece
    }
  } catch (error) {
    throw damaged(file.name, 'gzip file', error)
  }
}
