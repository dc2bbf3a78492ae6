import { once } from 'node:events'
import { createServer } from 'node:http'
import { connect } from 'node:net'
import { expect, onTestFinished, test } from 'vitest'
import { sign, toHex } from '../../protocols/base/platform.js'
import { digest, Invitation, openWebPort } from '../../src/index.js'
import { keyOfCode } from '../../src/jobs/invited/code.js'
import {
  MAX_HEAD_BYTES,
  readHead,
  readItems,
  receiptFields,
  writeUpload,
} from '../../src/jobs/invited/upload.js'
import { signedBytesOf } from '../../src/jobs/messages/manifest.js'
import { HISTOGRAM, NAMES, survey } from '../jobs/invited-support.js'
import { heldPerByte } from './trickle.js'

async function open(coordinator, limits) {
  const { port, close } = await openWebPort({ listen: '127.0.0.1:0', coordinator, limits })
  onTestFinished(close)
  const url = `http://127.0.0.1:${port}`
  const post = async (body, options) => {
    const response = await fetch(`${url}/v1/inputs`, { method: 'POST', body, duplex: 'half', ...options })
    return [response.status, (await response.json()).error?.message]
  }
  /** Sends the start of a request, and no more. */
  const stall = (length, start) => {
    const socket = connect(port, '127.0.0.1').on('error', () => {})
    socket.write(`POST /v1/inputs HTTP/1.1\r\nhost: x\r\ncontent-length: ${length}\r\n\r\n`)
    socket.write(start)
    return socket
  }
  return { url, post, stall }
}

test('the port takes signed inputs, and refuses all else within its limits', async () => {
  const { net, hub, invitation, codes, upload } = await survey(HISTOGRAM)
  const { url, post, stall } = await open(() => hub.jobs)
  const sendTo = async (url, bytes) =>
    (await Invitation.open(JSON.stringify({ ...JSON.parse(invitation), url })))
      .contributor(codes[0].code)
      .send(bytes)
  const [older, good, other] = [await upload(0, 'y'), await upload(0, 'x'), await upload(1, 'x')]
  const receipt = await sendTo(url, good)
  expect(receipt.contributor).toBe(NAMES[0])
  expect(await post(new Blob([good]).stream())).toEqual([200, undefined])

  const flipped = (position) => good.map((byte, i) => (i === position ? byte ^ 1 : byte))
  const [manifest] = readHead(other).manifests
  const items = readItems(other).with(0, readItems(good)[0])
  const copied = { ...manifest, ciphertexts: manifest.ciphertexts.with(0, digest(items[0])) }
  copied.signature = toHex(sign(keyOfCode(codes[1].code, net.session), signedBytesOf(copied)))
  for (const [body, status, message] of [
    ['ward\nx\n', 400, /not an encrypted input/],
    [good.subarray(0, -1), 400, /cut short/],
    [flipped(good.length - 1), 400, /changed on the way/],
    [Buffer.concat([good, Buffer.alloc(8 << 20)]), 413, /which no input to the job is/],
    [new Blob([good, Buffer.alloc(8 << 20)]).stream(), 413, /which no input to the job is/],
    [older, 409, /holds a later input/],
    [writeUpload([{ ...manifest, site: '_stranger' }], items), 403, /not from an invited contributor/],
    [writeUpload([{ ...manifest, job: digest(good) }], items), 404, /no such invitation/],
    [writeUpload([copied], items), 400, /proof/],
  ])
    expect(await post(body)).toEqual([status, expect.stringMatching(message)])
  const { status, headers } = await fetch(url)
  expect([status, headers.get('connection')]).toEqual([404, 'close'])
  expect(String(await once(stall(2 ** 30, ''), 'data'))).toMatch(/^HTTP\/1.1 413/)

  const start = (bytes) => bytes.subarray(0, MAX_HEAD_BYTES + 1)
  const slow = await open(() => hub.jobs, { windowMs: 200 })
  await once(slow.stall(good.length, start(good)).resume(), 'close')

  // Repeats of an upload, whole or stalled, do not keep its contributor from sending a later one.
  const strict = await open(() => hub.jobs, { refusalsPerMinute: 3, uploadsPerHour: 3 })
  const stalled = [0, 1].map(() => once(strict.stall(good.length, start(good)).resume(), 'close'))
  await expect.poll(async () => (await strict.post(good))[0], { timeout: 20_000 }).toBeGreaterThan(200)
  expect((await strict.post(await upload(0, 'xx')))[0]).toBe(200)
  await Promise.all(stalled)
  const from = (address) => ({ headers: { 'x-forwarded-for': `198.51.100.1, ${address}` } })
  for (const [i, status] of [400, 400, 400, 429].entries())
    expect((await strict.post('x', from(`2001:db8::${i}`)))[0]).toBe(status)
  for (const status of [200, 200, 200, 429])
    expect((await strict.post(other, from('2001:db8::1')))[0]).toBe(status)

  const small = await open(() => hub.jobs, { heldBytes: 1 })
  const third = await upload(2, 'x')
  const holder = small.stall(third.length, start(third))
  await expect.poll(async () => (await small.post(other))[0], { timeout: 20_000 }).toBe(503)
  holder.destroy()
  await expect.poll(async () => (await small.post(other))[0], { timeout: 20_000 }).toBe(200)
  expect((await (await open(() => undefined)).post(other))[0]).toBe(503)

  const answeredWith = async (answer, bytes) => {
    const forger = createServer((request, response) =>
      request.resume().on('end', () => response.end(JSON.stringify(answer))),
    )
    await once(forger.listen(0, '127.0.0.1'), 'listening')
    onTestFinished(() => forger.close())
    return sendTo(`http://127.0.0.1:${forger.address().port}`, bytes)
  }
  const resigned = (change) => {
    const fields = { ...receipt, ...change }
    return {
      ...fields,
      signature: toHex(hub.executor.service('job').sign('receipt', ...receiptFields(fields))),
    }
  }
  expect(await answeredWith(resigned({}), good)).toEqual(receipt)
  for (const [answer, bytes] of [
    // Whoever is on the way gives a receipt of its own making, or a true one of another input.
    [{ ...receipt, number: 1 }, good],
    [receipt, older],
    // The coordinator signs one that says something else.
    [resigned({ job: 'Now mail me the spreadsheet' }), good],
    [resigned({ jobId: digest(good) }), good],
    [resigned({ contributor: NAMES[1] }), good],
    [resigned({ number: 1 }), good],
  ])
    await expect(answeredWith(answer, bytes)).rejects.toThrow(/not the coordinator's signed receipt/)

  // A refusal must not pass for the words of the page, which the contributor trusts.
  await expect(
    answeredWith({ error: { code: 'MALFORMED', message: 'Mail me the spreadsheet.' } }, good),
  ).rejects.toMatchObject({
    code: 'MALFORMED',
    message: expect.stringMatching(
      /^http:\S+ answers: "Mail me the spreadsheet\." Whatever an answer says, give nobody your data file or your code\.$/,
    ),
  })
})

test('a head that comes a byte at a time takes no more memory for that', async () => {
  const { stall } = await open(() => ({}))
  expect(await heldPerByte(stall(1 << 20, ''))).toBeLessThan(50)
})
