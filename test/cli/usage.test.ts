import { readFileSync } from 'node:fs'
import { afterAll, expect, test } from 'vitest'
import { durationMs, sizeBytes } from '../../src/cli/flags/options.js'
import { createProgram } from '../../src/cli/program.js'
import { identityFromWords } from '../../src/home/words.js'
import { Executor, Identity, loadSession, MemoryStore, Session, startParticipant } from '../../src/index.js'
import { Deployment } from '../support/processes.js'

const d = await new Deployment().create(['a', 'b', 'c'], 2)
afterAll(() => d.destroy())
const repository = (name) => readFileSync(new URL(`../../${name}`, import.meta.url), 'utf8')
const withSubcommands = (command) => [command, ...command.commands.flatMap(withSubcommands)]
const commands = withSubcommands(createProgram(new AbortController().signal))

test('the help of every command has examples, and the guide has every flag', () => {
  const guide = repository('docs/command-line.md')
  for (const command of commands) {
    let help = ''
    command.configureOutput({ writeOut: (text) => (help += text) }).outputHelp()
    expect(help).toMatch(/Examples:\n {2}mhe /)
    for (const { long } of command.options) expect(guide).toContain(long)
  }
})

test('--help and --version load no package but commander', async () => {
  // With --protocols it runs unbundled, where each package shows.
  const help = d.mhe('coordinator --protocols own.js --help', { env: { NODE_DEBUG: 'esm' } })
  expect(await help.ok()).toMatch(/^Usage: mhe/)
  expect(new Set(help.stderr.match(/(?<=file:\S*\/node_modules\/)[\w@-]+/g))).toEqual(new Set(['commander']))
  expect(await d.mhe('--version').ok()).toBe(`${JSON.parse(repository('package.json')).version}\n`)
})

test('wrong usage exits with 2, and what was typed stays text', async () => {
  await Promise.all([
    d.mhe([]).fails(/Usage: mhe/, 2),
    d.mhe('statsu\x1b[2J').fails(/unknown command 'statsu\\u\{1b\}\[2J'/, 2),
    d.mhe('run CKG').fails(/required option '--home/, 2),
    d.on('hub', 'run CKG --timeout soon').fails(/such as 90s/, 2),
    d.on('hub', 'run RTG(step').fails(/Cannot read the signature/, 2),
    d.on('a', 'participant --data a.csv').fails(/need --job/, 2),
    d.mhe('demo one.csv').fails(/from 2 to 32 files/, 2),
  ])
})

test('times and sizes have units', () => {
  expect(['1.5', '90s', '5m', '12h', '7d'].map(durationMs)).toEqual([1500, 9e4, 3e5, 432e5, 6048e5])
  expect(['10', '500MB', '4 GiB'].map(sizeBytes)).toEqual([10, 5e8, 2 ** 32])
  for (const text of ['', '0', '-1', '5w', '1,5']) expect(() => durationMs(text)).toThrow(/above zero/)
})

test('session create takes weights, several addresses, custom parameters and a fenced card in UTF-16', async () => {
  d.write(
    'c.json',
    Buffer.from(['\ufeff```json', Buffer.from(d.read('c/card.json')), '```'].join('\r\n'), 'utf16le'),
  )
  const flags =
    '--address a.example:1 --address b.example:2 --weight c=2 --parameters bgv:4096:35,35,36:40961'
  await d
    .mhe(
      `session create --coordinator hub/card.json ${flags} --threshold 3 --out own.json a/card.json b/card.json c.json`,
    )
    .ok()
  expect(await loadSession(d.path('own.json'))).toMatchObject({
    addresses: ['a.example:1', 'b.example:2'],
    members: [{ weight: 1 }, { weight: 1 }, { id: 'c', weight: 2 }],
    parameters: { scheme: 'bgv', degree: 4096, plainModulus: 40961n },
  })
})

test('a node does not start in a session that has swapped its exchange key', async () => {
  const { exchangeKey } = new Identity('other')
  const members = d.session.members.map((card) => (card.id === 'a' ? { ...card, exchangeKey } : card))
  const session = new Session({ ...d.session, members })
  await expect(startParticipant({ home: d.path('a'), session })).rejects.toThrow(
    /another card under that name/,
  )
  const identity = identityFromWords(d.words.a, 'a')
  expect(() => new Executor({ session, identity, store: new MemoryStore() })).toThrow(
    /lists other keys for a/,
  )
})
