// A member's ledger as people read it: one entry for each question, which has its rounds and decryptions within it.
import { listNames, quote } from '../../protocols/base/errors.js'
import { Signature, shortId } from '../../protocols/session/signature.js'
import { readPurpose } from '../jobs/messages/manifest.js'
import type { AuditEntry } from './audit.js'

/** The ledger's word for the moment at which a job began to wait. It is never shown, since the job may have ended since. */
const HELD = 'holds for approval'

export interface QuestionEntry extends AuditEntry {
  /** The ledger's own entries for this question, oldest first. */
  readonly steps: readonly AuditEntry[]
}

export const inPastTense = (entry: AuditEntry): AuditEntry =>
  entry.details.outcome === HELD
    ? { ...entry, summary: entry.summary.replace(HELD, 'was asked to approve') }
    : entry

/** Oldest first. What belongs to no question, such as a key or a warning, stays an entry of its own. */
export function byQuestion(ledger: readonly AuditEntry[]): (AuditEntry | QuestionEntry)[] {
  const groups = new Map<string | AuditEntry, [AuditEntry, ...AuditEntry[]]>()
  // In a session of version 1 a decryption does not name its job, and so stays apart.
  const nameOf = (entry: AuditEntry): string => `${entry.sessionId}/${jobOf(entry)}`
  const known = new Set(ledger.filter(({ details }) => details.job).map(nameOf))
  for (const entry of ledger.map(inPastTense)) {
    const name = nameOf(entry)
    const key = known.has(name) ? name : entry
    const group = groups.get(key)
    if (group) group.push(entry)
    else groups.set(key, [entry])
  }
  return [...groups].map(([key, steps]) => (typeof key === 'string' ? summarise(steps) : key))
}

/** The short id of the job that an entry is about. */
function jobOf({ type, details }: AuditEntry): string {
  if (details.job) return shortId(details.job)
  return type === 'approval' && details.signature ? readPurpose(Signature.parse(details.signature)).job : ''
}

function summarise(steps: readonly [AuditEntry, ...AuditEntry[]]): QuestionEntry {
  const [{ sessionId, time }] = steps
  const outcomes = steps.filter(({ details }) => details.outcome)
  const agreements = steps.filter(({ details }) => 'recomputed' in details)
  // The others are single acts, such as an invitation or a withdrawal. Those of a round have `inputs`.
  const acts = steps.filter(
    ({ type, details }) => type !== 'approval' && !details.outcome && !details.inputs && !details.round,
  )
  const { job = '', name = '' } = steps.find(({ details }) => details.job)?.details ?? {}
  const sentences = [...outcomeSentences(outcomes), ...acts.map(({ summary }) => summary)]
  if (sentences.length === 0) sentences.push(`took part in the job ${quote(name, 100)} (${shortId(job)})`)
  const decryptions = steps.filter(({ type }) => type === 'approval').length
  const summary = [sentences.map(withStop).join(' Then it '), helpSentence(agreements, decryptions)]
    .join(' ')
    .trim()
  const details = { job, name, ...outcomes.at(-1)?.details, decryptions: String(decryptions) }
  return { sessionId, time, type: 'job', summary, details, steps }
}

const withStop = (text: string): string => (text.endsWith('.') ? text : `${text}.`)

/** Every different answer, in order, so that a later refusal never hides an earlier input. */
function outcomeSentences(outcomes: readonly AuditEntry[]): string[] {
  const answers = outcomes.filter(({ details }, i) => details.outcome !== HELD || i === outcomes.length - 1)
  const counts = new Map<string, number>()
  for (const { summary, details } of answers) {
    const text = details.outcome === HELD ? `${withStop(summary)} No answer is recorded.` : withStop(summary)
    counts.set(text, (counts.get(text) ?? 0) + 1)
  }
  return [...counts].map(([text, count]) => (count > 1 ? `${text} That happened in ${count} tries.` : text))
}

function helpSentence(agreements: readonly AuditEntry[], decryptions: number): string {
  if (agreements.length === 0) return decryptions > 0 ? `It helped with ${decryptions} decryption(s).` : ''
  const sets = new Set(
    agreements.flatMap(({ summary }) => /.* over the inputs of (.*)$/s.exec(summary)?.[1] ?? []),
  )
  const rounds = agreements.length > 1 ? `${agreements.length} rounds` : 'it'
  const isChecked = agreements.every(({ details }) => details.recomputed === 'true')
  const over =
    sets.size > 0
      ? ` over the inputs of ${listNames([...sets].map((set) => (sets.size > 1 ? `(${set})` : set)))}`
      : ''
  return `It agreed to decrypt ${rounds}${over}${isChecked ? '' : ", on the coordinator's word"}.`
}
