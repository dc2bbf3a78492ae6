// mhe audit.
import { printable } from '../../../protocols/base/errors.js'
import { shortId } from '../../../protocols/session/signature.js'
import { openHome } from '../../home/home.js'
import { readLedger } from '../../nodes/audit.js'
import { loadSession } from '../../nodes/session-files.js'
import { getPassword } from '../io/secrets.js'
import { print, printJson, say } from '../io/terminal.js'

export async function audit(
  flags: { home: string; session?: string; json?: boolean },
  signal: AbortSignal,
): Promise<void> {
  const only = flags.session && (await loadSession(flags.session)).id
  const home = await openHome(flags.home, () => getPassword(signal))
  const entries = (await readLedger(home, only)).map((entry) => ({
    ...entry,
    time: new Date(entry.time).toISOString(),
  }))
  const lines = entries.map(({ time, sessionId, type, summary }) =>
    printable(`${time}  ${shortId(sessionId)}  ${type.padEnd(8)}  ${summary}`),
  )
  if (flags.json) await printJson({ id: home.card.id, entries })
  else if (lines.length > 0) await print(lines.join('\n'))
  else say(`The ledger of ${home.card.id} is empty.`)
}
