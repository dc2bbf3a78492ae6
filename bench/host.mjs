// A process that hosts some nodes of a deployment, over gRPC and on disk, and obeys its parent.
import { join } from 'node:path'
import { Executor, GrpcTransport, Identity, parseSession, workerPool } from 'mhe-executor'
import { heapBytes } from '../dist/protocols/ring/index.js'
import { LevelStore } from '../dist/src/stores/level.js'
import { sealed } from '../dist/src/stores/sealed.js'
import { runInWorker } from '../dist/src/threads/pool.js'

const nodes = new Map()
/** The last few sets that the coordinator has chosen. */
const tries = []

function liveBytes() {
  // Buffers are swept in the background, and the second collection waits for that.
  globalThis.gc()
  globalThis.gc()
  const { heapUsed, arrayBuffers } = process.memoryUsage()
  return heapUsed + arrayBuffers
}

const commands = {
  async start({ id, seed, sessionText, folder, settings, listen }) {
    const session = nodes.values().next().value?.executor.session ?? parseSession(sessionText)
    const identity = new Identity(id, seed)
    const [disk, grpc] = [
      await LevelStore.open(join(folder, id)),
      new GrpcTransport({ session, identity, listen }),
    ]
    const node = { disk, grpc, isMute: false }
    // A mute node sends nothing more, and does not even close its link.
    const dial = async (signal) => {
      const link = await grpc.dial(signal)
      const send = async (message) => node.isMute || link.send(message)
      return {
        peer: link.peer,
        attach: (receiver) => link.attach(receiver),
        close: (why) => node.isMute || link.close(why),
        send,
      }
    }
    const transport = { dial, listen: (accept) => grpc.listen(accept) }
    node.executor = new Executor({
      session,
      identity,
      transport,
      store: sealed(disk, identity),
      workers: workerPool,
      approve: () => true,
      ...settings,
    })
    if (id === 'coordinator')
      node.executor.on(
        'started',
        ({ descriptor: { participants } }) => tries.push({ participants }) > 64 && tries.shift(),
      )
    nodes.set(id, node)
    await node.executor.start()
  },
  /** Since the last call. */
  tries: () => tries.splice(0),
  mute(id) {
    nodes.get(id).isMute = true
  },
  async stop(id) {
    const { executor, grpc, disk } = nodes.get(id)
    nodes.delete(id)
    await Promise.all([grpc.close(), executor.close()])
    await disk.close()
  },
  async run(signature, deadlineMs) {
    return (await nodes.get('coordinator').executor.runSignature(signature, { deadlineMs })).output
  },
  async online() {
    return (await nodes.get('coordinator').executor.status()).members.filter(({ online }) => online).length
  },
  cpuMs: () => (process.cpuUsage().user + process.cpuUsage().system) / 1000,
  /** The most live memory that a run adds, sampled with a full collection each time. */
  async runMemory(signature, deadlineMs) {
    const before = liveBytes()
    let peakBytes = before
    const timer = setInterval(() => {
      peakBytes = Math.max(peakBytes, liveBytes())
    }, 50)
    await commands.run(signature, deadlineMs).finally(() => clearInterval(timer))
    return peakBytes - before
  },
  async memory() {
    const workerHeapBytes = await runInWorker('src/threads/workers.js', 'heapBytes')
    return { live: liveBytes(), resident: process.memoryUsage.rss(), wasm: heapBytes() + workerHeapBytes }
  },
}

process.on('message', async ({ id, name, args }) => {
  try {
    process.send({ id, value: await commands[name](...args) })
  } catch (error) {
    process.send({ id, error: `${error.code}: ${error.message}` })
  }
})
process.on('disconnect', () => process.exit())
