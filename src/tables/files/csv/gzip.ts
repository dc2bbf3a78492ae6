// A gzip file, unpacked within a limit as it is read.
import { tooLarge } from '../../errors.js'
import { type DataFile, damaged } from '../file.js'
import { gunzip } from './gunzip.js'

const MAX_UNPACKED_BYTES = 2 ** 31

export async function* readGzip(file: DataFile, maxBytes = MAX_UNPACKED_BYTES): AsyncGenerator<Uint8Array> {
  let size = 0
  try {
    for await (const piece of gunzip(file)) {
      size += piece.length
      if (size > maxBytes) throw tooLarge(file.name, 'bytes when unpacked', maxBytes, 'Unpack it first.')
      yield piece
    }
  } catch (error) {
    throw damaged(file.name, 'gzip file', error)
  }
}
