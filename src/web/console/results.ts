// The files that `mhe participant --policy` has written for the jobs that it answered.
import { createReadStream } from 'node:fs'
import { readdir, stat } from 'node:fs/promises'
import { join } from 'node:path'
import { text } from 'node:stream/consumers'
import { MheError, printable } from '../../../protocols/base/errors.js'
import { ifMissing } from '../../stores/disk.js'
import { readBytesFile } from '../../tables/files/disk.js'
import type { ResultView } from './api.js'

const MAX_LISTED = 1000
const MAX_FILE_BYTES = 128 << 20
const TITLE_BYTES = 4096
const ENDINGS = ['html', 'csv', 'json', 'txt']

/** Paths by name. No path comes from a request. */
async function filesIn(directories: readonly string[]): Promise<Map<string, string>> {
  const files = new Map<string, string>()
  for (const directory of directories)
    for (const entry of (await readdir(directory, { withFileTypes: true }).catch(ifMissing)) ?? [])
      if (entry.isFile() && ENDINGS.some((ending) => entry.name.endsWith(`.${ending}`)))
        files.set(entry.name, join(directory, entry.name))
  return files
}

/** Newest first. */
export async function listResults(directories: readonly string[]): Promise<ResultView[]> {
  const files = await filesIn(directories)
  const found: { stem: string; path: string; timeMs: number }[] = []
  for (const [name, path] of files) {
    const stats = name.endsWith('.txt') && (await stat(path).catch(ifMissing))
    if (stats) found.push({ stem: name.slice(0, -4), path, timeMs: stats.mtimeMs })
  }
  const results: ResultView[] = []
  for (const { stem, path, timeMs } of found.sort((a, b) => b.timeMs - a.timeMs).slice(0, MAX_LISTED)) {
    const head = await text(createReadStream(path, { end: TITLE_BYTES })).catch(() => '')
    const [, name = stem, about = '', finished = ''] = /^(.*): (\w+ over .*), finished (\S+)/.exec(head) ?? []
    results.push({
      stem,
      name: printable(name),
      about: printable(about),
      timeMs: Date.parse(finished) || timeMs,
      endings: ENDINGS.filter((ending) => files.has(`${stem}.${ending}`)),
    })
  }
  return results
}

export async function readResult(directories: readonly string[], name: string): Promise<Uint8Array> {
  const path = (await filesIn(directories)).get(name)
  if (path) return readBytesFile(path, { maxBytes: MAX_FILE_BYTES, what: 'result' })
  throw new MheError('NOT_FOUND', 'This site has no such result.')
}
