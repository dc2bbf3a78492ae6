// What the embedded store and the home both need from the file system.
import { link, mkdir, open, rename, rm } from 'node:fs/promises'
import { dirname, resolve } from 'node:path'
import { MheError, printable } from '../../protocols/base/errors.js'

export const codeOf = (error: unknown): string | undefined =>
  error instanceof Error && 'code' in error && typeof error.code === 'string' ? error.code : undefined

/** For `catch`: a missing file gives undefined. */
export function ifMissing(error: unknown): undefined {
  if (codeOf(error) !== 'ENOENT') throw error
}

export function diskError(error: unknown, directory: string): MheError {
  if (error instanceof MheError) return error
  const reason = printable(MheError.from(error).message)
  // LevelDB passes on the system's text and not its code.
  if (/ENOSPC|EDQUOT|No space left|quota exceeded/i.test(reason)) {
    return new MheError(
      'DISK_FULL',
      `The disk that holds ${directory} is full. Free some space and start again; what was saved is intact.`,
      { cause: error },
    )
  }
  return new MheError(
    'STORE_FAILED',
    `Cannot use ${directory}: ${reason}. Check the path, its owner and permissions, and the disk, then start again.`,
    { cause: error },
  )
}

/** Gives a finished draft its name, or fails with EEXIST. The caller removes the draft, if it is still there. */
export async function placeNew(draft: string, path: string): Promise<void> {
  try {
    await link(draft, path)
  } catch (error) {
    if (codeOf(error) === 'EEXIST') throw error
    // File systems without hard links say so in many ways. An empty file claims the name there.
    await (await open(path, 'wx', 0o600)).close()
    await rename(draft, path).catch(async (cause: unknown) => {
      await rm(path, { force: true })
      throw cause
    })
  }
}

/** Makes the names in a directory survive a power cut. Windows has no such call. */
export async function syncDirectory(directory: string): Promise<void> {
  if (process.platform === 'win32') return
  const handle = await open(directory, 'r')
  await handle.sync().finally(() => handle.close())
}

/** Creates a directory and its parents, durably and for the owner alone, unless they exist. */
export async function makeDirectory(directory: string): Promise<void> {
  const first = await mkdir(resolve(directory), { recursive: true, mode: 0o700 })
  if (first === undefined) return
  for (let made = resolve(directory); made.length >= first.length; made = dirname(made)) {
    await syncDirectory(dirname(made))
  }
}
