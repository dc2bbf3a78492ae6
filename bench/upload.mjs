// Large bodies between a participant and the coordinator.
import { once } from 'node:events'
import { connect, createServer } from 'node:net'
import { randomBytes } from '../dist/protocols/base/platform.js'
import { Identity } from '../dist/protocols/session/identity.js'
import { Session } from '../dist/protocols/session/session.js'
import { createCard } from '../dist/transport/grpc/certificate.js'
import { GrpcTransport } from '../dist/transport/grpc/transport.js'
import { median, row } from './measure.mjs'

const ROUND_TRIP_MS = 50
const BODY_BYTES = 20e6
const RUNS = 5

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
async function withGrpcLink(use) {
  const identities = ['coordinator', 'p0', 'p1'].map((id) => new Identity(id))
  const [card, ...members] = await Promise.all(identities.map(createCard))
  const session = new Session({ coordinator: card, members, threshold: 2 })
  const coordinator = new GrpcTransport({ session, identity: identities[0], listen: '127.0.0.1:0' })
  await coordinator.bind()
  const proxy = await delayingProxy(coordinator.port)
  const addresses = [`127.0.0.1:${proxy.address().port}`]
  const participant = new GrpcTransport({ session, identity: identities[1], addresses })
  try {
    return await withLink(coordinator, participant, use)
  } finally {
    await Promise.all([participant.close(), coordinator.close()])
    proxy.close()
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
    await withGrpcLink(async (near, far) => {
      const carry = direction === 'up' ? carrier(near, far) : carrier(far, near)
      const startMs = performance.now()
      const received = await carry(body)
      rates.push(BODY_BYTES / 2 ** 20 / ((performance.now() - startMs) / 1000))
      if (Buffer.compare(received, body) !== 0) throw new Error('The body arrived changed.')
    })
  }
  return median(rates)
}

export default async function* () {
  const route = `${BODY_BYTES / 1e6} MB, ${ROUND_TRIP_MS} ms round trip`
  yield row(`upload, ${route}`, await measureRate('up'), 'MiB/s', { atLeast: 40 })
  yield row(`download, ${route}`, await measureRate('down'), 'MiB/s')
}
