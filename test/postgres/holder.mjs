// A leader in a process of its own. It freezes itself in the middle of a write, and prints what came of it.
import { Socket } from 'node:net'
import { PostgresDatabase } from '#dist/src/stores/postgres/database.js'

const [url, sessionId, moment] = process.argv.slice(2)
const database = await PostgresDatabase.open(url, { sessionId, leaseMs: 500 })
const { store, lost } = await database.lead({ holder: 'frozen' })
const key = `${sessionId}/key`
await store.write([{ key, value: Buffer.from('before') }])

// Sends the bytes up to the chosen moment, stops, and sends the rest after SIGCONT.
const { write } = Socket.prototype
Socket.prototype.write = function (chunk, ...rest) {
  const isMoment = moment === 'in a large statement' ? chunk.length > 500_000 : chunk.includes('mhe.fence')
  if (!isMoment) return write.call(this, chunk, ...rest)
  Socket.prototype.write = write
  const sent = moment === 'before its commit' ? 0 : Math.min(chunk.length - 1, 30_000)
  write.call(this, chunk.subarray(0, sent))
  while (this.writableCorked) this.uncork()
  console.log('frozen')
  process.kill(process.pid, 'SIGSTOP')
  return write.call(this, chunk.subarray(sent), ...rest)
}

const late = [
  { key, value: Buffer.alloc(4 << 20) },
  { key: `${sessionId}/late`, value: Buffer.from('late') },
]
const outcome = await store.write(late).catch((error) => error.code)
console.log(outcome, lost.reason?.code)
await database.close()
