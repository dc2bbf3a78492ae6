// mhe status.

import { sleep } from '../../../executor/common/waiting.js'
import type { RunStatus } from '../../../executor/coordinator/run.js'
import { decodeList, EMPTY } from '../../../protocols/base/bytes.js'
import { at, MheError, printable } from '../../../protocols/base/errors.js'
import { shortcomings } from '../../../protocols/round/first-version.js'
import type { Session } from '../../../protocols/session/session.js'
import { shortId } from '../../../protocols/session/signature.js'
import { describeProgress } from '../../jobs/client.js'
import { listNames } from '../../jobs/job.js'
import { table } from '../../jobs/render.js'
import { unlock } from '../../nodes/node.js'
import { type CoordinatorClient, type CoordinatorStatus, readStatus } from '../../nodes/operator/client.js'
import { dialOf } from '../dial.js'
import { asOperator } from '../operator.js'
import type { DialFlags, NodeFlags } from '../options.js'
import { accessOf } from '../secrets.js'
import { print, printJson } from '../terminal.js'

const WATCH_INTERVAL_MS = 500
const RECONNECT_MS = 10_000
const CLEAR_SCREEN = '\x1b[H\x1b[2J'

interface Flags extends NodeFlags, DialFlags {
  readonly json?: boolean
  readonly watch?: boolean
}

interface Overview extends CoordinatorStatus {
  readonly threshold: number
  readonly version: number
  readonly lacks: string | null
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

export async function status(flags: Flags, signal: AbortSignal): Promise<void> {
  const work = async (operator: Pick<CoordinatorClient, 'session' | 'status'>): Promise<void> => {
    const look = async (): Promise<Overview> => ({
      ...(await operator.status({ signal })),
      threshold: operator.session.threshold,
      version: operator.session.version,
      lacks: shortcomings(operator.session) ?? null,
    })
    const isScreen = flags.watch && process.stdout.isTTY && !flags.json
    const show = (overview: Overview): Promise<boolean> =>
      flags.json
        ? printJson(overview)
        : print((isScreen ? CLEAR_SCREEN : '') + describe(overview, operator.session))
    if (!flags.watch) return void (await show(await look()))

    for (let last = ''; !signal.aborted; await sleep(WATCH_INTERVAL_MS, signal).catch(() => {})) {
      const overview = await look().catch((error: unknown) => {
        if (signal.aborted || (last && MheError.from(error).code === 'UNAVAILABLE')) return undefined
        throw error
      })
      if (!overview) continue
      // A file or a pipe gets changes only, and the clock alone is no change.
      const state = JSON.stringify(overview, (key, value) => (key.endsWith('Ms') ? undefined : value))
      if ((isScreen || state !== last) && !(await show(overview))) return
      last = state
    }
  }
  const unlocked = await unlock(accessOf(flags, signal))
  const { session, home } = unlocked
  if (home.card.id === session.coordinator.id)
    return asOperator(unlocked, flags, work, { reconnectTimeoutMs: RECONNECT_MS })
  const { askParticipant } = await import('../../nodes/participant.js')
  await work({
    session,
    async status() {
      const parts = decodeList(
        await askParticipant(unlocked, dialOf(flags), 'status', EMPTY, signal),
        'status',
      )
      return readStatus(at(parts, 0), at(parts, 1))
    },
  })
}

function describe(
  { sessionId, leader, threshold, members, keys, runs, jobs, warnings, lacks }: Overview,
  session: Session,
): string {
  const online = members.filter((member) => member.online).map(({ id }) => id)
  const section = (header: string[], rows: string[][]): string[] =>
    rows.length > 0 ? ['', ...table(header, rows, header.length).map((line) => line.trimEnd())] : []
  const isMember = (id: string): boolean => session.points(id).length > 0
  const count = `${online.filter(isMember).length} of ${session.members.length} online`
  return [
    `session  ${shortId(sessionId)}`,
    `leader   ${printable(leader)}`,
    `members  ${count}, ${session.isQuorum(online) ? 'enough' : 'too few'} for the threshold of ${threshold}`,
    `keys     ${printable(keys.join(', ')) || 'none yet'}`,
    ...(lacks ? ['', lacks] : []),
    ...warnings.flatMap((warning) => ['', `WARNING  ${printable(warning)}`]),
    ...section(
      ['member', 'presence', 'latency', 'runs', 'faults'],
      members.map(({ id, online, resting, latencyMs, load, faults }) => [
        isMember(id) ? id : `${id} (former)`,
        online ? `online${resting ? ', resting' : ''}` : 'offline',
        latencyMs === undefined ? '-' : `${Math.round(latencyMs)} ms`,
        String(load),
        String(faults),
      ]),
    ),
    ...section(
      ['run', 'signature', 'age', 'state'],
      runs.map((run) => [
        run.hid,
        run.signature.replace(/(digest:\w{12})\w+/g, '$1'),
        `${Math.round(run.ageMs / 1000)} s`,
        describeRun(run),
      ]),
    ),
    ...section(
      ['job', 'name', 'state'],
      jobs.map((job) => [shortId(job.id), job.name, describeProgress(job)]),
    ),
  ].join('\n')
}
