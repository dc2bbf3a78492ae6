// mhe status.

import { sleep } from '../../../executor/common/waiting.js'
import { MheError } from '../../../protocols/base/errors.js'
import { shortcomings } from '../../../protocols/round/first-version.js'
import type { Session } from '../../../protocols/session/session.js'
import { shortId } from '../../../protocols/session/signature.js'
import { table } from '../../analyses/result/text.js'
import { describeProgress } from '../../jobs/operator/client.js'
import { memberClient } from '../../nodes/member-requests.js'
import { unlock } from '../../nodes/node.js'
import type { CoordinatorClient, CoordinatorStatus } from '../../nodes/operator/client.js'
import { overviewOf } from '../../nodes/operator/overview.js'
import { dialOf } from '../common/dial.js'
import { asOperator } from '../common/operator.js'
import type { DialFlags, NodeFlags } from '../flags/options.js'
import { accessOf } from '../io/secrets.js'
import { print, printJson } from '../io/terminal.js'

const WATCH_INTERVAL_MS = 500
const RECONNECT_MS = 10_000
const CLEAR_SCREEN = '\x1b[H\x1b[2J'

interface Flags extends NodeFlags, DialFlags {
  readonly json?: boolean
  readonly watch?: boolean
}

export async function status(flags: Flags, signal: AbortSignal): Promise<void> {
  const dial = dialOf(flags)
  const unlocked = await unlock(accessOf(flags, signal))
  const { session, home } = unlocked
  const { threshold, version } = session
  const isScreen = flags.watch && process.stdout.isTTY && !flags.json
  const show = (now: CoordinatorStatus): Promise<boolean> =>
    flags.json
      ? printJson({ ...now, threshold, version, lacks: shortcomings(session) ?? null })
      : print((isScreen ? CLEAR_SCREEN : '') + describe(now, session))

  const work = async (node: Pick<CoordinatorClient, 'status'>): Promise<void> => {
    if (!flags.watch) return void (await show(await node.status({ signal })))
    for (let last = ''; !signal.aborted; await sleep(WATCH_INTERVAL_MS, signal).catch(() => {})) {
      const now = await node.status({ signal }).catch((error: unknown) => {
        if (signal.aborted || (last && MheError.from(error).code === 'UNAVAILABLE')) return undefined
        throw error
      })
      if (!now) continue
      // A file or a pipe gets changes only, and the clock alone is no change.
      const state = JSON.stringify(now, (key, value) => (key.endsWith('Ms') ? undefined : value))
      if ((isScreen || state !== last) && !(await show(now))) return
      last = state
    }
  }
  if (home.card.id === session.coordinator.id)
    return asOperator(unlocked, work, { ...dial, reconnectTimeoutMs: RECONNECT_MS })
  const { askParticipant } = await import('../../nodes/participant.js')
  await work(memberClient((name, body) => askParticipant(unlocked, dial, name, body, signal)))
}

function describe(status: CoordinatorStatus, session: Session): string {
  const { facts, lacks, warnings, members, runs } = overviewOf(status, session)
  const section = ([header = [], ...rows]: readonly (readonly string[])[]): string[] =>
    rows.length > 0 ? ['', ...table(header, rows, header.length).map((line) => line.trimEnd())] : []
  return [
    ...facts.map(([label, text]) => `${label.padEnd(9)}${text}`),
    ...(lacks ? ['', lacks] : []),
    ...warnings.flatMap((warning) => ['', `WARNING  ${warning}`]),
    ...section(members),
    ...section(runs),
    ...section([
      ['job', 'name', 'state'],
      ...status.jobs.map((job) => [shortId(job.id), job.name, describeProgress(job)]),
    ]),
  ].join('\n')
}
