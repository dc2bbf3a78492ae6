// Unpacks gzip with node:zlib. DecompressionStream would do, but Node's releases differ in what it makes
// of the bytes after a member, and some drop the rest of the file without a word.
import { createGunzip } from 'node:zlib'
import { type DataFile, PIECE_BYTES } from '../file.js'

export async function* gunzip(file: DataFile): AsyncGenerator<Uint8Array> {
  const stream = createGunzip({ chunkSize: PIECE_BYTES })
  let wake = (): void => {}
  stream.once('close', () => wake())
  async function feed(): Promise<void> {
    let written = 0
    for await (const piece of file.pieces()) {
      if (stream.destroyed) return
      written += piece.length
      await new Promise<void>((resolve) => {
        wake = resolve
        stream.write(piece, () => resolve())
      })
      // zlib stops at a zero byte where the next member would start. `bytesWritten` is what it has used.
      if (stream.bytesWritten < written) break
    }
    stream.end()
  }
  // A failure on either side ends the loop below.
  feed().catch((error: Error) => stream.destroy(error))
  yield* stream
  for await (const piece of file.pieces(stream.bytesWritten)) {
    if (piece.some((byte) => byte !== 0)) throw new Error('bytes that are no padding follow a member')
  }
}
