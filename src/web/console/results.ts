// The files that `mhe participant --policy` has written for the jobs that it answered.
import { readdir, stat } from 'node:fs/promises'
import { join } from 'node:path'
import { listNames, MheError, printable } from '../../../protocols/base/errors.js'
import { ifMissing } from '../../stores/disk.js'
import { readBytesFile } from '../../tables/files/disk.js'
import type { ResultView } from './api.js'
import { type Card, readCard } from './cards.js'

const MAX_LISTED = 1000
const MAX_FILE_BYTES = 128 << 20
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

/** Gives what lists the results, newest first. It reads the card of each only once. */
export function resultLister(directories: readonly string[], cards: string): () => Promise<ResultView[]> {
  let known = new Map<string, Card | undefined>()
  return async () => {
    const files = await filesIn(directories)
    const found: { stem: string; timeMs: number }[] = []
    for (const [name, path] of files) {
      // The text is written after the card and the JSON.
      const stats = name.endsWith('.txt') && (await stat(path).catch(ifMissing))
      if (stats) found.push({ stem: name.slice(0, -4), timeMs: stats.mtimeMs })
    }
    const read = async (stem: string, json = files.get(`${stem}.json`)): Promise<Card | undefined> =>
      (await readCard(join(cards, `${stem}.json`))) ?? (json ? readCard(json) : undefined)
    const listed = new Map<string, Card | undefined>()
    const results: ResultView[] = []
    for (const { stem, timeMs } of found.sort((a, b) => b.timeMs - a.timeMs).slice(0, MAX_LISTED)) {
      const key = `${timeMs} ${stem}`
      const card = known.has(key) ? known.get(key) : await read(stem)
      listed.set(key, card)
      results.push({
        stem,
        name: printable(card?.job.name ?? stem),
        facts: card ? [...card.question, ['Contributors', listNames(card.job.contributors)]] : [],
        timeMs: card ? Date.parse(card.job.finishedAt) : timeMs,
        endings: ENDINGS.filter((ending) => files.has(`${stem}.${ending}`)),
      })
    }
    known = listed
    return results
  }
}

export async function readResult(directories: readonly string[], name: string): Promise<Uint8Array> {
  const path = (await filesIn(directories)).get(name)
  if (path) return readBytesFile(path, { maxBytes: MAX_FILE_BYTES, what: 'result' })
  throw new MheError('NOT_FOUND', 'This site has no such result.')
}
