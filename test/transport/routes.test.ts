import { createServer } from 'node:net'
import { inspect } from 'node:util'
import { beforeEach, expect, test } from 'vitest'
import { freePort } from '../../src/cli/demo/free-port.js'
import { planRoutes } from '../../transport/route.js'
import { forward, resolveAllTo, serve, silentPort, smallProxy, useEnvironment } from '../support/network.js'
import { cards, sessionOf, standby, transport } from './grpc/support.js'
import { never, noise, ping, watch } from './support.js'

beforeEach(() => useEnvironment())

async function leader(inSession?) {
  const coordinator = await standby(inSession)
  const accepted = []
  await coordinator.listen((link) => accepted.push(watch(link)))
  return { port: coordinator.port, accepted }
}

const dial = (address, options = {}) => transport('p0', { addresses: [address], ...options }).dial(never)
const failureOf = (dialling) => dialling.then(expect.unreachable, (error) => error)

test('a proxy gets the name and the password, serves loopback too, and carries a large message', async () => {
  const [{ port, accepted }, proxy] = [await leader(), await smallProxy()]
  const lookup = resolveAllTo('127.0.0.1')
  useEnvironment({ no_proxy: '*' })
  for (const host of ['hub.made-up.test', '127.0.0.1', '[::1]'])
    await dial(`${host}:${port}`, { proxy: `me:p%2Fä@ss@127.0.0.1:${proxy.port}` })
  const login = `Basic ${Buffer.from('me:p/ä@ss').toString('base64')}`
  expect(proxy.requests).toEqual(
    ['hub.made-up.test', '127.0.0.1', '[::1]'].map((host) => ({ url: `${host}:${port}`, login })),
  )
  expect(lookup.mock.calls.map(([host]) => host)).not.toContain('hub.made-up.test')

  const link = await dial(`127.0.0.1:${port}`, { proxy: proxy.url })
  watch(link)
  await link.send(ping(1, noise(3 << 20)))
  const [{ body }] = await accepted[3].take(1)
  expect(Buffer.compare(body, noise(3 << 20))).toBe(0)
})

test.each([
  [407, '', /status 407\. It wants a password/],
  [407, 'me:hush@', /Check the user and the password/],
  [403, 'me:hush@', /allow CONNECT to that host and port/],
  [502, 'me:hush@', /It cannot reach that address/],
])('status %i of a chosen proxy is explained, and nothing goes round it', async (status, login, message) => {
  const [{ port, accepted }, proxy] = [await leader(), await smallProxy({ status })]
  const error = await failureOf(
    dial(`127.0.0.1:${port}`, { proxy: `http://${login}127.0.0.1:${proxy.port}` }),
  )
  expect(error.message).toMatch(message)
  expect(error.message).toContain(`through the proxy ${proxy.url}`)
  expect(inspect(error)).not.toContain('hush')
  expect([error.code, accepted]).toEqual(['UNAVAILABLE', []])
})

test.each([
  ['hangs up', (socket) => socket.end()],
  ['speaks no HTTP', (socket) => socket.write('SSH-2.0\r\n')],
  ['sends a head that is too long', (socket) => socket.write(`HTTP/1.1 200 OK\r\nX: ${'x'.repeat(20_000)}`)],
])('a proxy that %s fails the dial at once', async (_, answer) => {
  const proxy = `127.0.0.1:${await silentPort(answer)}`
  expect((await failureOf(dial('127.0.0.1:1', { proxy }))).message).toMatch(/proxy .* The connection failed/)
})

test('a proxy URL that is not valid is refused, and not repeated', async () => {
  for (const proxy of [
    'socks5://me:hush@localhost',
    'http://me:12/hush@localhost',
    'http://me:hush#@x',
    'me:hush@',
  ]) {
    const error = await failureOf(Promise.resolve().then(() => transport('p0', { proxy })))
    expect(error.message).toMatch(/^The proxy URL is not valid/)
    expect(inspect(error)).not.toContain('hush')
  }
})

test('https_proxy serves a remote address, unless the option is empty', async () => {
  const [{ port, accepted }, proxy] = [await leader(), await smallProxy()]
  resolveAllTo('127.0.0.1')
  useEnvironment({ https_proxy: proxy.url })
  await dial(`hub.made-up.test:${port}`)
  await dial(`direct.made-up.test:${port}`, { proxy: '' })
  await dial(`127.0.0.1:${port}`)
  expect(proxy.requests.map(({ url }) => url)).toEqual([`hub.made-up.test:${port}`])
  expect(accepted).toHaveLength(3)
})

test.each([
  ['refuses', async () => (await smallProxy({ status: 403 })).url],
  ['is not there', async () => `http://127.0.0.1:${await freePort()}`],
  ['is silent', async () => `http://127.0.0.1:${await silentPort()}`],
  ['is no HTTP proxy', async () => 'socks5://127.0.0.1:1'],
])('a node dials directly if the proxy of https_proxy %s', async (_, start) => {
  const { port, accepted } = await leader()
  resolveAllTo('127.0.0.1')
  useEnvironment({ HTTPS_PROXY: await start() })
  await dial(`hub.made-up.test:${port}`)
  expect(accepted).toHaveLength(1)
})

test('a failure names both routes, and a refusal on both IP versions is put plainly', async () => {
  resolveAllTo('::1', '127.0.0.1')
  useEnvironment({ https_proxy: (await smallProxy({ status: 403 })).url })
  const { message } = await failureOf(dial(`hub.made-up.test:${await freePort()}`))
  expect(message).toMatch(/status 403.* At hub\S+ The connection was refused.* Is the coordinator running\?$/)
})

test('a transport that closes while the proxy is silent does not go on to dial directly', async () => {
  const lookup = resolveAllTo('127.0.0.1')
  useEnvironment({ https_proxy: `127.0.0.1:${await silentPort(() => node.close())}` })
  const node = transport('p0', { addresses: ['hub.made-up.test:1'] })
  expect((await failureOf(node.dial(never))).code).toBe('CLOSED')
  expect(lookup.mock.calls.map(([host]) => host)).not.toContain('hub.made-up.test')
})

test.each([
  ['*', ['a.test:1', '192.0.2.1:1'], []],
  ['a.test', ['a.test:1', 'X.A.test:1'], ['ba.test:1', 'a.test.b:1']],
  ['b.test, .A.test *.c.test', ['a.test:1', 'x.a.test:1', 'x.c.test:1'], ['d.test:1', 'd.test.:1']],
  ['a.test:2', ['a.test:2'], ['a.test:1']],
  ['192.0.2.0/25,2.1,x/y,192.0.2.0/99,192.0.2.0/', ['192.0.2.127:1'], ['192.0.2.128:1', '198.51.2.1:1']],
  [
    '2001:db8::1,[2001:db8::2]:2,2001:db8:1::/48',
    ['[2001:db8::1]:1', '[2001:db8::2]:2', '[2001:db8:1::9]:1'],
    ['[2001:db8::2]:1'],
  ],
  ['', ['localhost:1', '127.0.0.2:1', '[::1]:1'], ['a.test:1', 'a.test.:1']],
])('no_proxy=%s', (no_proxy, direct, proxied) => {
  useEnvironment({ https_proxy: '127.0.0.1:1', no_proxy })
  const routes = planRoutes({ addresses: [...direct, ...proxied] })
  expect(routes.filter(({ proxy }) => proxy).map(({ address }) => address)).toEqual(proxied)
})

test('a balancer routes by the server name, and the certificate stays pinned behind it and a proxy', async () => {
  const [right, wrong] = [await leader(), await leader(sessionOf(cards.stranger, cards.p0, cards.p1))]
  const balancer = createServer((socket) =>
    socket.once('data', (hello) => {
      socket.pause().unshift(hello)
      forward(socket, hello.includes('right.made-up.test') ? right.port : wrong.port)
    }),
  )
  const address = `127.0.0.1:${await serve(balancer)}`
  for (const proxy of [undefined, (await smallProxy()).url]) {
    await dial(address, { proxy, serverName: 'right.made-up.test' })
    const error = await failureOf(dial(address, { proxy, serverName: 'wrong.made-up.test' }))
    expect([error.code, error.message]).toEqual(['FORBIDDEN', expect.stringMatching(/wrong certificate/)])
  }
  expect([right.accepted.length, wrong.accepted.length]).toEqual([2, 0])
  for (const serverName of ['', '127.0.0.1', 'a.test:443'])
    expect(() => transport('p0', { serverName })).toThrow('is not a server name')
})
