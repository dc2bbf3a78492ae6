// mhe console.

import { firstAbort, unlock } from '../../nodes/node.js'
import { memberRoutes } from '../../web/console/member.js'
import { operatorRoutes, PATIENCE } from '../../web/console/operator.js'
import { serveConsole } from '../../web/console/server.js'
import { dialOf } from '../common/dial.js'
import { loadAnalyses } from '../common/modules.js'
import { asOperator } from '../common/operator.js'
import type { AnalysesFlags, DialFlags, NodeFlags } from '../flags/options.js'
import { accessOf } from '../io/secrets.js'
import { print, say, UsageError } from '../io/terminal.js'

interface Flags extends NodeFlags, DialFlags, AnalysesFlags {
  readonly port?: number
  readonly reports?: string
}

export async function runConsole(flags: Flags, signal: AbortSignal): Promise<void> {
  const { port = 0, reports } = flags
  if (port > 65_535) throw new UsageError('--port takes a number up to 65535.')
  const own = await loadAnalyses(flags)
  const dial = dialOf(flags)
  const unlocked = await unlock(accessOf(flags, signal))
  const { id } = unlocked.home.card
  const serve = async (routes: Parameters<typeof serveConsole>[0]): Promise<void> => {
    const { close } = await serveConsole(routes, {
      port,
      onLink(url) {
        say(`Open this link for the console of ${id}. It works once. Ctrl-C stops the console.`)
        print(url).catch(({ message }: Error) => say(message))
      },
    })
    await firstAbort(signal)
    close()
  }
  if (id !== unlocked.session.coordinator.id) return serve(memberRoutes(unlocked, reports))
  return asOperator(unlocked, (operator) => serve(operatorRoutes(operator, own)), { ...dial, ...PATIENCE })
}
