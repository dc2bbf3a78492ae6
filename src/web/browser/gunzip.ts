// src/tables/files/csv/gunzip.ts for a browser, whose standard makes any byte after the first member an error.
import { Gunzip } from 'fflate'
import type { DataFile } from '../../tables/files/file.js'

/** The search for members' ends gives up here. The reader's own limit is lower. */
const MAX_UNPACKED_BYTES = 2 ** 32

async function* unpackMember(pieces: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
  const { readable, writable } = new DecompressionStream('gzip')
  const writer = writable.getWriter()
  const feed = async (): Promise<void> => {
    for await (const piece of pieces) await writer.write(piece as Uint8Array<ArrayBuffer>)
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

/** fflate finds where each member ends. It checks no checksum, so the browser still does the unpacking. */
async function* endsOfMembers(file: DataFile): AsyncGenerator<number> {
  const ends: number[] = []
  let size = 0
  const scanner = new Gunzip((unpacked) => {
    size += unpacked.length
    if (size > MAX_UNPACKED_BYTES) throw new Error('it unpacks to too many bytes')
  })
  scanner.onmember = (offset) => ends.push(offset)
  for await (const piece of file.pieces()) {
    scanner.push(piece)
    yield* ends.splice(0)
  }
  yield file.size
}

export async function* gunzip(file: DataFile): AsyncGenerator<Uint8Array> {
  let given = 0
  try {
    for await (const piece of unpackMember(file.pieces())) {
      given += piece.length
      yield piece
    }
  } catch {
    // The file is damaged, or has several members. It is unpacked again, one member at a time.
    let start = 0
    for await (const end of endsOfMembers(file)) {
      for await (const piece of unpackMember(file.pieces(start, end))) {
        if (piece.length > given) yield piece.subarray(given)
        given = Math.max(0, given - piece.length)
      }
      start = end
    }
  }
}
