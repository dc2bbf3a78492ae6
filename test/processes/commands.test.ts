// One deployment, made and used through the commands alone. The tests build on one another.
import { existsSync, readdirSync, statSync } from 'node:fs'
import { rm } from 'node:fs/promises'
import { inspect } from 'node:util'
import { afterAll, expect, test } from 'vitest'
import { Deployment, eventually, freeAddress } from '../support/processes.js'

const d = new Deployment()
afterAll(() => d.destroy())
const env = { MHE_PASSWORD: 'made-up pass phrase' }
const nodes = {}
let words = ''
let ciphertext = ''

test('init makes homes, and session create a session whose fingerprint show repeats', async () => {
  const [hub, north] = [
    d.mhe('init --home hub --id hub --no-password'),
    d.mhe('init --home north --id north', { env }),
  ]
  await Promise.all([hub.ok(), d.addHomes(['south', 'west'])])
  words = await north.ok()
  expect(words).toMatch(/^([a-z]+ ){23}[a-z]+\n$/)
  expect(hub.stderr).toMatch(/Warning: with --no-password/)
  expect(north.stderr).not.toMatch(/Warning/)

  const cards = 'north/card.json south/card.json west/card.json'
  const create = `session create --coordinator hub/card.json --address ${await freeAddress()} --threshold 2 --parameters bfv-8192 --out session.json ${cards}`
  const created = await d.mhe(create).ok()
  const [shown] = await Promise.all([
    d.mhe('session show session.json --json --seal-parameters parms.bin').json(),
    d.mhe(create).fails(/exists, and is left as it is.*ALREADY_EXISTS/),
  ])
  await d.use('session.json')
  expect(shown).toMatchObject({ id: d.session.id, threshold: 2, parameters: { plainModulus: '65537' } })
  expect(created.replaceAll(' ', '')).toContain(`fingerprint${shown.id}`)
  expect(d.read('parms.bin')).toEqual(d.session.sealParameters)
})

test('a run waits for a coordinator that is still starting, and for members, whom it names', async () => {
  d.write(
    'pay.yaml',
    'type: stats\nname: pay\ncolumns: [pay]\nsites: [south, west]\ndecimals: 2\ndigits: 4\nmaxRows: 9',
  )
  d.write('south.csv', 'name;pay\nx;1,250\ny;2\n')
  d.write('west.csv', 'Pay\n4.25\nNA\n')
  const run = d.on('hub', 'run CKG --out public.key')
  nodes.hub = d.on('hub', 'coordinator')
  await run.said(/CKG \w{12}: waiting for the session's key, from north, south and west/)
  nodes.north = d.on('north', 'participant --allow-any-decryption', { input: `${env.MHE_PASSWORD}\r\n` })
  nodes.south = d.on(
    'south',
    'participant --allow-any-decryption --job pay.yaml --data south.csv --decimal ,',
  )
  nodes.west = d.on('west', 'participant --job pay.yaml --data west.csv')
  expect(await run.ok()).toMatch(/^CKG \w{12} by \w+, \w+\. Wrote \d+ kB to public.key\.\n$/)
  await d.online('north', 'south', 'west')
})

test('plain node-seal computes under the keys, and run decrypts the file that it saves', async () => {
  const [{ descriptor }] = await Promise.all([
    d.on('hub', 'run RKG --out relin.key --json').json(),
    d.on('hub', 'run RTG(step=1) --out galois.key').ok(),
  ])
  await nodes.hub.logged({ event: 'completed', type: 'RKG', hid: descriptor.slice(0, 12) })
  const { seal } = d
  const squared = seal.square(
    seal.encrypt(d.read('public.key'), [2, 3, 4]),
    seal.relinKeys(d.read('relin.key')),
  )
  ciphertext = seal.evaluator.rotateRows(squared, 1, seal.galoisKeys(d.read('galois.key'))).save()
  d.write('result.bin', ciphertext)
  await d.on('hub', 'run DEC(ciphertext=@result.bin) --out plain.bin').ok()
  expect(seal.decode(d.read('plain.bin'), 3)).toEqual([9, 16, 0])
  expect(statSync(d.path('plain.bin')).mode & 0o777).toBe(0o600)
})

test("an output for a member lands in that member's home, and nowhere else", async () => {
  const summary = await d.on('hub', 'run DEC(ciphertext=@result.bin,target=south) --out none.bin').ok()
  const [name] = /outputs\/\w+\.bin/.exec(summary)
  await nodes.south.logged({ event: 'output', path: d.path(`south/${name}`) })
  expect(d.seal.decode(d.read(`south/${name}`), 2)).toEqual([9, 16])
  expect(['none.bin', 'north/outputs', 'hub/outputs'].filter((path) => existsSync(d.path(path)))).toEqual([])
})

test('job run prints the result of a job that the sites have agreed to', async () => {
  const { columns } = await d.on('hub', 'job run pay.yaml --json').json()
  expect(columns).toEqual({ pay: { count: 3, sum: 7.5, mean: 2.5, variance: 2.4375 } })
  expect(nodes.west.log.filter(({ event }) => event === 'consent')[4].msg).toMatch(/learn the count, sum/)
})

test('a member that runs a job refuses any other decryption', async () => {
  await expect(d.run('DEC', { ciphertext, target: 'west' })).rejects.toMatchObject({
    code: 'REFUSED',
    message: expect.stringContaining('the job "pay"'),
  })
})

test('audit reads the ledger of a running participant, and leaves no copy', async () => {
  const { entries } = await d.mhe('audit --home south --json').json()
  expect(entries[0]).toMatchObject({ type: 'key', sessionId: d.session.id })
  expect(entries.filter(({ details }) => details.receiver === 'south')).toHaveLength(1)
  expect(readdirSync(d.path('south')).sort()).toEqual([
    `.mail-${d.session.id.slice(0, 12)}`,
    'card.json',
    'outputs',
    'secret',
    'store',
  ])
})

test('each mistake has an error of its own', async () => {
  await Promise.all([
    d.mhe('export --home north', { input: 'wrong' }).fails(/WRONG_PASSWORD/),
    d.mhe('export --home north').fails(/Set MHE_PASSWORD/, 2),
    d.on('south', 'participant').fails(/Another node is using the store.*\n/),
    d.on('hub', 'coordinator').fails(/"code":"IN_USE".*Another node is using the store/),
    d.on('south', 'run CKG --out x').fails(/needs the home of the coordinator, hub/),
    d.on('hub', 'run RTG(step=5) --out absent/key').fails(/its directory does not exist/),
    d.on('hub', 'run DEC(ciphertext=@pay.yaml)').fails(/MALFORMED/),
  ])
  expect((await d.status()).keys).toHaveLength(5)
})

test('SIGTERM and SIGINT stop a participant cleanly, and status shows whom a run waits for', async () => {
  const stops = await Promise.all([nodes.north.stop('SIGTERM'), nodes.south.stop('SIGINT')])
  expect(stops.map(({ code }) => code)).toEqual([0, 0])
  expect(nodes.north.log.at(-1).event).toBe('stopped')
  nodes.waiting = d.on('hub', 'run RTG(step=2) --timeout 10m')
  await nodes.waiting.said(/waiting for enough members/)
  const status = await d.on('hub', 'status').ok()
  expect(status).toContain(`leader   ${d.session.addresses[0]}\nmembers  1 of 3 online, too few`)
  expect(status).toMatch(/keys +CKG, RKG, RTG\(\w+=3\), SKG, SUMKEY/)
  expect(status).toMatch(/north +offline.*\nsouth +offline.*\nwest +online +\d+ ms/)
  expect(status).toMatch(/RTG\(\w+=9\) +\d+ s +waiting for enough members \(offline: north and south\)/)
  expect(status).toMatch(/pay +done, over south and west/)
})

test('Ctrl-C and --timeout cancel a run, and a killed command leaves it going', async () => {
  const [killed, late] = [
    d.on('hub', 'run RTG(step=3) --timeout 10m'),
    d.on('hub', 'run RTG(step=4) --timeout 2'),
  ]
  await killed.said(/waiting for enough members/)
  await killed.stop('SIGKILL')
  nodes.waiting.stop('SIGINT')
  await Promise.all([nodes.waiting.fails(/CANCELLED/), late.fails(/north.*south.*(MEMBERS_MISSING|TIMEOUT)/)])
  await eventually(async () =>
    expect((await d.status()).runs.map(({ signature }) => signature)).toEqual([
      expect.stringMatching(/=27\)/),
    ]),
  )
})

test('a deleted home comes back from its words, and decrypts a ciphertext from before', async () => {
  expect(await d.mhe('export --home north', { env }).ok()).toBe(words)
  await Promise.all([rm(d.path('north'), { recursive: true }), nodes.west.stop()])
  await d.on('north', 'recover', { input: `${words.replaceAll(' ', '\n')}another password\n` }).ok()
  const [north] = await Promise.all([d.member('north', { password: 'another password' }), d.member('south')])
  expect(inspect(north, { depth: 5 })).not.toContain('another password')
  expect(await d.decrypt(ciphertext, 2)).toEqual([9, 16])
  await eventually(async () => expect((await d.status()).keys).toContainEqual(expect.stringMatching(/=27\)/)))
  expect((await nodes.hub.stop()).code).toBe(0)
})
