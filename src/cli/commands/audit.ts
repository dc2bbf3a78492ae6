// mhe audit.
import { printable } from '../../../protocols/base/errors.js'
import { shortId } from '../../../protocols/session/signature.js'
import { openHome } from '../../home/home.js'
import { type AuditEntry, readLedger } from '../../nodes/audit.js'
import { byQuestion, inPastTense } from '../../nodes/audit-questions.js'
import { loadSession } from '../../nodes/session-files.js'
import { getPassword } from '../io/secrets.js'
import { print, printJson, say } from '../io/terminal.js'

interface Flags {
  readonly home: string
  readonly session?: string
  readonly rounds?: boolean
  readonly json?: boolean
}

const toJson = ({ sessionId, time, type, summary, details }: AuditEntry): object => ({
  sessionId,
  time: new Date(time).toISOString(),
  type,
  summary,
  details,
})

const toLine = ({ time, sessionId, type, summary }: AuditEntry): string =>
  printable(`${new Date(time).toISOString()}  ${shortId(sessionId)}  ${type.padEnd(8)}  ${summary}`)

export async function audit(flags: Flags, signal: AbortSignal): Promise<void> {
  const only = flags.session && (await loadSession(flags.session)).id
  const home = await openHome(flags.home, () => getPassword(signal))
  const ledger = await readLedger(home, only)
  const entries = byQuestion(ledger)
  if (flags.json) {
    const questions = entries.filter((entry) => 'steps' in entry).map(toJson)
    await printJson({ id: home.card.id, entries: ledger.map(inPastTense).map(toJson), questions })
    return
  }
  const lines = entries.flatMap((entry) => [
    toLine(entry),
    ...(flags.rounds && 'steps' in entry ? entry.steps.map((step) => `  ${toLine(step)}`) : []),
  ])
  if (lines.length > 0) await print(lines.join('\n'))
  else say(`The ledger of ${home.card.id} is empty.`)
}
