// A TCP relay on loopback that counts bytes, and can stand in for a slow line.
import { once } from 'node:events'
import { connect, createServer } from 'node:net'

/** Past this much waiting in one direction, the sender is paused, as a router's queue would slow it. */
const MAX_QUEUED_MS = 200

/** Each connection has the line to itself in each direction. `line` may be changed while the relay runs. */
export async function startRelay(address, target) {
  const sockets = new Set()
  const relay = { bytes: 0, line: { delayMs: 0, bitsPerSecond: Number.POSITIVE_INFINITY } }

  function forward(from, to) {
    let freeAt = 0
    let delivered = Promise.resolve()
    const at = (time) => new Promise((resolve) => setTimeout(resolve, time - performance.now()))
    sockets.add(from.setNoDelay())
    from.on('error', () => {}).on('close', () => delivered.then(() => to.destroy()))
    from.on('data', (chunk) => {
      const { delayMs, bitsPerSecond } = relay.line
      relay.bytes += chunk.length
      freeAt = Math.max(freeAt, performance.now()) + (8000 * chunk.length) / bitsPerSecond
      const arrival = delayMs > 0 && at(freeAt + delayMs)
      delivered = Promise.all([delivered, arrival]).then(() => to.write(chunk))
      if (freeAt - performance.now() < MAX_QUEUED_MS) return
      from.pause()
      at(freeAt - MAX_QUEUED_MS / 2).then(() => from.resume())
    })
  }

  const portOf = (text) => Number(text.split(':')[1])
  const server = createServer((near) => {
    const far = connect(portOf(target), '127.0.0.1')
    forward(near, far)
    forward(far, near)
  })
  await once(server.listen(portOf(address), '127.0.0.1'), 'listening')
  relay.close = () => {
    server.close()
    for (const socket of sockets) socket.destroy()
  }
  return relay
}
