// An upload's way to a web server, on loopback.
import { mkdtempSync, readFileSync, rmSync } from 'node:fs'
import { createServer } from 'node:http'
import { createServer as createTlsServer } from 'node:https'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import tls from 'node:tls'
import { afterAll, beforeEach, expect, onTestFinished, test, vi } from 'vitest'
import { freePort } from '../../src/cli/demo/free-port.js'
import { checkBrowsable } from '../../src/jobs/invited/ports.js'
import { checkUrl } from '../../src/jobs/invited/send.js'
import { httpPost } from '../../transport/http.js'
import { makeCertificates, resolveAllTo, serve, smallProxy, useEnvironment } from '../support/network.js'

const directory = mkdtempSync(join(tmpdir(), 'mhe-test-'))
afterAll(() => rmSync(directory, { recursive: true }))
const { key, cert, ca } = makeCertificates(directory)

beforeEach(() => {
  useEnvironment()
  resolveAllTo('127.0.0.1')
})

const echo = (request, response) => request.pipe(response)
const secureUrl = async (host = 'survey.made-up.test') =>
  `https://${host}:${await serve(createTlsServer({ key: readFileSync(key), cert: readFileSync(cert) }, echo))}/in`
const send = (url, signal = new AbortController().signal) =>
  httpPost(url, Buffer.from('made-up input'), { maxAnswerBytes: 7, signal })

/** What NODE_EXTRA_CA_CERTS does at a process's start. */
function trust() {
  const create = tls.createSecureContext
  const spy = vi
    .spyOn(tls, 'createSecureContext')
    .mockImplementation((options) => create({ ...options, ca: readFileSync(ca) }))
  onTestFinished(() => spy.mockRestore())
}

test('an upload goes through https_proxy, unless no_proxy lists its host', async () => {
  trust()
  const url = await secureUrl()
  const proxy = await smallProxy()
  useEnvironment({ https_proxy: proxy.url.replace('//', '//me:secret@') })
  expect(await send(url)).toEqual({ status: 200, text: 'made-up' })
  useEnvironment({ HTTPS_PROXY: proxy.url, no_proxy: '.made-up.test' })
  expect((await send(url)).status).toBe(200)
  expect(proxy.requests).toEqual([{ url: new URL(url).host, login: `Basic ${btoa('me:secret')}` }])
})

test('a plain upload is handed to http_proxy', async () => {
  const port = await serve(createServer(({ url }, response) => response.end(url)))
  useEnvironment({ http_proxy: `127.0.0.1:${port}` })
  expect((await send(`http://survey.made-up.test:${await freePort()}/in`)).text).toBe('http://')
})

test('a proxy that refuses is named without its password, and the direct way is tried', async () => {
  trust()
  const proxy = await smallProxy({ status: 407 })
  useEnvironment({ https_proxy: proxy.url.replace('//', '//me:secret@') })
  expect((await send(await secureUrl())).status).toBe(200)
  const { message } = await send(`https://survey.made-up.test:${await freePort()}/in`).catch((error) => error)
  expect(message).toMatch(/proxy refused with status 407. Check the user.*Without the proxy: .*ECONNREFUSED/)
  expect(message).not.toContain('secret')
})

test('what is wrong with a certificate is named, with the remedy', async () => {
  await expect(send(await secureUrl())).rejects.toThrow(
    /^Its certificate is not trusted.*NODE_EXTRA_CA_CERTS/,
  )
  trust()
  await expect(send(await secureUrl('127.0.0.1'))).rejects.toThrow(/^Its certificate is for another name/)
  await expect(send(`https://localhost:${await serve(createServer(echo))}/in`)).rejects.toThrow(
    /does not speak TLS/,
  )
})

test('a signal ends the wait for an answer', async () => {
  const stop = new AbortController()
  const options = { key: readFileSync(key), cert: readFileSync(cert) }
  const port = await serve(createTlsServer(options, () => stop.abort()))
  trust()
  await expect(send(`https://localhost:${port}/in`, stop.signal)).rejects.toMatchObject({ code: 'CANCELLED' })
})

test.each([6000, 6667, 10080, 25, 0])(
  'a new invitation cannot have the port %i, though an existing one opens',
  (port) => {
    const url = `http://survey.made-up.test:${port}`
    expect(() => checkBrowsable(url)).toThrow(`Browsers block the port ${port}`)
    expect(checkUrl(url)).toBe(url)
  },
)
