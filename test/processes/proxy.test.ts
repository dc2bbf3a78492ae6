// Nodes and commands behind a real proxy.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { createServer as createHttpsServer } from 'node:https'
import { createServer } from 'node:net'
import { beforeEach, expect, onTestFinished, test } from 'vitest'
import {
  forward,
  makeCertificates,
  resolveAllTo,
  serve,
  smallProxy,
  useEnvironment,
} from '../support/network.js'
import { Deployment, eventually, freeAddress } from '../support/processes.js'

const PASSWORD = 'made-up-hush'

beforeEach(() => useEnvironment())

async function deploy() {
  const d = await new Deployment().create(['a', 'b'], 2)
  onTestFinished(() => d.destroy())
  const { port } = await d.on('hub', 'coordinator').logged({ event: 'ready' })
  return { d, port }
}

async function tinyproxy(d, ...lines) {
  const address = await freeAddress()
  const settings = [`Port ${address.split(':')[1]}`, 'Listen 127.0.0.1', 'Timeout 120', 'LogLevel Info']
  d.write('proxy.conf', [...settings, `LogFile "${d.path('proxy.log')}"`, ...lines, ''].join('\n'))
  const log = () => readFileSync(d.path('proxy.log'), 'utf8')
  const start = async () => {
    d.write('proxy.log', '')
    const child = spawn('tinyproxy', ['-d', '-c', d.path('proxy.conf')], { stdio: 'ignore' })
    await once(child, 'spawn').catch(() =>
      expect.fail('There is no tinyproxy. Install the package tinyproxy-bin.'),
    )
    const exit = once(child, 'exit')
    const stop = async () => {
      child.kill('SIGKILL')
      await exit
    }
    onTestFinished(stop)
    await eventually(() => expect(log()).toMatch(/Accepting connections/))
    return stop
  }
  return {
    address,
    start,
    stop: await start(),
    tunnels: () => log().match(/(?<=CONNECT )\S+(?= HTTP)/g) ?? [],
  }
}

test('members and commands work through a proxy with a password, also after its restart', async () => {
  const { d, port } = await deploy()
  const proxy = await tinyproxy(d, `BasicAuth me ${PASSWORD}`)
  const url = `http://me:${PASSWORD}@${proxy.address}`
  const env = { MHE_PROXY: url }
  const nodes = [
    d.on('a', `participant --allow-any-decryption --proxy ${url}`),
    d.on('b', 'participant --allow-any-decryption', { env }),
  ]
  await d.on('hub', `run RKG --proxy ${url} --out relin.key`).ok()
  expect((await d.on('hub', 'status --json', { env }).json()).keys).toContain('RKG')
  expect(proxy.tunnels()).toEqual(Array(4).fill(`127.0.0.1:${port}`))

  await proxy.stop()
  await d.online()
  await nodes[0].said(/through the proxy .* Is the proxy's URL right/)
  await proxy.start()
  expect(await d.decrypt(await d.encrypt([3, 4]), 2)).toEqual([3, 4])
  for (const node of nodes) expect((await node.stop()).stderr).not.toContain(PASSWORD)
})

test('a wrong password and a port that is not allowed are explained, and no message holds a password', async () => {
  const { d } = await deploy()
  const { address } = await tinyproxy(d, `BasicAuth me ${PASSWORD}`, 'ConnectPort 443')
  for (const [login, message] of [
    ['', /It wants a password/],
    [`me:${PASSWORD}-not@`, /Check the user and the password/],
    [`me:${PASSWORD}@`, /allow CONNECT to that host and port/],
  ]) {
    const node = d.on('a', `participant --proxy http://${login}${address}`)
    await node.said(message)
    expect((await node.stop()).stderr).not.toContain(PASSWORD)
  }
  for (const flag of ['--proxy=socks5', '--proxi=http']) {
    const { code, stderr } = await d.on('hub', `status ${flag}://me:${PASSWORD}@${address}`).done
    expect([code, stderr.includes(PASSWORD)]).toEqual([2, false])
  }
})

test('startParticipant follows https_proxy to an address of its own', async () => {
  // Only the proxy's upstream knows the name: a direct connection would be refused.
  resolveAllTo('127.0.0.2')
  const { d, port } = await deploy()
  const proxy = await tinyproxy(d, `Upstream http 127.0.0.1:${(await smallProxy()).port}`)
  useEnvironment({ https_proxy: `http://${proxy.address}` })
  await d.member('a', { addresses: [`hub.made-up.test:${port}`] })
  await d.online('a')
  expect(proxy.tunnels()).toContain(`hub.made-up.test:${port}`)
})

test('--address and --server-name reach a balancer, through a proxy whose own certificate is checked', async () => {
  const { d, port } = await deploy()
  const balancer = createServer((socket) =>
    socket.once('data', (hello) => {
      socket.pause().unshift(hello)
      if (hello.includes('hub.made-up.test')) forward(socket, port)
      else socket.destroy()
    }),
  )
  const { ca, key, cert } = makeCertificates(d.directory)
  const proxy = await smallProxy({
    server: createHttpsServer({ key: readFileSync(key), cert: readFileSync(cert) }),
  })
  const address = `127.0.0.1:${await serve(balancer)}`
  const flags = `--address ${address} --server-name hub.made-up.test --proxy https://localhost:${proxy.port}`
  await d.on('b', `participant ${flags}`).said(/unable to verify/)
  expect(proxy.requests).toEqual([])
  const env = { NODE_EXTRA_CA_CERTS: ca }
  d.on('a', `participant ${flags}`, { env })
  await d.online('a')
  await d.on('hub', `status ${flags}`, { env }).ok()
  expect(proxy.requests.map(({ url }) => url)).toEqual([address, address])
})
