import { execFile } from 'node:child_process'
import { webcrypto } from 'node:crypto'
import { once } from 'node:events'
import http2 from 'node:http2'
import net from 'node:net'
import tls from 'node:tls'
import { fileURLToPath } from 'node:url'
import { promisify } from 'node:util'
import { Client, credentials, status } from '@grpc/grpc-js'
import { expect, onTestFinished, test, vi } from 'vitest'
import { Identity } from '../../../protocols/session/identity.js'
import { createCard, tlsKey } from '../../../transport/grpc/certificate.js'
import { FAILOVER_TIMEOUT_MS } from '../../../transport/grpc/client.js'
import { WINDOW_BYTES } from '../../../transport/grpc/pipe.js'
import { withTlsOptions } from '../../../transport/grpc/tls.js'
import { defaultBindAddress, GrpcTransport } from '../../../transport/grpc/transport.js'
import { listen } from '../../support/network.js'
import { done, never, noise, ping, watch } from '../support.js'
import { cards, dialler, identities, session, sessionOf, standby, transport } from './support.js'

async function leader(inSession = session) {
  const coordinator = await standby(inSession)
  const accepted = []
  await coordinator.listen((link) => accepted.push({ link, seen: watch(link) }))
  return { coordinator, port: coordinator.port, accepted }
}

/** Takes connections and says nothing, as the kernel does for a stopped process. */
const frozen = () => listen(net.createServer((socket) => socket.resume()))

async function closedPort() {
  const coordinator = await standby()
  const { port } = coordinator
  await coordinator.close()
  return port
}

const failureOf = (node) => node.dial(never).then(expect.unreachable, (error) => error)
const tlsOptions = (id) =>
  withTlsOptions(session, identities[id], (options) => ({
    ...options,
    key: Buffer.from(options.key),
    servername: 'mhe',
  }))

/** The card of `id`, with a certificate that `signer` has signed in its own name. */
async function signedBy(signer, id, { subject = signer, isAuthority = false } = {}) {
  const x509 = await import('@peculiar/x509')
  const pkcs8 = tlsKey(identities[signer]).export({ format: 'der', type: 'pkcs8' })
  const certificate = await x509.X509CertificateGenerator.create({
    subject: `CN=${subject}`,
    issuer: `CN=${signer}`,
    publicKey: new x509.X509Certificate(cards[id].certificate).publicKey,
    signingKey: await webcrypto.subtle.importKey('pkcs8', pkcs8, 'Ed25519', false, ['sign']),
    signingAlgorithm: { name: 'Ed25519' },
    extensions: isAuthority ? [new x509.BasicConstraintsExtension(true)] : [],
  })
  return { ...cards[id], certificate: certificate.toString('base64') }
}

test.each([
  ['a stranger', async () => cards.stranger],
  ['a certificate that a member signed', () => signedBy('p0', 'stranger')],
  ['a certificate that the coordinator signed', () => signedBy('coordinator', 'stranger')],
  ["a member's key in another certificate", () => signedBy('p0', 'p0')],
])('the coordinator refuses %s', async (_, makeCard) => {
  const { port, accepted } = await leader()
  const card = await makeCard()
  const error = await failureOf(dialler(card.id, [port], sessionOf(cards.coordinator, card, cards.p1)))
  expect(error.code).toBe('FORBIDDEN')
  expect(error.message).toMatch(/does not list this node's certificate/)
  expect(accepted).toEqual([])
})

test.each([
  ['a stranger', async () => cards.stranger],
  ['a member', async () => cards.p1],
  ['a certificate that the coordinator signed', () => signedBy('coordinator', 'stranger')],
  ["the coordinator's key in another certificate", () => signedBy('coordinator', 'coordinator')],
])('a member does not take %s for the coordinator', async (_, makeCard) => {
  const other = await createCard(new Identity('other', new Uint8Array(32).fill(9)))
  const { port, accepted } = await leader(sessionOf(await makeCard(), cards.p0, other))
  const error = await failureOf(dialler('p0', [port]))
  expect(error.code).toBe('FORBIDDEN')
  expect(error.message).toMatch(/wrong certificate/)
  expect(accepted).toEqual([])
})

test("a member takes no other certificate even where the coordinator's is an authority that signed it", async () => {
  const authority = await signedBy('coordinator', 'coordinator', { isAuthority: true })
  const signed = await signedBy('coordinator', 'stranger', { subject: 'stranger' })
  const { port, accepted } = await leader(sessionOf(signed, cards.p0, cards.p1))
  const error = await failureOf(dialler('p0', [port], sessionOf(authority, cards.p0, cards.p1)))
  expect(error.message).toMatch(/wrong certificate/)
  expect(accepted).toEqual([])
})

test.each([
  ['without a certificate', { key: undefined, cert: undefined }],
  ['with TLS 1.2', { minVersion: 'TLSv1.2', maxVersion: 'TLSv1.2' }],
])('a client %s gets not one byte', async (_, options) => {
  const { port } = await leader()
  const socket = tls.connect({
    host: '127.0.0.1',
    port,
    ALPNProtocols: ['h2'],
    ...tlsOptions('p0'),
    ...options,
  })
  const received = []
  socket.on('error', () => {}).on('data', (data) => socket.destroy(void received.push(data)))
  await new Promise((resolve) => socket.on('close', resolve))
  expect(received).toEqual([])
})

test('a session of 10,000 members takes links', async () => {
  const madeUp = Array.from({ length: 9999 }, (_, i) => {
    const key = (kind) => `${kind}${i}`.padEnd(64, 'f')
    return { id: `m${i}`, signingKey: key('a'), exchangeKey: key('b'), certificate: key('c').repeat(6) }
  })
  const large = sessionOf(cards.coordinator, cards.p0, ...madeUp)
  const { port, accepted } = await leader(large)
  await dialler('p0', [port], large).dial(never)
  expect(accepted[0].link.peer).toBe('p0')
})

test('a standby refuses links, and its health follows its listeners', async () => {
  const coordinator = await standby()
  const context = tls.createSecureContext(tlsOptions('coordinator'))
  const client = new Client(`127.0.0.1:${coordinator.port}`, credentials.createFromSecureContext(context), {
    'grpc.ssl_target_name_override': 'mhe',
    'grpc.enable_http_proxy': 0,
  })
  onTestFinished(() => client.close())
  // Field 1 of the request is the service, and of the response the status: 1 serving, 2 not serving.
  const codec = [(name) => Buffer.from([10, name.length, ...Buffer.from(name)]), (bytes) => bytes[1]]
  const check = (name) =>
    promisify(client.makeUnaryRequest).call(client, '/grpc.health.v1.Health/Check', ...codec, name)
  const watching = client.makeServerStreamRequest('/grpc.health.v1.Health/Watch', ...codec, '')
  const changes = watching.on('error', () => {})[Symbol.asyncIterator]()
  const health = async () => [
    (await changes.next()).value,
    await check(''),
    await check('mhe.v1.Coordinator'),
  ]

  const node = dialler('p0', [coordinator.port])
  for (let term = 0; term < 2; term++) {
    expect(await health()).toEqual([2, 2, 2])
    expect((await failureOf(node)).message).toMatch(/is a standby/)
    const listener = await coordinator.listen(watch)
    expect(await health()).toEqual([1, 1, 1])
    watch(await node.dial(never))
    await listener.close()
  }
  await expect(check('other')).rejects.toMatchObject({ code: status.NOT_FOUND })
})

test('a dial finds the leader behind frozen, dead and standby addresses, and keeps one connection', async () => {
  const [silent, dead, waiting, { port, accepted }] = [
    await frozen(),
    await closedPort(),
    await standby(),
    await leader(),
  ]
  const link = await dialler('p0', [silent.port, dead, waiting.port, port, port]).dial(never)
  await link.send(ping(1))
  await accepted[0].seen.take(1)
  expect(accepted).toHaveLength(1)
  await vi.waitUntil(() => silent.sockets[0]?.destroyed, 30_000)
})

test('a failed dial says what happened at each address', async () => {
  const falseLeader = await leader(sessionOf(cards.stranger, cards.p0, cards.p1))
  const ports = [(await frozen()).port, (await standby()).port, falseLeader.port, await closedPort()]
  const error = await failureOf(dialler('p0', ports))
  expect(error.code).toBe('UNAVAILABLE')
  const reasons = [
    `No answer came within ${FAILOVER_TIMEOUT_MS / 1000} s`,
    'This coordinator is a standby',
    'It has the wrong certificate',
    'The connection was refused',
  ]
  for (const [i, port] of ports.entries()) expect(error.message).toContain(`127.0.0.1:${port}: ${reasons[i]}`)
})

test('both ends open their receive windows wide, and the coordinator limits streams', async () => {
  const windows = async (peer) => {
    const isOpen = () =>
      Math.min(peer.remoteSettings.initialWindowSize, peer.state.remoteWindowSize) > 4 << 20
    await vi.waitUntil(isOpen, 30_000)
    return peer.remoteSettings
  }
  const client = http2.connect(`https://127.0.0.1:${(await leader()).port}`, tlsOptions('p0'))
  onTestFinished(() => client.destroy())
  await once(client, 'remoteSettings')
  expect(await windows(client)).toMatchObject({ initialWindowSize: WINDOW_BYTES, maxConcurrentStreams: 4 })

  const server = http2.createSecureServer(tlsOptions('coordinator'))
  const node = dialler('p0', [(await listen(server)).port])
  const failure = failureOf(node)
  const [peer] = await once(server, 'session')
  expect(await windows(peer)).toMatchObject({ initialWindowSize: WINDOW_BYTES })
  await node.close()
  expect((await failure).code).toBe('CLOSED')
})

test('a lost connection closes the link at both ends', async () => {
  const { port, accepted } = await leader()
  const proxy = await listen(
    net.createServer((near) => {
      const far = net.connect(port, '127.0.0.1').on('error', () => {})
      near
        .on('close', () => far.destroy())
        .pipe(far)
        .pipe(near)
    }),
  )
  const link = await dialler('p0', [proxy.port]).dial(never)
  const ends = [watch(link), accepted[0].seen]
  const sends = [link, accepted[0].link].map((end) => end.send(ping(1, new Uint8Array(200e6))))
  await ends[1].until(() => ends[1].heardBytes > 1e6)
  proxy.sockets[0].destroy()
  await Promise.all(sends)
  for (const seen of ends) expect((await seen.closed()).code).toBe('UNAVAILABLE')
})

test('traffic is counted, and a proxy in the environment is ignored', async () => {
  const { coordinator, port, accepted } = await leader()
  const proxy = await frozen()
  for (const name of ['grpc_proxy', 'https_proxy']) vi.stubEnv(name, `http://127.0.0.1:${proxy.port}`)
  onTestFinished(() => void vi.unstubAllEnvs())
  const node = dialler('p0', [port])
  const link = await node.dial(never)
  watch(link)
  await link.send(ping(1, noise(1e6)))
  await accepted[0].seen.take(1)
  const { sentBytes, receivedBytes } = node.traffic
  expect(sentBytes / 1e6).toBeCloseTo(1, 3)
  expect(coordinator.traffic).toEqual({ sentBytes: receivedBytes, receivedBytes: sentBytes })
  expect(proxy.sockets).toEqual([])
  link.close(done)
})

test("a listener binds the first address's port and frees it, and a taken port is IN_USE", async () => {
  const port = await closedPort()
  const [first, second] = [dialler('coordinator', [port]), dialler('coordinator', [port])]
  const listener = await first.listen(watch)
  expect(first.port).toBe(port)
  await expect(second.listen(watch)).rejects.toMatchObject({
    code: 'IN_USE',
    message: expect.stringContaining('--listen'),
  })
  await listener.close()
  expect(first.port).toBeUndefined()
  await second.listen(watch)
  expect(second.port).toBe(port)
})

test('only a loopback address keeps the default port to one interface', () => {
  const hosts = ['127.0.0.1', 'localhost', '[::1]', 'mhe.example.org', '127.example.org', '[2001:db8::1]']
  expect(hosts.map((host) => defaultBindAddress(`${host}:7400`))).toEqual(
    ['127.0.0.1', 'localhost', '::1', undefined, undefined, undefined].map((host) => ({ host, port: 7400 })),
  )
})

test('a wrong set-up is named', async () => {
  const identity = new Identity('p0', new Uint8Array(32).fill(9))
  const damaged = sessionOf({ ...cards.coordinator, certificate: 'AAAA' }, cards.p0, cards.p1)
  expect(() => new GrpcTransport({ session, identity })).toThrow(/other keys for p0/)
  expect(() => transport('stranger')).toThrow(/not a node of this session/)
  expect(() => transport('p0', { session: damaged })).toThrow(/damaged certificate/)
  expect(() => transport('coordinator', { listen: '7400' })).toThrow(/Write HOST:PORT/)
  await expect(transport('p0', { listen: '127.0.0.1:0' }).bind()).rejects.toThrow(/Only coordinator/)
  await expect(transport('coordinator').bind()).rejects.toThrow(/no address/)
  await expect(transport('p0').dial(never)).rejects.toThrow(/no address/)
})

test('a process ends by itself after redials and a close, even though its peers are frozen', async () => {
  const script = new URL('frozen-peers.mjs', import.meta.url)
  const { stdout, stderr } = await promisify(execFile)(process.execPath, [fileURLToPath(script)], {
    timeout: 60_000,
  })
  expect([JSON.parse(stdout), stderr]).toEqual([{ dial: 'CLOSED', links: 21, left: [] }, ''])
})
