import { setImmediate } from 'node:timers/promises'
import { setFlagsFromString } from 'node:v8'
import { runInNewContext } from 'node:vm'

const BYTES = 30_000

setFlagsFromString('--expose-gc')
const collect = runInNewContext('gc')

function heapBytes() {
  collect()
  return process.memoryUsage().heapUsed
}

/** Sends single bytes to a server in this process, and gives how much the heap has grown for each. */
export async function heldPerByte(socket) {
  socket.setNoDelay()
  const before = heapBytes()
  for (let i = 0; i < BYTES; i++) await setImmediate(socket.write('x'))
  const grown = heapBytes() - before
  socket.destroy()
  return grown / BYTES
}
