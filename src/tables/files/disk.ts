// The one place that opens the user's files. The rest of this folder knows no file system.
import { createReadStream } from 'node:fs'
import { stat } from 'node:fs/promises'
import { MheError, printable } from '../../../protocols/base/errors.js'
import { decodeText } from './encoding.js'
import { type DataFile, PIECE_BYTES } from './file.js'

export interface FileLimits {
  readonly maxBytes: number
  /** What the file is to the user, such as "job file". */
  readonly what: string
}

const describe = (path: string, what: string): string => `The ${what} "${printable(path)}"`

function unreadable(error: unknown, subject: string): MheError {
  const code = error instanceof Error && 'code' in error ? error.code : undefined
  const failure = (kind: MheError['code'], text: string): MheError =>
    new MheError(kind, `${subject} ${text}`, { cause: error })
  if (code === 'ENOENT' || code === 'ENOTDIR')
    return failure('NOT_FOUND', 'does not exist. Check the path and the current directory.')
  if (code === 'EISDIR') return failure('INVALID_ARGUMENT', 'is a directory. Name a file inside it.')
  if (code === 'EACCES' || code === 'EPERM')
    return failure('FORBIDDEN', 'may not be read by this user. Change its permissions or its owner.')
  if (code === 'EBUSY') return failure('IN_USE', 'is locked. Close the program that has it open.')
  const reason = printable(MheError.from(error).message)
  return failure('INVALID_ARGUMENT', `cannot be read (${reason}). Check the path and the disk.`)
}

async function* readPieces(
  path: string,
  subject: string,
  range?: { start: number; end: number },
): AsyncGenerator<Buffer> {
  try {
    yield* createReadStream(path, { highWaterMark: PIECE_BYTES, ...range })
  } catch (error) {
    throw unreadable(error, subject)
  }
}

/** A whole file, or all that a pipe gives. */
export async function readBytesFile(path: string, { maxBytes, what }: FileLimits): Promise<Uint8Array> {
  const subject = describe(path, what)
  const pieces: Buffer[] = []
  let size = 0
  for await (const piece of readPieces(path, subject)) {
    size += piece.length
    if (size > maxBytes) {
      throw new MheError(
        'TOO_LARGE',
        `${subject} is over the limit of ${maxBytes} bytes. Check that it is the right file.`,
      )
    }
    pieces.push(piece)
  }
  return Buffer.concat(pieces)
}

export async function readTextFile(path: string, limits: FileLimits): Promise<string> {
  return decodeText(await readBytesFile(path, limits), describe(path, limits.what))
}

/** A data file of any size, which can be read several times. */
export async function openDataFile(path: string): Promise<DataFile> {
  const subject = describe(path, 'data file')
  const stats = await stat(path).catch((error: unknown) => {
    throw unreadable(error, subject)
  })
  if (!stats.isFile() && !stats.isDirectory()) {
    throw new MheError(
      'INVALID_ARGUMENT',
      `${subject} is a pipe or a device, which cannot be read twice. Save the data to a file first.`,
    )
  }
  return {
    name: printable(path),
    size: stats.size,
    pieces: (start = 0, end = Number.POSITIVE_INFINITY) => readPieces(path, subject, { start, end: end - 1 }),
  }
}
