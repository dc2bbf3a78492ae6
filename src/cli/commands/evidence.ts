// Evidence of faults: a node saves it, and `mhe evidence verify` checks it.
import { mkdir, readdir, stat } from 'node:fs/promises'
import { join, resolve } from 'node:path'
import type { Executor } from '../../../executor/executor.js'
import { MheError, printable } from '../../../protocols/base/errors.js'
import { verifyEvidence } from '../../../protocols/round/evidence.js'
import { loadSession } from '../../nodes/session-files.js'
import { readBytesFile } from '../../tables/files/disk.js'
import { loadProtocols } from '../common/modules.js'
import type { Log } from '../io/log.js'
import { writeOutput } from '../io/output-file.js'
import { print, printJson } from '../io/terminal.js'

/** One file convicts, so a member that goes on misbehaving cannot fill the disk. */
const MAX_FILES_PER_MEMBER = 4
const MAX_TOTAL_BYTES = 2 ** 30

export function keepEvidence(executor: Executor, home: string, log: Log): void {
  const directory = resolve(home, 'evidence')
  const saving = new Set<string>()
  let last: Promise<unknown> = Promise.resolve()

  async function save(member: string, hid: string, evidence: Uint8Array): Promise<void> {
    await mkdir(directory, { recursive: true, mode: 0o700 })
    const names = await readdir(directory)
    const own = names.filter((name) => name.replace(/-\w+\.evidence$/, '') === member)
    if (own.length >= MAX_FILES_PER_MEMBER) return
    let bytes = evidence.length
    for (const name of names) bytes += (await stat(join(directory, name))).size
    if (bytes > MAX_TOTAL_BYTES) throw new MheError('TOO_LARGE', `${directory} is full. Move its files away.`)
    const path = join(directory, `${member}-${hid}.evidence`)
    await writeOutput(path, evidence, { isPrivate: true })
    log.warn({ event: 'evidence', hid, peer: member, path }, `evidence against ${member} is in ${path}`)
  }

  executor.on('fault', ({ id, reason, evidence, descriptor: { hid } }) => {
    log.about(`fault ${id}`, 'warn', { event: 'fault', hid, peer: id }, `${id} misbehaved: ${reason}`)
    if (!evidence || saving.has(id)) return
    saving.add(id)
    last = last
      .then(() => save(id, hid, evidence))
      .catch((error: unknown) =>
        log.warnSparingly({ event: 'notice' }, `evidence was not saved: ${MheError.from(error).message}`),
      )
      .finally(() => saving.delete(id))
  })
}

export async function verify(
  path: string,
  flags: { session: string; protocols?: string[]; json?: boolean },
): Promise<void> {
  const session = await loadSession(flags.session)
  const evidence = await readBytesFile(path, { maxBytes: MAX_TOTAL_BYTES, what: 'evidence file' })
  const protocols = await loadProtocols(flags.protocols)
  const { member, descriptor, reason } = await verifyEvidence(session, evidence, { protocols })
  const signature = String(descriptor.signature)
  if (flags.json) await printJson({ member, reason, signature, descriptor: descriptor.id })
  else await print(printable(`${member} misbehaved in ${signature} ${descriptor.hid}: ${reason}.`))
}
