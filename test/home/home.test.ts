import { createDecipheriv, createHash, scryptSync } from 'node:crypto'
import { chmodSync, mkdirSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs'
import { open } from 'node:fs/promises'
import { join } from 'node:path'
import { inspect } from 'node:util'
import { describe, expect, it, onTestFinished, vi } from 'vitest'
import { Identity } from '../../protocols/session/identity.js'
import { Session } from '../../protocols/session/session.js'
import { createHome, openHome } from '../../src/home/home.js'
import { identityFromWords, idFromWords, wordsOf } from '../../src/home/words.js'
import { createCard } from '../../transport/grpc/certificate.js'
import { failure, noise, temporaryDirectory } from '../stores/helpers.js'

/** BIP-39's test vector for 32 bytes of 0x7f. */
const SEED = Buffer.alloc(32, 0x7f)
const WORDS = `${'legal winner thank year wave sausage worth useful '.repeat(2)}legal winner thank year wave sausage worth title`

const noPrompt = () => Promise.reject(new Error('It asked for a password.'))
const codeOnOpening = async (directory) => (await failure(openHome(directory, noPrompt))).code

async function made(options = {}) {
  const directory = join(temporaryDirectory(), 'home')
  const created = await createHome(directory, { id: 'alice', password: undefined, ...options })
  return { ...created, directory, secret: join(directory, 'secret'), cardFile: join(directory, 'card.json') }
}

/** Changes a secret file and mends its checksum. */
function rewrite(path, change) {
  const body = readFileSync(path).subarray(0, -32)
  change(body)
  writeFileSync(path, Buffer.concat([body, createHash('sha256').update(body).digest()]))
}

describe('a home', () => {
  it('opens without a prompt when it has no password, and prints no secret', async () => {
    const { directory, secret, card, words } = await made()
    const home = await openHome(directory, noPrompt)
    expect([home.card, home.words(), home.hasPassword]).toEqual([card, words, false])
    expect(readdirSync(directory)).toEqual(['card.json', 'secret', 'store'])
    expect([directory, secret, home.storeDirectory].map((path) => statSync(path).mode & 0o777)).toEqual([
      0o700, 0o600, 0o700,
    ])
    expect(inspect(home, { depth: 9 }) + JSON.stringify(home)).not.toContain(words.slice(0, 20))
  })

  it('keeps the seed under scrypt and AES-256-GCM, and takes any spelling of the password', async () => {
    const { directory, secret } = await made({ password: 'caf\u00e9', words: WORDS })
    const file = readFileSync(secret)
    const key = scryptSync('caf\u00e9', file.subarray(40, 72), 32, {
      N: 2 ** 15,
      r: 8,
      p: 3,
      maxmem: 2 ** 26,
    })
    const cipher = createDecipheriv('aes-256-gcm', key, Buffer.alloc(12))
    cipher.setAAD(file.subarray(0, 72)).setAuthTag(file.subarray(104, 120))
    expect(Buffer.concat([cipher.update(file.subarray(72, 104)), cipher.final()])).toEqual(SEED)

    const home = await openHome(directory, async () => 'cafe\u0301')
    expect([home.words(), home.hasPassword]).toEqual([WORDS, true])
    expect((await failure(openHome(directory, async () => 'cafe'))).code).toBe('WRONG_PASSWORD')
  })

  it('tells damage, excessive scrypt costs and a newer format from a wrong password', async () => {
    const { directory, secret } = await made({ password: 'made-up' })
    const file = readFileSync(secret)
    for (let i = 0; i < file.length; i += 3) {
      for (const damaged of [file.with(i, file[i] ^ 1), file.subarray(0, i)]) {
        writeFileSync(secret, damaged)
        expect(await codeOnOpening(directory)).toBe('DAMAGED')
      }
    }
    for (const [offset, value, code] of [
      [15, 2, 'UNSUPPORTED_VERSION'],
      [28, 30, 'MALFORMED'],
      [32, 0, 'MALFORMED'],
      [36, 99, 'MALFORMED'],
    ]) {
      writeFileSync(secret, file)
      rewrite(secret, (body) => body.writeUInt32LE(value, offset))
      expect(await codeOnOpening(directory)).toBe(code)
    }
  })

  it('reports a missing home, an exposed secret and an empty password', async () => {
    const { directory, secret } = await made()
    expect(await codeOnOpening(join(directory, 'nowhere'))).toBe('NOT_FOUND')
    chmodSync(secret, 0o640)
    await expect(openHome(directory, noPrompt)).rejects.toThrow('chmod 600')
    expect((await failure(made({ password: '' }))).code).toBe('INVALID_ARGUMENT')
  })

  it('refuses a damaged or foreign card, and rebuilds a missing one', async () => {
    const { directory, cardFile } = await made()
    const original = readFileSync(cardFile, 'utf8')
    for (const wrong of [original.slice(0, 50), readFileSync((await made()).cardFile)]) {
      writeFileSync(cardFile, wrong)
      expect(await codeOnOpening(directory)).toBe('DAMAGED')
    }
    rmSync(cardFile)
    await openHome(directory, noPrompt)
    expect(readFileSync(cardFile, 'utf8')).toBe(original)
  })

  it('never replaces an identity, even in a race', async () => {
    const directory = temporaryDirectory()
    const create = (id) => createHome(directory, { id, password: undefined })
    const results = await Promise.allSettled(['a', 'b', 'c'].map(create))
    expect(results.flatMap(({ reason }) => reason?.code ?? [])).toEqual(['ALREADY_EXISTS', 'ALREADY_EXISTS'])
    expect((await failure(create('d'))).code).toBe('ALREADY_EXISTS')
    expect((await openHome(directory, noPrompt)).card).toEqual(results.find(({ value }) => value).value.card)
  })

  it('is recovered from its words, anywhere, or in place around its store', async () => {
    const { directory, secret, card, words } = await made()
    expect((await made({ words, version: 3 })).card).toEqual(card)
    writeFileSync(join(directory, 'store', 'data'), 'kept')
    rmSync(secret)
    const create = (words) => createHome(directory, { id: 'alice', password: undefined, words })
    for (const other of [undefined, WORDS]) expect((await failure(create(other))).code).toBe('ALREADY_EXISTS')
    await create(words)
    expect((await openHome(directory, noPrompt)).card).toEqual(card)
    expect(readFileSync(join(directory, 'store', 'data'), 'utf8')).toBe('kept')
  })

  it('leaves no half of an identity on a full disk', async () => {
    const directory = join(temporaryDirectory(), 'home')
    mkdirSync(directory)
    const handle = await open(directory)
    await handle.close()
    const full = Object.assign(new Error('ENOSPC: no space left on device, write'), { code: 'ENOSPC' })
    const spy = vi
      .spyOn(Object.getPrototypeOf(handle), 'writeFile')
      .mockResolvedValueOnce()
      .mockRejectedValueOnce(full)
    onTestFinished(() => spy.mockRestore())
    expect((await failure(createHome(directory, { id: 'alice', password: undefined }))).code).toBe(
      'DISK_FULL',
    )
    expect(readdirSync(directory)).toEqual(['store'])
    await createHome(directory, { id: 'alice', password: undefined })
  })
})

describe('recovery words', () => {
  const list = WORDS.split(' ')
  const numbered = list.map((word, i) => `${i + 1}. ${word}`)

  it.each([
    ['in capitals, with commas', ` ${list.join(', ').toUpperCase()}\r\n`],
    ['numbered, a line each', numbered.join('\n')],
    [
      'numbered, in columns',
      numbered
        .slice(0, 12)
        .map((left, i) => `${left}\t${numbered[i + 12]}`)
        .join('\n'),
    ],
  ])('are read %s', (_, typed) => {
    expect(Buffer.from(identityFromWords(typed, 'alice').exportSeed())).toEqual(SEED)
  })

  it('name a wrong word by its position alone', () => {
    expect(() => identityFromWords(list.with(5, 'sossage').join(' '), 'a')).toThrow(/^(?!.*sossage).*word 6:/)
    expect(() => identityFromWords(list.slice(1).join(' '), 'a')).toThrow('has 23')
    expect(() => identityFromWords(list.with(0, 'winner').join(' '), 'a')).toThrow('checksum')
  })

  it("give their owner's name in a session", async () => {
    const identities = ['hub', 'alice', 'bob'].map((id, i) => new Identity(id, noise(32, i)))
    const [coordinator, ...members] = await Promise.all(identities.map(createCard))
    const session = new Session({ coordinator, members, threshold: 2 })
    expect(identities.map((identity) => idFromWords(wordsOf(identity), session))).toEqual([
      'hub',
      'alice',
      'bob',
    ])
    expect(() => idFromWords(WORDS, session)).toThrow('no node of this session')
  })
})
