// These samples never change: a later format gets a folder of its own.
import { cpSync, existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { createServer } from 'node:http'
import { join } from 'node:path'
import { gunzipSync } from 'node:zlib'
import { expect, onTestFinished, test, vi } from 'vitest'
import { decodeFindings, encodeFindings } from '../../../executor/common/exposure.js'
import { decodeEvent, decodeWelcome, encodeEvent, encodeWelcome } from '../../../executor/events.js'
import { Reader } from '../../../protocols/base/bytes.js'
import { decodeRecord, decodeVouchers, signRecord, writeVouchers } from '../../../protocols/round/check.js'
import { Result } from '../../../protocols/round/result.js'
import { isSignedBy } from '../../../protocols/session/identity.js'
import { decodeCapsules, encodeCapsules } from '../../../protocols/session/pair-keys.js'
import { createHome } from '../../../src/home/home.js'
import { parseSecret } from '../../../src/home/secret-file.js'
import * as library from '../../../src/index.js'
import { ProofChecker } from '../../../src/jobs/engine/proofs.js'
import { parseJob } from '../../../src/jobs/file.js'
import { post } from '../../../src/jobs/invited/send.js'
import * as upload from '../../../src/jobs/invited/upload.js'
import { planUpload } from '../../../src/jobs/invited/upload-plan.js'
import { decodeGenerations, encodeGenerations } from '../../../src/jobs/messages/generations.js'
import { isAuthentic, itemsOf } from '../../../src/jobs/messages/manifest.js'
import { formats } from '../../../src/jobs/messages/messages.js'
import { questionFormats } from '../../../src/jobs/messages/questions.js'
import { releasedFormats } from '../../../src/jobs/messages/released.js'
import { loadPolicy } from '../../../src/jobs/policy/file.js'
import { stages } from '../../../src/jobs/policy/question.js'
import { readLedger } from '../../../src/nodes/audit.js'
import { serveMail } from '../../../src/nodes/mailbox.js'
import { mail } from '../../../src/nodes/member-requests.js'
import { formats as operator } from '../../../src/nodes/operator/messages.js'
import { LevelStore } from '../../../src/stores/level.js'
import { sealed } from '../../../src/stores/sealed.js'
import { listen } from '../../../src/web/http.js'
import { decodeFrame, encodeFrame } from '../../../transport/framing/frames.js'
import { temporaryDirectory } from '../../stores/helpers.js'
import { checkDeployment, copyHome, copyHomes, expected, pathOf, sample, session, text } from './samples.js'
import { frames, jobIds, largeValue, NODES, shareDigests } from './shared.mjs'

const { Descriptor, digest, Invitation, Signature } = library
const unsupported = { code: 'UNSUPPORTED_VERSION' }
const json = library.invitationIn(gunzipSync(sample('contribute.html.gz')).toString())
const receipt = JSON.parse(text('receipt.json'))

/** A binary format, with its version raised by one. */
function newer(bytes) {
  const copy = bytes.slice()
  copy[4 + copy[0]]++
  return copy
}

const identities = {}
for (const id of NODES) identities[id] = (await parseSecret(sample(`${id}/secret`), id, expect.fail)).identity

test('the homes open whole, give their stored results, and decrypt a stored ciphertext', async () => {
  const homes = await copyHomes()
  for (const id of NODES) {
    const level = await LevelStore.open(homes[id].storeDirectory)
    const [store, digests] = [sealed(level, identities[id]), {}]
    for await (const key of store.keys('')) digests[key] = digest(await store.get(key))
    await level.close()
    expect(digest(Buffer.from(JSON.stringify(digests)))).toBe(expected.stores[id])
  }
  expect(await readLedger(homes.north)).toEqual(expected.ledger)
  expect(homes.south.ledgerLostMs).toBe(expected.ledgerLostMs)
  await checkDeployment(homes)
})

test('descriptors keep their ids, shares and outputs, and members their pair ciphertexts', async () => {
  const given = { dealers: expected.dealers, ciphertext: sample('ciphertext.bin') }
  expect(await shareDigests(library, session, identities, given)).toEqual(expected.shares)
  expect(expected.shares.CKG.version).toBe(2)
})

test('the recovery words give the card, and the session file is written back as it was', async () => {
  const home = join(temporaryDirectory(), 'south')
  await createHome(home, { id: 'south', password: undefined, words: expected.words, version: 2 })
  expect(readFileSync(join(home, 'card.json'), 'utf8')).toBe(text('south/card.json'))
  expect(library.formatSession(session)).toBe(text('session.json'))
  expect(session).toMatchObject({ id: expected.sessionId, version: 2 })
})

test('a value in pieces reads back', async () => {
  const directory = temporaryDirectory()
  for (const name of readdirSync(pathOf('pieces')))
    writeFileSync(join(directory, name.replace(/\.gz$/, '')), gunzipSync(sample(`pieces/${name}`)))
  const store = await LevelStore.open(directory)
  onTestFinished(() => store.close())
  expect(digest(await store.get('large'))).toBe(digest(largeValue()))
})

test("a key's record verifies, and a false sum convicts the coordinator", async () => {
  const [record, evidence] = [sample('public.key.record'), sample('false-sum.evidence')]
  const isKey = (output) => digest(output) === expected.publicKey.digest
  expect(await library.verifyRecord(session, record, isKey)).toMatchObject({
    id: expected.publicKey.descriptor,
    generation: 1,
  })
  expect(await library.verifyEvidence(session, evidence)).toMatchObject({ member: 'hub' })
  await expect(library.verifyRecord(session, newer(record), isKey)).rejects.toMatchObject(unsupported)
  await expect(library.verifyEvidence(session, newer(evidence))).rejects.toMatchObject(unsupported)
})

test("the page's invitation opens, and each code gives its contributor's key", async () => {
  const invitation = await Invitation.open(json)
  expect([invitation.inviter, invitation.job.id(session)]).toEqual(['north', expected.survey.id])
  expect(expected.survey.codes.map(({ code }) => invitation.contributor(code).name)).toEqual([
    'Acme, Inc.',
    'Bolt',
    'Čápek',
  ])
})

test('a saved upload has a true signature, proof and receipt', async () => {
  const { job } = await Invitation.open(json)
  const { keyId, publicKey } = JSON.parse(json)
  const bytes = sample('acme.mhe')
  const [manifests, items] = [upload.readHead(bytes).manifests, upload.readItems(bytes)]
  expect(manifests.map((manifest) => isAuthentic(undefined, manifest, job.invited.keys))).toEqual([true])
  expect(items.map(digest)).toEqual(manifests.flatMap(itemsOf))

  const [{ id, planned: engine }] = (await planUpload(job, session)).rounds
  const key = { id: keyId, bytes: new Uint8Array(Buffer.from(publicKey, 'base64')) }
  const fetch = async (_, name) => items.find((item) => digest(item) === name).slice()
  const check = (job) =>
    new ProofChecker({ session, job, engine, key }, fetch).check(manifests, new AbortController().signal)
  await expect(check(id)).resolves.toBeUndefined()
  await expect(check(expected.question.id)).rejects.toThrow(/false proof/)

  expect(upload.receiptSchema.parse(receipt)).toMatchObject(
    upload.receiptFor(job, upload.readHead(bytes), receipt.receivedAt),
  )
  const signature = Buffer.from(receipt.signature, 'hex')
  expect(isSignedBy(session.coordinator, signature, 'job-receipt', ...upload.receiptFields(receipt))).toBe(
    true,
  )
  expect(() => upload.readHead(newer(newer(bytes)))).toThrow(expect.objectContaining(unsupported))
})

test('a receipt comes from its route, and a newer one is refused', async () => {
  const answers = [receipt, { ...receipt, version: 2, unknown: true }]
  const routes = []
  const server = createServer((request, response) => {
    routes.push(`${request.method} ${request.url}`)
    response.end(JSON.stringify(answers.shift()))
  })
  const { port, close } = await listen(server, '127.0.0.1:0', '--web')
  onTestFinished(close)
  const send = () => post(`http://127.0.0.1:${port}`, Uint8Array.of(1))
  expect(await send()).toEqual(receipt)
  await expect(send()).rejects.toMatchObject(unsupported)
  expect(routes[0]).toBe('POST /v1/inputs')
})

test.each(Object.keys(expected.jobs))('a %s job keeps its ids', async (type) => {
  expect(await jobIds(library, planUpload, session, pathOf(`jobs/${type}.yaml`))).toEqual(expected.jobs[type])
})

test('a policy file reads as it did', async () => {
  const tables = expected.policy.tables.map((table) => ({
    ...table,
    file: join(process.cwd(), pathOf(table.file)),
  }))
  expect(await loadPolicy(pathOf('policy.yaml'))).toEqual({ ...expected.policy, tables })
})

test('a request in the mailbox reaches its handler', async () => {
  const home = await copyHome('north')
  const [stop, box] = [new AbortController(), join(home.directory, expected.mailbox)]
  const decide = vi.fn(async () => new Uint8Array())
  const serving = serveMail({ home, session }, new Map([['decide', decide]]), stop.signal, expect.fail)
  // A node deletes what it finds as it begins.
  await vi.waitFor(
    () => {
      if (decide.mock.calls.length === 0 && existsSync(box)) cpSync(pathOf('mail'), box, { recursive: true })
      expect(readdirSync(box).some((name) => name.endsWith('.reply'))).toBe(true)
    },
    { timeout: 60_000, interval: 100 },
  )
  stop.abort()
  await serving
  expect(mail.decision.decode(decide.mock.calls[0][0])).toEqual({
    id: expected.question.id,
    isApproved: true,
  })
})

const withVersion = (text, version) => JSON.stringify({ ...JSON.parse(text), version, unknown: true })
function policyWith(line) {
  const path = join(temporaryDirectory(), 'policy.yaml')
  writeFileSync(path, text('policy.yaml').replace('version: 1', line))
  return loadPolicy(path)
}

test.each(
  Object.entries({
    card: () => library.parseCard(withVersion(text('north/card.json'), 4)),
    session: () => library.parseSession(withVersion(text('session.json'), 4)),
    invitation: () => Invitation.open(withVersion(json, 3)),
    'job file': () => parseJob(`${text('survey.yaml')}\nversion: 2`),
    'policy file': () => policyWith('version: 3'),
    'policy file in capitals': () => policyWith('Version: 3'),
  }),
)('a newer %s is refused', async (_, read) => {
  await expect(async () => read()).rejects.toMatchObject(unsupported)
})

test.each(Object.keys(frames))('the frame "%s" reads and writes as it did', (name) => {
  expect(decodeFrame(new Uint8Array(Buffer.from(expected.frames[name], 'hex')))).toMatchObject(frames[name])
  expect(Buffer.from(encodeFrame(frames[name])).toString('hex')).toBe(expected.frames[name])
})

const messages = Object.entries(JSON.parse(text('messages.json'))).map(([key, base64]) => [
  key.replace(/ \d$/, ''),
  new Uint8Array(Buffer.from(base64, 'base64')),
])

/** Each reads a message, and writes it again. */
const binary = {
  descriptor: (bytes) => Descriptor.fromBytes(bytes).toBytes(),
  signature: (bytes) => Signature.fromBytes(bytes).toBytes(),
  result: (bytes) => Result.fromBytes(bytes).toBytes(),
  event: (bytes) => encodeEvent(decodeEvent(bytes)),
  welcome: (bytes) => encodeWelcome(decodeWelcome(bytes)),
  exposures: (bytes) => encodeFindings(decodeFindings(bytes)),
  vouchers: (bytes) => writeVouchers(decodeVouchers(bytes)).finish(),
  'sum record': (bytes) => signRecord(identities.hub, decodeRecord(bytes)),
  'pair ciphertexts': (bytes) => encodeCapsules(decodeCapsules(bytes)),
  'key generations': (bytes) => encodeGenerations(decodeGenerations(bytes)),
}

test.each(messages.filter(([name]) => name in binary))(
  'the message "%s" is written back as it was, and a newer one is refused',
  (name, bytes) => {
    expect(binary[name](bytes)).toEqual(bytes)
    expect(() => binary[name](newer(bytes))).toThrow(expect.objectContaining(unsupported))
  },
)

const inJson = [
  stages,
  ...[formats, questionFormats, releasedFormats, upload.uploads, mail, operator].flatMap(Object.values),
]

function isRead(format, bytes) {
  try {
    format.decode(bytes)
    return true
  } catch {
    return false
  }
}

function contentOf(name, bytes) {
  const reader = Reader.format(bytes, name, 3)
  return { version: reader.version, value: JSON.parse(reader.text()) }
}

test.each(messages.filter(([name]) => !(name in binary)))(
  'the message "%s" keeps its content, and a newer one is refused',
  (name, bytes) => {
    const readers = inJson.filter((format) => isRead(format, bytes))
    expect(readers).toHaveLength(1)
    const [{ encode, decode }] = readers
    expect(contentOf(name, encode(decode(bytes)))).toEqual(contentOf(name, bytes))
    // Some have had one version more since.
    const unknown = newer(newer(bytes))
    expect(() => decode(unknown)).toThrow(expect.objectContaining(unsupported))
  },
)

test('advice follows the list of jobs', () => {
  const list = formats.list.decode(new Map(messages).get('job list'))
  expect(list).toMatchObject([{ name: 'wards', advice: expect.stringMatching(/north.*mhe approve/) }])
})
