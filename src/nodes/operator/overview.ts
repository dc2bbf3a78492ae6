// A coordinator's status in words, for `mhe status` and the console.
import type { RunStatus } from '../../../executor/coordinator/run.js'
import { listNames, printable } from '../../../protocols/base/errors.js'
import { shortcomings } from '../../../protocols/round/first-version.js'
import type { Session } from '../../../protocols/session/session.js'
import { shortId } from '../../../protocols/session/signature.js'
import { withoutSumKey } from '../../../protocols/session/third-version.js'
import type { CoordinatorStatus } from './client.js'

export interface Overview {
  /** Each with its label. */
  readonly facts: readonly (readonly [string, string])[]
  readonly lacks: string | undefined
  readonly warnings: readonly string[]
  /** Tables, with the header first. */
  readonly members: readonly (readonly string[])[]
  readonly runs: readonly (readonly string[])[]
}

export function describeRun({ state, waitingFor, attempts, setback }: RunStatus): string {
  const names = listNames(waitingFor)
  const states = {
    queued: 'waiting in the queue',
    key: `waiting for the session's key${names && `, from ${names}`}`,
    members: `waiting for enough members${names && ` (offline: ${names})`}`,
    shares: names ? `waiting for the share of ${names}` : 'finishing',
  }
  return `${states[state]}${attempts > 1 ? `, try ${attempts}` : ''}${setback ? `. The last try failed: ${setback}` : ''}`
}

export function overviewOf(
  { sessionId, leader, members, keys, runs, warnings }: CoordinatorStatus,
  session: Session,
): Overview {
  const online = members.filter((member) => member.online).map(({ id }) => id)
  const isMember = (id: string): boolean => session.points(id).length > 0
  const count = `${online.filter(isMember).length} of ${session.members.length} online`
  const verdict = session.isQuorum(online) ? 'enough' : 'too few'
  return {
    facts: [
      ['session', printable(shortId(sessionId))],
      ['leader', printable(leader)],
      ['members', `${count}, ${verdict} for the threshold of ${session.threshold}`],
      ['keys', printable(keys.join(', ')) || 'none yet'],
    ],
    lacks: shortcomings(session) ?? withoutSumKey(session),
    warnings: warnings.map(printable),
    members: [
      ['member', 'presence', 'latency', 'runs', 'faults'],
      ...members.map(({ id, online, resting, latencyMs, load, faults }) => [
        printable(isMember(id) ? id : `${id} (former)`),
        online ? `online${resting ? ', resting' : ''}` : 'offline',
        latencyMs === undefined ? '-' : `${Math.round(latencyMs)} ms`,
        String(load),
        String(faults),
      ]),
    ],
    runs: [
      ['run', 'signature', 'age', 'state'],
      ...runs.map((run) =>
        [
          run.hid,
          run.signature.replace(/(digest:\w{12})\w+/g, '$1'),
          `${Math.round(run.ageMs / 1000)} s`,
          describeRun(run),
        ].map(printable),
      ),
    ],
  }
}
