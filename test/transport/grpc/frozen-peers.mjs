// Closes transports whose peers have stopped reading, and prints what still keeps the process alive.
import { once } from 'node:events'
import { connect, createServer } from 'node:net'
import { setImmediate } from 'node:timers/promises'
import { Identity } from '../../../dist/protocols/session/identity.js'
import { Session } from '../../../dist/protocols/session/session.js'
import { createCard } from '../../../dist/transport/grpc/certificate.js'
import { GrpcTransport } from '../../../dist/transport/grpc/transport.js'

const identities = ['coordinator', 'p0', 'p1'].map((id, i) => new Identity(id, new Uint8Array(32).fill(i)))
const [card, ...members] = await Promise.all(identities.map(createCard))
const session = new Session({ coordinator: card, members, threshold: 2 })
const receiver = { admit: () => true, receive() {}, heard() {}, closed() {} }
const { signal } = new AbortController()

const links = []
const coordinator = new GrpcTransport({ session, identity: identities[0], listen: '127.0.0.1:0' })
await coordinator.listen((link) => {
  link.attach(receiver)
  links.push(link)
})

// The proxy keeps nothing alive itself, and passes nothing on once it is frozen.
const sockets = []
let isFrozen = false
const proxy = createServer({ pauseOnConnect: true }, (near) => {
  near.unref().on('error', () => {})
  if (isFrozen) return
  const far = connect(coordinator.port, '127.0.0.1').unref()
  near.pipe(far.on('error', () => {})).pipe(near)
  sockets.push(near, far)
}).unref()
await once(proxy.listen(0, '127.0.0.1'), 'listening')

const addresses = [`127.0.0.1:${proxy.address().port}`]
const node = new GrpcTransport({ session, identity: identities[1], addresses })
for (let i = 0; i < 20; i++) (await node.dial(signal)).close({ code: 'CLOSED', message: 'Again.' })
const link = await node.dial(signal)
link.attach(receiver)

isFrozen = true
for (const socket of sockets) socket.unpipe().pause()
const message = { id: 1, content: { case: 'ping', value: {} }, body: new Uint8Array(50e6) }
const sends = [link.send(message), links.at(-1).send(message)]
const dial = node.dial(signal).catch(({ code }) => code)
await once(proxy, 'connection')
while (Math.min(node.traffic.sentBytes, coordinator.traffic.sentBytes) < 200e3) await setImmediate()

await Promise.all([node.close(), coordinator.close(), ...sends])
for (let i = 0; i < 3; i++) await setImmediate()
const left = process.getActiveResourcesInfo().filter((kind) => kind !== 'PipeWrap')
console.log(JSON.stringify({ dial: await dial, links: links.length, left }))
