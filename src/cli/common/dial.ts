// The flags that say how to reach the coordinator.
import type { Session } from '../../../protocols/session/session.js'
import { type DialOptions, describeRoute, planRoutes } from '../../../transport/route.js'
import type { DialFlags } from '../flags/options.js'
import { asUsage } from '../io/terminal.js'

/** Checked here and not by the flags' parsers, whose errors would repeat a proxy's password. */
export function dialOf({ address: addresses, proxy, serverName }: DialFlags): DialOptions {
  asUsage(() => planRoutes({ addresses, proxy, serverName }))
  return { addresses, proxy, serverName }
}

export const describeDial = (dial: DialOptions, session: Session): string =>
  planRoutes({ ...dial, addresses: dial.addresses ?? session.addresses })
    .map(describeRoute)
    .join(', ')
