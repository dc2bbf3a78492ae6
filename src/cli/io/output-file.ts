// Files that commands write: whole or not at all.
import { open, realpath, rename, rm, stat, writeFile } from 'node:fs/promises'
import { MheError, printable } from '../../../protocols/base/errors.js'
import { randomBytes, toHex } from '../../../protocols/base/platform.js'
import { codeOf, ifMissing, placeNew } from '../../stores/disk.js'

export interface WriteOptions {
  /** For its owner's eyes only. */
  readonly isPrivate?: boolean | undefined
  readonly keepsExisting?: boolean | undefined
}

const failures: Readonly<Record<string, readonly [MheError['code'], string]>> = {
  EEXIST: ['ALREADY_EXISTS', 'it exists, and is left as it is. Choose another name, or add --force.'],
  ENOENT: ['NOT_FOUND', 'its directory does not exist. Create it, or choose another path.'],
  EISDIR: ['INVALID_ARGUMENT', 'it is a directory. Name a file inside it.'],
  EACCES: ['FORBIDDEN', 'this user may not write there. Choose another path.'],
  ENOSPC: ['DISK_FULL', 'the disk is full. Free some space.'],
}

/** Gives `use` the file that `path` leads to and a free name beside it, or no name for a device or a pipe. */
async function withDraft(
  path: string,
  use: (target: string, draft?: string) => Promise<void>,
): Promise<void> {
  try {
    const stats = await stat(path).catch(ifMissing)
    if (stats?.isDirectory()) await open(path, 'w')
    if (stats && !stats.isFile()) return await use(path)
    const target = stats ? await realpath(path) : path
    const draft = `${target}.${toHex(randomBytes(4))}.part`
    await use(target, draft).finally(() => rm(draft, { force: true }).catch(() => {}))
  } catch (cause) {
    const other = ['STORE_FAILED', `${codeOf(cause) ?? cause}. Check the path and the disk.`] as const
    const [code, reason] = failures[codeOf(cause) ?? ''] ?? other
    throw new MheError(code, `Cannot write "${printable(path)}": ${reason}`, { cause })
  }
}

/** Fails now if `writeOutput` is sure to fail later. */
export const checkWritable = (path: string, { keepsExisting }: WriteOptions = {}): Promise<void> =>
  withDraft(path, async (target, draft) => {
    if (draft && keepsExisting && (await stat(target).catch(ifMissing))) await open(target, 'wx')
    if (draft) await writeFile(draft, '', { flag: 'wx' })
  })

export const writeOutput = (
  path: string,
  data: Uint8Array | string,
  options: WriteOptions = {},
): Promise<void> =>
  withDraft(path, async (target, draft) => {
    if (!draft) return writeFile(target, data)
    await writeFile(draft, data, { flag: 'wx', mode: options.isPrivate ? 0o600 : 0o666, flush: true })
    await (options.keepsExisting ? placeNew : rename)(draft, target)
  })
