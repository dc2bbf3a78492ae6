import { type Unlocked, unlock } from '../../nodes/node.js'
import { type ClientSettings, CoordinatorClient } from '../../nodes/operator/client.js'
import type { DialFlags, NodeFlags } from '../flags/options.js'
import { accessOf } from '../io/secrets.js'
import { sayChanges } from '../io/terminal.js'
import { dialOf } from './dial.js'

/** Does `work` over a link to the running coordinator. */
export async function withOperator<T>(
  flags: NodeFlags & DialFlags,
  signal: AbortSignal,
  work: (operator: CoordinatorClient) => Promise<T>,
  options: ClientSettings = {},
): Promise<T> {
  // A flag that is mistyped is reported before the password is asked for.
  const dial = dialOf(flags)
  return asOperator(await unlock(accessOf(flags, signal), 'coordinator'), work, { ...dial, ...options })
}

export function asOperator<T>(
  unlocked: Unlocked,
  work: (operator: CoordinatorClient) => Promise<T>,
  options: ClientSettings,
): Promise<T> {
  const tell = sayChanges()
  const operator = new CoordinatorClient(unlocked, {
    onDisconnect: ({ message }) => tell(`Waiting for a coordinator. ${message}`),
    ...options,
  })
  return work(operator).finally(() => operator.close())
}
