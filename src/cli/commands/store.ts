// mhe store copy. The values stay sealed, so it needs no password.
import { existsSync } from 'node:fs'
import { join } from 'node:path'
import { MheError, printable } from '../../../protocols/base/errors.js'
import { hasHome, storeDirectoryOf } from '../../home/home.js'
import { loadCard, loadSession } from '../../nodes/session-files.js'
import { copyStore } from '../../stores/copy.js'
import { openStore } from '../../stores/open.js'
import { formatBytes, print, say, UsageError } from '../io/terminal.js'

interface Flags {
  readonly home?: string
  readonly session: string
  readonly from?: string
  readonly to?: string
  readonly force?: boolean
}

export async function copy(flags: Flags, signal: AbortSignal): Promise<void> {
  const own = flags.home && storeDirectoryOf(flags.home)
  const { from = own, to = own, force } = flags
  if (!from || !to || from === to)
    throw new UsageError('Name two different stores: --home DIR with --from or --to, or both of those.')
  const session = await loadSession(flags.session)
  if (flags.home && (await loadCard(join(flags.home, 'card.json'))).id !== session.coordinator.id)
    throw new MheError('FORBIDDEN', `This needs the home of the coordinator, ${session.coordinator.id}.`)
  for (const location of [from, to]) {
    if (await hasHome(location))
      throw new UsageError(`${printable(location)} is a home, and not a store. Give it with --home.`)
  }
  if (!from.includes('://') && !existsSync(join(from, 'CURRENT')))
    throw new MheError('NOT_FOUND', `There is no store in ${printable(from)}. Check the path.`)

  const source = await openStore(from, session, { onWarning: say })
  try {
    const target = await openStore(to, session, { onWarning: say })
    say('Copying and comparing.')
    const { keys, bytes } = await copyStore(source, target, session, { signal, force }).finally(() =>
      target.close(),
    )
    await print(keys > 0 ? `Moved ${keys} values, ${formatBytes(bytes)}.` : 'The session has moved already.')
    say('Start the coordinator on the target. The source no longer serves this session.')
  } finally {
    await source.close()
  }
}
