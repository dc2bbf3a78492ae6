// Servers, names and certificates for tests of a network. All of it is on loopback.
import { execFileSync } from 'node:child_process'
import dns from 'node:dns'
import { once } from 'node:events'
import { createServer as createHttpServer } from 'node:http'
import { connect, createServer } from 'node:net'
import { join } from 'node:path'
import { onTestFinished, vi } from 'vitest'

const { lookup } = dns

/** Listens until the test ends, and keeps the sockets that come. */
export async function listen(server) {
  const sockets = []
  server.on('connection', (socket) => sockets.push(socket.on('error', () => {})))
  await once(server.listen(0, '127.0.0.1'), 'listening')
  onTestFinished(() => {
    server.close()
    for (const socket of sockets) socket.destroy()
  })
  return { port: server.address().port, sockets }
}

/** The same, and gives the port. */
export const serve = async (server): Promise<number> => (await listen(server)).port

/** Takes connections and says nothing. */
export const silentPort = (onConnection = () => {}) =>
  serve(createServer((socket) => onConnection(socket.resume())))

export function forward(socket, port) {
  const upstream = connect(port, '127.0.0.1').on('error', () => socket.destroy())
  socket.on('error', () => {}).on('close', () => upstream.destroy())
  socket.pipe(upstream).pipe(socket)
}

/** A proxy that takes every host for 127.0.0.1, or answers with `status`. */
export async function smallProxy({ status = 200, server = createHttpServer() } = {}) {
  const requests = []
  server.on('connect', ({ url, headers }, socket) => {
    requests.push({ url, login: headers['proxy-authorization'] })
    socket.write(`HTTP/1.1 ${status} Made up\r\n\r\n`)
    if (status === 200) forward(socket, Number(url.split(':').at(-1)))
  })
  const port = await serve(server)
  return { port, url: `http://127.0.0.1:${port}`, requests }
}

/** Until the test ends, every name in this process stands for these addresses, and nobody asks DNS. */
export function resolveAllTo(...addresses: string[]) {
  const all = addresses.map((address) => ({ address, family: address.includes(':') ? 6 : 4 }))
  const spy = vi.spyOn(dns, 'lookup').mockImplementation((host, options, done) => {
    if (/^[\d.]+$/.test(host)) lookup(host, options, done)
    else if (options.all) process.nextTick(done, null, all)
    else process.nextTick(done, null, all[0].address, all[0].family)
  })
  onTestFinished(() => spy.mockRestore())
  return spy
}

/** Sets these variables until the test ends, and clears all others about proxies and PostgreSQL. */
export function useEnvironment(variables = {}) {
  for (const name of Object.keys(process.env)) if (/proxy|^PG/i.test(name)) vi.stubEnv(name, undefined)
  for (const [name, value] of Object.entries(variables)) vi.stubEnv(name, value)
  onTestFinished(() => void vi.unstubAllEnvs())
}

/** Files of an authority, of a certificate for localhost and *.made-up.test from it, and of another authority. */
export function makeCertificates(directory: string) {
  const make = (name, ...more) => {
    const [key, cert] = [join(directory, `${name}.key`), join(directory, `${name}.crt`)]
    const fixed = 'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2'.split(' ')
    execFileSync('openssl', [...fixed, '-subj', `/CN=${name}`, '-keyout', key, '-out', cert, ...more], {
      stdio: 'pipe',
    })
    return { key, cert }
  }
  const ca = make('ca')
  const names = 'subjectAltName=DNS:localhost,DNS:*.made-up.test'
  return {
    ...make('server', '-CA', ca.cert, '-CAkey', ca.key, '-addext', names),
    ca: ca.cert,
    caKey: ca.key,
    otherCa: make('other').cert,
  }
}
