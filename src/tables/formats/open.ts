// Knows a file's format by its first bytes. A format's libraries load only when it is met.
import { MheError } from '../../../protocols/base/errors.js'
import { openCsv } from './csv.js'
import { openText, signatureOf } from './encoding.js'
import { type DataFile, type FormatOptions, type Grid, readRange } from './grid.js'
import { gunzip } from './gzip.js'

export function checkCancelled(name: string, signal: AbortSignal | undefined): void {
  if (signal?.aborted)
    throw new MheError('CANCELLED', `${name} was not read to its end: cancelled.`, { cause: signal.reason })
}

/** `wanted` are names that the header should have. */
export async function openGrid(
  file: DataFile,
  wanted: readonly string[],
  options: FormatOptions,
): Promise<Grid> {
  const signature = signatureOf(await readRange(file, 0, 8))
  if (signature.startsWith('504b0304'))
    return (await import('./xlsx/xlsx.js')).openXlsx(file, wanted, options)
  // "PAR1", and then no letter: a header may start so too.
  if (/^50415231(?![2-7]|0[9ad])/.test(signature)) return (await import('./parquet.js')).openParquet(file)
  async function* pieces(): AsyncGenerator<Uint8Array> {
    for await (const piece of signature.startsWith('1f8b') ? gunzip(file) : file.pieces()) {
      checkCancelled(file.name, options.signal)
      yield piece
    }
  }
  return openCsv(await openText(pieces, `The data file "${file.name}"`), file.name, wanted, options)
}
