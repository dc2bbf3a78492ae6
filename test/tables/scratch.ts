import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { afterAll } from 'vitest'

/** A folder that lasts for one test file, and a way to save numbered files in it. */
export function scratch() {
  const folder = mkdtempSync(join(tmpdir(), 'mhe-files-'))
  afterAll(() => rmSync(folder, { recursive: true, force: true }))
  let count = 0
  const save = (content: string | Uint8Array) => {
    const path = join(folder, `${count++}.csv`)
    writeFileSync(path, content)
    return path
  }
  return { folder, save }
}
