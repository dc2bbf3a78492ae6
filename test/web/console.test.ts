// The console's guards, on a server of this test's own, and the job files that its form makes.
import { mkdirSync, utimesSync, writeFileSync } from 'node:fs'
import { request } from 'node:http'
import { connect } from 'node:net'
import { join } from 'node:path'
import { afterEach, expect, onTestFinished, test, vi } from 'vitest'
import { parseJob } from '../../src/jobs/file.js'
import { cardOf } from '../../src/web/console/cards.js'
import { draftSchema, sourceOf } from '../../src/web/console/draft.js'
import { joinList, splitList } from '../../src/web/console/page/answers.js'
import { readResult, resultLister } from '../../src/web/console/results.js'
import { MAX_BODY_BYTES, serveConsole } from '../../src/web/console/server.js'
import { temporaryDirectory } from '../stores/helpers.js'
import { answered, counts } from './report-support.js'
import { heldPerByte } from './trickle.js'

afterEach(() => vi.useRealTimers())

async function start() {
  const [links, echo] = [[], vi.fn(async (body) => body)]
  const { address, close } = await serveConsole({ echo }, { port: 0, onLink: (url) => links.push(url) })
  onTestFinished(close)
  const host = `127.0.0.1:${address.port}`
  const send = (method, path, headers = {}, body = '') =>
    new Promise((resolve, reject) => {
      const options = { host: '127.0.0.1', port: address.port, method, path, headers, agent: false }
      request(options, async (response) => {
        const text = Buffer.concat(await response.toArray()).toString()
        resolve({ status: response.statusCode, headers: response.headers, text })
      })
        .on('error', reject)
        .end(body)
    })
  const post = (name, body, headers) =>
    send('POST', `/api/${name}`, { origin: `http://${host}`, ...headers }, JSON.stringify(body))
  const token = () => links.at(-1).split('#token=')[1]
  const enter = async () => ({
    authorization: `Bearer ${JSON.parse((await post('enter', { token: token() })).text)}`,
  })
  return { address, host, links, echo, send, post, token, enter }
}

test('it listens on loopback only, and its page may not be framed, cached or load from elsewhere', async () => {
  const { address, host, links, send } = await start()
  expect(address.address).toBe('127.0.0.1')
  expect(links).toEqual([expect.stringMatching(`^http://${host}/#token=[0-9a-f]{64}$`)])
  for (const [path, status] of Object.entries({ '/': 200, '/console.js': 200, '/server.js': 404 })) {
    const reply = await send('GET', path)
    expect(reply).toMatchObject({
      status,
      headers: { 'cache-control': 'no-store', 'x-frame-options': 'DENY' },
    })
    expect(reply.headers['content-security-policy']).toMatch(/^default-src 'none';.*frame-ancestors 'none'/)
    expect(reply.headers['content-security-policy']).not.toContain('unsafe')
  }
  await expect(serveConsole({}, { port: address.port, onLink() {} })).rejects.toThrow(
    /Give --port a free port/,
  )
})

test('a call needs the secret, which a token buys once', async () => {
  const { echo, post, token, enter } = await start()
  for (const authorization of ['', 'Bearer ', `Bearer ${'0'.repeat(64)}`, `Bearer ${token()}`])
    expect((await post('echo', 1, { authorization })).status).toBe(401)
  expect((await post('enter', { token: '0'.repeat(64) })).status).toBe(401)
  expect(echo).not.toHaveBeenCalled()
  const secret = await enter()
  const reply = await post('echo', 1, secret)
  expect(reply).toMatchObject({ status: 200, text: '1' })
  expect(reply.headers).not.toHaveProperty('set-cookie')
  expect(await post('enter', { token: token() })).toMatchObject({
    status: 401,
    text: expect.stringMatching(/has been used/),
  })
  expect((await post('constructor', 1, secret)).status).toBe(404)
})

test('a new link goes to the terminal alone, spoils no good one, and expires', async () => {
  vi.useFakeTimers({ toFake: ['Date'] })
  const { links, post, token, enter } = await start()
  await post('link', {})
  expect(links).toHaveLength(1)
  vi.advanceTimersByTime(3000)
  await post('link', {})
  expect(links).toEqual([links[0], links[0]])
  const secret = await enter()
  expect((await post('link', {})).text).toBe('null')
  expect(links[2]).not.toBe(links[0])
  vi.advanceTimersByTime(15 * 60_000)
  expect((await post('enter', { token: token() })).status).toBe(401)
  await post('link', {})
  for (const each of [secret, await enter()]) expect((await post('echo', 1, each)).status).toBe(200)
})

test('a foreign Host or Origin is refused even with the secret, and a forwarded port is not', async () => {
  const { address, host, echo, send, post, enter } = await start()
  const secret = await enter()
  for (const name of ['rebound.example', `localhost.example:${address.port}`, 'a.example/localhost']) {
    expect((await send('GET', '/', { host: name })).status).toBe(403)
    expect((await post('echo', 1, { ...secret, host: name, origin: `http://${name}` })).status).toBe(403)
  }
  for (const origin of ['http://other.example', 'http://127.0.0.1:1', `https://${host}`, 'null'])
    for (const name of ['echo', 'link']) expect((await post(name, 1, { ...secret, origin })).status).toBe(403)
  expect((await send('POST', '/api/echo', secret, '1')).status).toBe(403)
  expect((await send('GET', '/api/echo', secret)).status).toBe(404)
  expect(echo).not.toHaveBeenCalled()
  const forwarded = { ...secret, host: 'localhost:9000', origin: 'http://localhost:9000' }
  expect((await post('echo', 1, forwarded)).status).toBe(200)
})

test('a body that is too large, or not JSON, is refused', async () => {
  const { host, echo, send, post, enter } = await start()
  const secret = await enter()
  expect((await post('echo', 'x'.repeat(MAX_BODY_BYTES - 1), secret)).status).toBe(413)
  expect((await send('POST', '/api/echo', { ...secret, origin: `http://${host}` }, '{')).status).toBe(400)
  expect((await post('enter', { token: [] })).status).toBe(400)
  expect(echo).not.toHaveBeenCalled()
  expect((await post('echo', 'x'.repeat(MAX_BODY_BYTES - 2), secret)).status).toBe(200)
})

test('a body that comes a byte at a time takes no more memory for that', async () => {
  const { address, host } = await start()
  const socket = connect(address.port, '127.0.0.1').on('error', () => {})
  socket.write(
    `POST /api/enter HTTP/1.1\r\nhost: ${host}\r\norigin: http://${host}\r\ncontent-length: ${MAX_BODY_BYTES}\r\n\r\n`,
  )
  expect(await heldPerByte(socket)).toBeLessThan(50)
})

test('a download is given once, in a sandbox, under a plain name', async () => {
  const { send, post, enter } = await start()
  const file = { name: '../a"\r\nSet-Cookie: ü=1;.csv', body: 'x,y' }
  const address = JSON.parse((await post('echo', file, await enter())).text)
  const { text, headers } = await send('GET', address)
  expect([text, headers['content-disposition']]).toEqual([
    'x,y',
    'attachment; filename="a-Set-Cookie-1-.csv"',
  ])
  expect(headers['content-security-policy']).toMatch(/; sandbox allow-modals allow-downloads$/)
  expect((await send('GET', address)).text).toMatch(/^<!doctype html>/)
})

test("a member's results come from their folder alone, with or without a card", async () => {
  const home = temporaryDirectory()
  const folders = [join(home, 'results'), join(home, 'absent')]
  const cards = join(home, 'cards')
  for (const folder of [folders[0], cards]) mkdirSync(folder)
  writeFileSync(join(home, 'outside.txt'), 'no')
  const fields = { type: 'histogram', name: 'cases', column: 'c', categories: ['x'], where: { ill: 1 } }
  writeFileSync(join(cards, 'b-2.json'), cardOf(...(await answered(fields, counts([1, 0])))))
  // Release 0.2 wrote no card.
  const job = { name: 'a: <b>', contributors: ['x', 'y'], finishedAt: '2027-01-01T00:00:00.000Z' }
  writeFileSync(join(folders[0], 'a-1.json'), JSON.stringify({ columns: {}, job }))
  writeFileSync(join(folders[0], 'a-1.csv'), 'yes')
  writeFileSync(join(folders[0], 'c-3.json'), '{')
  for (const [i, stem] of ['c-3', 'a-1', 'b-2'].entries()) {
    writeFileSync(join(folders[0], `${stem}.txt`), 'Any words.')
    utimesSync(join(folders[0], `${stem}.txt`), i + 1, i + 1)
  }
  expect(await resultLister(folders, cards)()).toEqual([
    {
      stem: 'b-2',
      name: 'cases',
      facts: [
        ['Question', 'Counts by one column: “c”'],
        ['Only rows where', '“ill” is “1”'],
        ['Contributors', 'north and south'],
      ],
      timeMs: Date.parse('2026-03-01T12:30:45.678Z'),
      endings: ['txt'],
    },
    {
      stem: 'a-1',
      name: 'a: <b>',
      facts: [['Contributors', 'x and y']],
      timeMs: Date.UTC(2027, 0),
      endings: ['csv', 'json', 'txt'],
    },
    { stem: 'c-3', name: 'c-3', facts: [], timeMs: 1000, endings: ['json', 'txt'] },
  ])
  expect(String(await readResult(folders, 'a-1.csv'))).toBe('yes')
  await expect(readResult(folders, '../outside.txt')).rejects.toThrow(/no such result/)
})

test('what is typed in the form reaches the job unchanged', () => {
  const categories = splitList('007, NO,"a, b" , ward #3, >65, &x, “y”, a // b, <i>: [z], 5" pipe, -,')
  expect(categories).toEqual([
    '007',
    'NO',
    'a, b',
    'ward #3',
    '>65',
    '&x',
    '“y”',
    'a // b',
    '<i>: [z]',
    '5" pipe',
    '-',
  ])
  const ticked = [...categories, '"a"', 'b", "c']
  expect(splitList(joinList(ticked))).toEqual(ticked)
  const fields = JSON.parse('{"type": "histogram", "name": "a: b #1", "where": {"__proto__": ["1,500"]}}')
  const job = parseJob(sourceOf(draftSchema.parse({ fields: { ...fields, column: 'x\ny: z', categories } })))
  expect(job.name).toBe('a: b #1')
  expect(
    [job.fields.column, job.fields.categories, job.fields.where].map((text) => JSON.parse(text)),
  ).toEqual(['x\ny: z', categories, [['__proto__', ['1,500']]]])
})
