// Runs a small deployment on made-up data, and keeps what it stored and sent as the samples of this release.
// The samples of a release that is out never change. Usage: npm run build && node scripts/make-fixtures.mjs
import { once } from 'node:events'
import fs from 'node:fs'
import { hostname, tmpdir } from 'node:os'
import { dirname, join, relative } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { fileURLToPath } from 'node:url'
import { gunzipSync, gzipSync } from 'node:zlib'
import { ClassicLevel } from 'classic-level'
import { Reader } from '#dist/protocols/base/bytes.js'
import { freePort } from '#dist/src/cli/demo/free-port.js'
import { createHome, openHome } from '#dist/src/home/home.js'
import * as mhe from '#dist/src/index.js'
import { planUpload } from '#dist/src/jobs/invited/upload-plan.js'
import { loadPolicy } from '#dist/src/jobs/policy/file.js'
import { readLedger } from '#dist/src/nodes/audit.js'
import { sendMail } from '#dist/src/nodes/mailbox.js'
import { mail, memberClient } from '#dist/src/nodes/member-requests.js'
import { LevelStore } from '#dist/src/stores/level.js'
import { sealed } from '#dist/src/stores/sealed.js'
import { misbehave, rubbish } from '#dist/src/testing/index.js'
import { encodeFrame } from '#dist/transport/framing/frames.js'
import * as shared from '../test/formats/v0.2/shared.mjs'

const { MEMBERS, NODES } = shared
const ROOT = dirname(dirname(fileURLToPath(import.meta.url)))
const TARGET = join(ROOT, 'test/fixtures/v0.2')
const MAX_MESSAGE_BYTES = 8 << 10
/** About the least that runs a job with proofs. */
const parameters = { scheme: 'bfv', degree: 8192, primeBits: [49, 49, 20], plainModulus: 65537n }

const WARDS = 'type: histogram\ncolumn: ward\ncategories: [x, y]\nmaxRows: 1000000\n'
const FILES = {
  'policy.yaml':
    'version: 1\ntables:\n  patients:\n    file: north.csv\n    columns: [ward]\n    rename: { Station: ward }\n    missing: { ward: [none] }\nallow: [histogram]\nminSites: 2\nminRows: 0\nask: true\n',
  'south.yaml':
    'tables:\n  patients: { file: south.csv, columns: [ward] }\nallow: [histogram]\nminSites: 2\nminRows: 0\n',
  'north.csv': 'Station\nx\nx\ny\n',
  'south.csv': 'ward\nx\ny\ny\ny\n',
  'question.yaml': `${WARDS}name: wards\ntable: patients\nsites: [north, south]\n`,
}
const JOBS = {
  stats: 'columns: [age]\nminRows: 5\nwhere: { sex: 1, age: { min: 40 } }\nmissing: { age: [0] }',
  histogram: 'column: ward\ncategories: [x, y]\nminRows: 3',
  crosstab: 'rows: { column: sex, categories: [f, m] }\ncolumns: { column: ill, categories: [0, 1] }',
  quantiles: 'column: age\nprobabilities: [0.25, 0.5]',
  survival: 'time: days\nevent: died\nstep: 10\nuntil: 100\ngroupBy: sex\ngroups: [f, m]',
  regression: 'family: logistic\noutcome: ill\npredictors: [age, sex]\ncategories: { sex: [f, m] }',
}

const folder = fs.mkdtempSync(join(tmpdir(), 'mhe-fixtures-'))
process.on('exit', () => fs.rmSync(folder, { recursive: true, force: true }))
setTimeout(() => Promise.reject(new Error('The run is stuck.')), 300_000).unref()
process.chdir(folder)

function write(path, content) {
  fs.mkdirSync(dirname(path), { recursive: true })
  fs.writeFileSync(path, content)
}
const json = (value) => `${JSON.stringify(value, null, 2)}\n`
const filesIn = (path) =>
  fs.readdirSync(path, { recursive: true }).flatMap((name) => {
    const file = join(path, name)
    return fs.statSync(file).isFile() ? file : []
  })

async function until(look) {
  for (; ; await sleep(50)) {
    const found = await look()
    if (found) return found
  }
}

const host = new RegExp(`["/ ]${hostname().replace(/\W/g, '\\$&')}:\\d{2}|"${hostname()}"`)
function checkAnonymous(what, bytes) {
  const text = Buffer.from(bytes).toString('latin1')
  if ([folder, ROOT].some((path) => text.includes(path)) || host.test(text))
    throw new Error(`${what} names this machine.`)
}

/** The longest message of each format and version that this thread has read. */
const messages = new Map()
const readFormat = Reader.format
Reader.format = (bytes, name, newest) => {
  const reader = readFormat(bytes, name, newest)
  const key = `${name} ${reader.version}`
  if (bytes.length <= MAX_MESSAGE_BYTES && bytes.length > (messages.get(key)?.length ?? 0))
    messages.set(key, Buffer.from(bytes))
  return reader
}

for (const [name, text] of Object.entries(FILES)) write(name, text)
const expected = { madeAt: new Date().toISOString() }

// South has been recovered from its words.
const { words } = await createHome('lost', { id: 'south', password: undefined })
fs.rmSync('lost', { recursive: true })
const homes = {}
for (const id of NODES) {
  await createHome(id, { id, password: undefined, version: 2, words: id === 'south' ? words : undefined })
  homes[id] = await openHome(id)
}
const session = new mhe.Session({
  coordinator: homes.hub.card,
  members: MEMBERS.map((id) => homes[id].card),
  threshold: 2,
  parameters,
  addresses: [`127.0.0.1:${await freePort()}`],
})
write('session.json', mhe.formatSession(session))
Object.assign(expected, { sessionId: session.id, words, ledgerLostMs: homes.south.ledgerLostMs })

const hub = await mhe.startCoordinator({ home: 'hub', session })
const { executor: coordinator, jobs } = hub.leadership
const operator = await mhe.connectToCoordinator({ home: 'hub', session })
const nodes = {}
const results = []
for (const [id, file] of [['north', 'policy.yaml'], ['south', 'south.yaml'], ['west']]) {
  const onResult = (job) => void results.push(`${id} ${job.name}`)
  const policy = file && (await mhe.PolicySite.prepare({ session, policy: file, onResult }))
  nodes[id] = await mhe.startParticipant({
    home: id,
    session,
    policy,
    approve: () => true,
  })
}
await until(async () => (await operator.status()).members.every(({ online }) => online))
const north = { home: homes.north, session }
const atNorth = memberClient((name, body) => sendMail(north, name, body))

// A false sum, and then a public key of a later generation.
const undo = misbehave(coordinator, 'CKG', rubbish)
const fault = once(nodes.west.executor, 'fault')
await nodes.west.executor.getOutput((await operator.runSignature('CKG')).descriptor).catch(() => {})
write('false-sum.evidence', (await fault)[0].evidence)
undo()
const key = await operator.remakeKey('CKG')
write('public.key.record', await operator.getRecord(key.descriptor))
expected.publicKey = { descriptor: key.descriptor.id, digest: mhe.digest(key.output) }
expected.dealers = (await operator.runSignature('SKG')).descriptor.participants

const evaluator = await mhe.createEvaluator(coordinator)
const ciphertext = (await evaluator.encrypt([4, 9, 16])).toBytes()
write('ciphertext.bin', ciphertext)

/** The list of jobs, with advice on what the first waits for. */
let advised = false
/** Runs a job file that north's policy asks about. */
async function ask(job) {
  const running = operator.runJob(job)
  const { id } = await until(async () => (await atNorth.waiting())[0])
  advised ||= await until(async () => {
    const list = Buffer.from(await operator.request('job.list', new Uint8Array()))
    return list.includes('mhe approve') && list
  })
  await atNorth.decide(id, true)
  const result = await running
  await until(() => ['north', 'south'].every((id) => results.includes(`${id} ${job.name}`)))
  return { id, json: job.toJson(result), csv: job.toCsv(result) }
}
expected.question = await ask(await mhe.loadJob('question.yaml'))
expected.policy = JSON.parse(JSON.stringify(await loadPolicy('policy.yaml')))
for (const table of expected.policy.tables) table.file = relative('.', table.file)
await mhe.listTables(operator)

const script = shared.aboveMean(mhe)
const sites = await Promise.all(
  Object.entries({ north: [1, 2, 30], south: [40, 5] }).map(async ([id, x]) => {
    const site = await mhe.JobSite.prepare({ session, id, job: script, inputs: { x } })
    await site.start(nodes[id].executor)
    return site
  }),
)
expected.rounds = { id: script.id(session), value: (await operator.runJob(script)).value }
await Promise.all(sites.map((site) => site.result()))

const listen = `127.0.0.1:${await freePort()}`
const port = await mhe.openWebPort({ listen, coordinator: () => jobs })
const request = {
  source: `${WARDS}name: survey\nminContributors: 2\nwaitSeconds: 0\n`,
  names: ['Acme, Inc.', 'Bolt', 'Čápek'],
  url: `http://${listen}`,
}
const made = mail.invitations.decode(await sendMail(north, 'invite', mail.invite.encode(request)))
// The page's own code is most of it, and is no format.
const page = (await mhe.renderPage(made.invitation))
  .replace(/(<style>).*?(<\/style>)/s, '$1$2')
  .replace(/(id="worker">).*?(<\/script>)/s, '$1$2')
  .replace(/(type="module">).*(<\/script>)/s, '$1$2')
write('contribute.html.gz', gzipSync(page))
write('survey.yaml', made.jobFile)
const invitation = await mhe.Invitation.open(made.invitation)
const [acme, bolt] = made.codes.map(({ code }) => invitation.contributor(code))
const upload = await acme.encrypt((await invitation.job.read('south.csv')).inputs)
write('acme.mhe', upload)
write('receipt.json', json(await acme.send(upload)))
await mhe.submitInput(operator, await bolt.encrypt((await invitation.job.read('south.csv')).inputs))
// Offers are deleted when their job ends.
const { store: jobStore } = coordinator.service('job')
for await (const key of jobStore.keys('offers/'))
  messages.set('job offer 3', Buffer.from(await jobStore.get(key)))
messages.set('invitations 1', Buffer.from(mail.invitations.encode({ ...made, invitation: '{}' })))
expected.survey = { ...(await ask(invitation.job)), codes: made.codes }
await port.close()

await atNorth.status()
messages.set('job list 1', advised)
// The node gives the policy's full path.
const reading = { ...(await atNorth.policy()), path: 'policy.yaml' }
messages.set('policy reading 1', Buffer.from(mail.policy.encode(reading)))
await Promise.all([operator, ...Object.values(nodes)].map((node) => node.close()))
await hub.close()

// A request as it lies in the mailbox, while no node picks it up.
const stop = new AbortController()
const decision = mail.decision.encode({ id: expected.question.id, isApproved: true })
const unanswered = sendMail(north, 'decide', decision, stop.signal).catch(() => {})
const letter = await until(() => filesIn('north').find((file) => file.endsWith('.request')))
write(join('mail', relative(dirname(letter), letter)), fs.readFileSync(letter))
stop.abort()
await unanswered
expected.mailbox = relative('north', dirname(letter))

/** Drops what was deleted, and LevelDB's own diary, which holds paths. */
async function tidy(directory) {
  const level = new ClassicLevel(directory, { compression: false })
  await level.open()
  await level.compactRange('', '\xff')
  await level.close()
  for (const name of ['LOG', 'LOG.old', 'LOCK']) fs.rmSync(join(directory, name), { force: true })
}

expected.stores = {}
for (const { identity, storeDirectory } of Object.values(homes)) {
  const level = await LevelStore.open(storeDirectory)
  const store = sealed(level, identity)
  const digests = {}
  for await (const key of level.keys('')) {
    // A site's copies of what it sent are large, and go after the retention time anyway.
    if (key.includes('/sent/')) await level.write([{ key }])
    else {
      const value = await store.get(key)
      checkAnonymous(key, value)
      digests[key] = mhe.digest(value)
      try {
        Reader.format(value, new Reader(value, key).text(), 9)
      } catch {}
    }
  }
  await level.close()
  await tidy(storeDirectory)
  expected.stores[identity.id] = mhe.digest(Buffer.from(JSON.stringify(digests)))
}
expected.ledger = await readLedger(homes.north)

const pieces = await LevelStore.open('pieces')
await pieces.write([{ key: 'large', value: shared.largeValue() }])
await pieces.close()
await tidy('pieces')
for (const file of filesIn('pieces')) {
  write(`${file}.gz`, gzipSync(fs.readFileSync(file)))
  fs.rmSync(file)
}

const identities = Object.fromEntries(MEMBERS.map((id) => [id, homes[id].identity]))
expected.shares = await shared.shareDigests(mhe, session, identities, {
  dealers: expected.dealers,
  ciphertext,
})
expected.jobs = {}
for (const [type, fields] of Object.entries(JOBS)) {
  write(`jobs/${type}.yaml`, `type: ${type}\nname: sample\n${fields}\n`)
  expected.jobs[type] = await shared.jobIds(mhe, planUpload, session, `jobs/${type}.yaml`)
}
expected.frames = Object.fromEntries(
  Object.entries(shared.frames).map(([name, frame]) => [
    name,
    Buffer.from(encodeFrame(frame)).toString('hex'),
  ]),
)
write('expected.json', json(expected))

// Other samples hold these.
const INNER =
  /^(claim|completion|discard|embedded store|job advice|key mark|ledger entry|list of pieces|mail re\w+|order|recovery mark|sealed value|secret file|listening address|share|store copy marker) \d$/
const kept = [...messages].filter(([name]) => !INNER.test(name)).sort(([a], [b]) => (a < b ? -1 : 1))
for (const [name, bytes] of kept) checkAnonymous(name, bytes)
write(
  'messages.json',
  json(Object.fromEntries(kept.map(([name, bytes]) => [name, bytes.toString('base64')]))),
)

fs.rmSync('south.yaml')
fs.rmSync('south.csv')
const files = filesIn('.')
for (const file of files)
  checkAnonymous(file, (file.endsWith('.gz') ? gunzipSync : Buffer.from)(fs.readFileSync(file)))
fs.rmSync(TARGET, { recursive: true, force: true })
for (const file of files) write(join(TARGET, file), fs.readFileSync(file))
const size = files.reduce((sum, file) => sum + fs.statSync(file).size, 0)
console.log(`Wrote ${files.length} files of ${(size / 1e6).toFixed(1)} MB to ${relative(ROOT, TARGET)}.`)
