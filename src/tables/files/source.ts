// A file as a source. Its format is known by its first bytes, and a format's libraries load only when it is met.
import { utf8 } from '../../../protocols/base/bytes.js'
import { printable } from '../../../protocols/base/errors.js'
import { startSha256 } from '../../../protocols/base/platform.js'
import { checkCancelled } from '../errors.js'
import { describeOptions, type TableOptions } from '../options.js'
import type { Grid, Source } from '../source.js'
import { openCsv } from './csv/csv.js'
import { readGzip } from './csv/gzip.js'
import { openDataFile } from './disk.js'
import { openText } from './encoding.js'
import { type DataFile, readRange } from './file.js'
import { withLayout, withStatedLines } from './layout/sieve.js'
import { signatureOf } from './signatures.js'

/** `wanted` are names that the header should have. */
async function openGrid(file: DataFile, wanted: readonly string[], options: TableOptions): Promise<Grid> {
  const signature = signatureOf(await readRange(file, 0, 8))
  if (signature.startsWith('504b0304'))
    return withLayout(await (await import('./xlsx/xlsx.js')).openXlsx(file, wanted, options), options)
  // "PAR1", and then no letter: a header may start so too.
  if (/^50415231(?![2-7]|0[9ad])/.test(signature))
    return withStatedLines(await (await import('./parquet/parquet.js')).openParquet(file), options)
  async function* pieces(): AsyncGenerator<Uint8Array> {
    for await (const piece of signature.startsWith('1f8b') ? readGzip(file) : file.pieces()) {
      checkCancelled(file.name, options.signal)
      yield piece
    }
  }
  const text = await openText(pieces, `The data file "${file.name}"`)
  return withLayout(await openCsv(text, file.name, wanted, options), options)
}

/** Sites have pinned these digests in their ledgers, so the bytes that go into one must never change. */
async function digestOf(file: DataFile, options: TableOptions): Promise<Uint8Array> {
  const digest = startSha256()
  digest.update(utf8(describeOptions(options)))
  for await (const piece of file.pieces()) digest.update(piece)
  return digest.digest()
}

/** A CSV, gzipped CSV, .xlsx or Parquet file. A path is opened anew for each reading. */
export function fileSource(file: string | DataFile, options: TableOptions = {}): Source {
  const current = async (): Promise<DataFile> => (typeof file === 'string' ? openDataFile(file) : file)
  return {
    name: typeof file === 'string' ? printable(file) : file.name,
    options,
    open: async (wanted) => openGrid(await current(), wanted, options),
    digest: async () => digestOf(await current(), options),
  }
}
