import { once } from 'node:events'
import { createServer } from 'node:net'

/** A loopback port that was free a moment ago. A session names its address before anything listens there. */
export async function freePort(): Promise<number> {
  const server = createServer().listen(0, '127.0.0.1')
  await once(server, 'listening')
  const address = server.address()
  await once(server.close(), 'close')
  return typeof address === 'object' ? (address?.port ?? 0) : 0
}
