// Large bodies between a participant and the coordinator. Run it after a build: node bench/upload.mjs
import { once } from 'node:events'
import { connect, createServer } from 'node:net'
import { monitorEventLoopDelay } from 'node:perf_hooks'
import { fileURLToPath } from 'node:url'
import { Identity } from '../dist/protocols/identity.js'
import { randomBytes } from '../dist/protocols/platform.js'
import { Session } from '../dist/protocols/session.js'
import { createCard } from '../dist/transport/certificate.js'
import { GrpcTransport } from '../dist/transport/grpc.js'
import { MemoryNetwork } from '../dist/transport/memory.js'

const ROUND_TRIP_MS = 50
const BODY_BYTES = 20e6
const RUNS = 5
const SHARE_BYTES = 7e6
const SHARES = 30

/** A loopback proxy that holds back every byte for half the round trip, each way. */
async function delayingProxy(port) {
  const forward = (from, to) => {
    const later = (action) => setTimeout(action, ROUND_TRIP_MS / 2)
    from.on('data', (data) => later(() => to.write(data)))
    from.on('close', () => later(() => to.destroy()))
    from.on('error', () => from.destroy())
  }
  const proxy = createServer({ noDelay: true }, (near) => {
    const far = connect({ host: '127.0.0.1', port, noDelay: true })
    forward(near, far)
    forward(far, near)
  })
  await once(proxy.listen(0, '127.0.0.1'), 'listening')
  return proxy
}

/** Gives `use` the participant's and the coordinator's end of a new link over mutual TLS. */
async function withGrpcLink({ isDelayed }, use) {
  const identities = ['coordinator', 'p0', 'p1'].map((id) => new Identity(id))
  const [card, ...members] = await Promise.all(identities.map(createCard))
  const session = new Session({ coordinator: card, members, threshold: 2 })
  const coordinator = new GrpcTransport({ session, identity: identities[0], listen: '127.0.0.1:0' })
  await coordinator.bind()
  const proxy = isDelayed ? await delayingProxy(coordinator.port) : undefined
  const addresses = [`127.0.0.1:${proxy?.address().port ?? coordinator.port}`]
  const participant = new GrpcTransport({ session, identity: identities[1], addresses })
  try {
    return await withLink(coordinator, participant, use)
  } finally {
    await Promise.all([participant.close(), coordinator.close()])
    proxy?.close()
  }
}

async function withLink(coordinator, participant, use) {
  let far
  const listener = await coordinator.listen((link) => {
    far = link
  })
  try {
    return await use(await participant.dial(AbortSignal.timeout(30_000)), far)
  } finally {
    await listener.close()
  }
}

/** A function that sends a body from one end, and resolves with it once the other end has all of it. */
function carrier(from, to) {
  let pending
  const receiver = {
    admit: () => true,
    heard() {},
    receive: ({ body }) => pending.resolve(body),
    closed: (reason) => pending?.reject(reason),
  }
  for (const link of [from, to]) link.attach(receiver)
  return (body) =>
    new Promise((resolve, reject) => {
      pending = { resolve, reject }
      from.send({ id: 1, content: { case: 'reply', value: {} }, body })
    })
}

/** The median over new connections, each timed from `send` until the last byte has arrived. */
async function measureRate(direction) {
  const body = randomBytes(BODY_BYTES)
  const rates = []
  for (let run = 0; run < RUNS; run++) {
    await withGrpcLink({ isDelayed: true }, async (near, far) => {
      const carry = direction === 'up' ? carrier(near, far) : carrier(far, near)
      const startMs = performance.now()
      const received = await carry(body)
      rates.push(BODY_BYTES / 2 ** 20 / ((performance.now() - startMs) / 1000))
      if (Buffer.compare(received, body) !== 0) throw new Error('The body arrived changed.')
    })
  }
  return { mibPerSecond: rates.sort((a, b) => a - b)[RUNS >> 1] }
}

export const measureUpload = () => measureRate('up')
export const measureDownload = () => measureRate('down')

/** The processor time of both ends together for one share, and the delays of their common event loop. */
async function measureCost(near, far) {
  const carry = carrier(near, far)
  const body = randomBytes(SHARE_BYTES)
  for (let warmUp = 0; warmUp < 3; warmUp++) await carry(body)
  const delays = monitorEventLoopDelay({ resolution: 1 })
  delays.enable()
  const before = process.cpuUsage()
  for (let share = 0; share < SHARES; share++) await carry(body)
  const { user, system } = process.cpuUsage(before)
  delays.disable()
  const [cpuMs, p99Ms, maxMs] = [
    (user + system) / 1e3 / SHARES,
    delays.percentile(99) / 1e6,
    delays.max / 1e6,
  ]
  return `${cpuMs.toFixed(1)} ms of CPU; event loop delay p99 ${p99Ms.toFixed(1)} ms, longest ${maxMs.toFixed(1)} ms`
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  const route = `${BODY_BYTES / 1e6} MB, ${ROUND_TRIP_MS} ms round trip`
  console.log(`upload, ${route}: ${(await measureUpload()).mibPerSecond.toFixed(1)} MiB/s`)
  console.log(`download, ${route}: ${(await measureDownload()).mibPerSecond.toFixed(1)} MiB/s`)
  const network = new MemoryNetwork()
  const share = `one body of ${SHARE_BYTES / 1e6} MB`
  const inMemory = await withLink(network.transport('coordinator'), network.transport('p0'), measureCost)
  console.log(`${share}, in memory: ${inMemory}`)
  console.log(`${share}, over gRPC: ${await withGrpcLink({ isDelayed: false }, measureCost)}`)
}
