// A coordinator may listen where the session does not say, as behind a router that forwards a port.
// It leaves its address in its home, for commands on the same machine. The certificate is pinned all the same.
import { readFile, rm, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { Reader, Writer } from '../../../protocols/base/bytes.js'
import { at } from '../../../protocols/base/errors.js'
import type { Session } from '../../../protocols/session/session.js'
import { shortId } from '../../../protocols/session/signature.js'
import { parseAddress } from '../../../transport/grpc/tls.js'
import { defaultBindAddress } from '../../../transport/grpc/transport.js'
import { diskError } from '../../stores/disk.js'
import type { Unlocked } from '../node.js'

const FORMAT = 'listening address'
const VERSION = 1

const fileOf = ({ home, session }: Unlocked): string =>
  join(home.directory, `.listening-${shortId(session.id)}`)

/** The address of a bound port, with `anyHost` for the host if it is bound on all interfaces. */
export function reachableAt(
  session: Session,
  listen: string | undefined,
  port: number,
  anyHost: string,
): string {
  const { host } = listen === undefined ? defaultBindAddress(at(session.addresses, 0)) : parseAddress(listen)
  if (host === undefined || /^[0.:]+$/.test(host)) return `${anyHost}:${port}`
  return `${host.includes(':') ? `[${host}]` : host}:${port}`
}

/** Leaves the address in the home, and gives the function that takes it away. */
export async function announce(
  unlocked: Unlocked,
  address: string,
  onWarning?: (message: string) => void,
): Promise<() => Promise<void>> {
  const file = fileOf(unlocked)
  const withdraw = (): Promise<void> => rm(file, { force: true }).catch(() => {})
  if (unlocked.session.addresses.includes(address)) await withdraw()
  else {
    await writeFile(file, Writer.format(FORMAT, VERSION).text(address).finish()).catch((error: unknown) => {
      const { message } = diskError(error, unlocked.home.directory)
      onWarning?.(`Commands on this machine will dial the session's addresses only. ${message}`)
    })
  }
  return withdraw
}

/** The address in the home, if there is one, and then the session's. */
export async function addressesToDial(unlocked: Unlocked): Promise<readonly string[]> {
  const { addresses } = unlocked.session
  try {
    const address = Reader.format(await readFile(fileOf(unlocked)), FORMAT, VERSION).text()
    parseAddress(address)
    return [address, ...addresses]
  } catch {
    return addresses
  }
}
