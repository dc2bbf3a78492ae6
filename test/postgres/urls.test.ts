// What a URL may say, against real servers.
import { inspect } from 'node:util'
import { afterAll, beforeEach, describe, expect, onTestFinished, test } from 'vitest'
import { freePort } from '../../src/cli/demo/free-port.js'
import { PostgresDatabase } from '../../src/stores/postgres/database.js'
import { failure, idOf } from '../stores/helpers.js'
import { resolveAllTo, silentPort, useEnvironment } from '../support/network.js'
import { PASSWORD, query, startPostgres } from './server.js'

const [secure, plain] = [await startPostgres({ tls: true }), await startPostgres()]
afterAll(() => Promise.all([secure.destroy(), plain.destroy()]))
await query(secure.urlOf('postgres'), 'CREATE DATABASE secure')
const { ca, otherCa } = secure.certificates
const LOGIN = `mhe:${encodeURIComponent(PASSWORD)}`
let opened = 0

beforeEach(() => {
  useEnvironment()
  resolveAllTo('127.0.0.1')
})

/** Opens the database, and says how the server sees the link. */
async function open(url, server = secure) {
  const [warnings, name] = [[], `test${++opened}`]
  const database = await PostgresDatabase.open(
    `${url}${url.includes('?') ? '&' : '?'}application_name=${name}`,
    {
      sessionId: idOf(name),
      outageLimitMs: 0,
      onWarning: (message) => warnings.push(message),
    },
  )
  onTestFinished(() => database.close())
  // Its renewals keep the connection open.
  const term = await database.lead({ holder: name })
  const [{ ssl, client_addr }] = await query(
    `${server.urlOf('postgres')}?sslmode=disable`,
    `SELECT ssl, client_addr FROM pg_stat_ssl JOIN pg_stat_activity USING (pid) WHERE application_name = '${name}'`,
  )
  return {
    link: ssl ? 'tls' : client_addr ? 'plain' : 'socket',
    warnings,
    store: term.store,
    key: `${idOf(name)}/key`,
  }
}

const outcome = (url, server?) =>
  open(url, server).then(
    ({ link }) => link,
    (error) => {
      expect(inspect(error)).not.toMatch(/p(@|%40)ssword/)
      return error.message
    },
  )

describe('TLS', () => {
  const LIBPQ = 'uselibpqcompat=true'
  const [UNTRUSTED, MISNAMED, NONE] = [/not trusted.*sslrootcert/, /for another name/, /has no TLS/]
  const at = (server, rest, host = 'db.made-up.test') => `postgres://${LOGIN}@${host}:${server.port}/${rest}`

  test.each(['allow', 'prefer', 'require', 'verify-ca', 'verify-full', 'verify_full'])(
    'sslmode=%s checks the authority and the name, and never does without',
    async (mode) => {
      const rest = `postgres?sslmode=${mode}`
      expect(await outcome(at(secure, `${rest}&sslrootcert=${ca}`))).toBe('tls')
      expect(await outcome(at(secure, rest))).toMatch(UNTRUSTED)
      expect(await outcome(at(secure, rest, 'localhost'))).toMatch(UNTRUSTED)
      expect(await outcome(at(secure, `${rest}&sslrootcert=${otherCa}`))).toMatch(UNTRUSTED)
      expect(await outcome(at(secure, `${rest}&sslrootcert=${ca}`, '127.0.0.1'))).toMatch(MISNAMED)
      expect(await outcome(at(plain, rest))).toMatch(NONE)
    },
  )

  test.each([
    ['postgres?', 'plain'],
    ['secure?', 'tls'],
    ['secure?sslmode=disable', /refused: pg_hba.conf rejects/],
    ['postgres?sslmode=disable&sslrootcert=CA', 'plain'],
    ['postgres?sslmode=no-verify', 'tls'],
    ['postgres?ssl=no-verify', 'tls'],
    ['postgres?ssl=0', 'plain'],
    ['postgres?ssl=true', UNTRUSTED],
    ['postgres?sslrootcert=CA', MISNAMED],
    ['postgres?sslrootcert=system', UNTRUSTED],
    ['postgres?sslrootcert=/nowhere', /no such file.*Check sslrootcert/],
    [`postgres?${LIBPQ}&sslmode=prefer`, 'tls'],
    [`postgres?${LIBPQ}&sslmode=require`, 'tls'],
    [`postgres?${LIBPQ}&sslmode=require&sslrootcert=OTHER`, UNTRUSTED],
    [`postgres?${LIBPQ}&sslmode=verify-ca`, /needs an authority/],
    [`postgres?${LIBPQ}&sslmode=verify-ca&sslrootcert=CA`, 'tls'],
    [`postgres?${LIBPQ}&sslmode=verify-ca&sslrootcert=OTHER`, UNTRUSTED],
    [`postgres?${LIBPQ}&sslmode=verify-full&sslrootcert=CA`, MISNAMED],
  ])('%s, on a server with a private authority and another name, gives %s', async (rest, expected) => {
    const url = at(secure, rest.replace('=CA', `=${ca}`).replace('=OTHER', `=${otherCa}`), '127.0.0.1')
    expect(await outcome(url)).toMatch(typeof expected === 'string' ? new RegExp(`^${expected}$`) : expected)
  })

  test("prefer does without TLS on loopback, and anywhere with libpq's meaning", async () => {
    expect(await outcome(at(plain, 'postgres?sslmode=prefer', 'localhost'), plain)).toBe('plain')
    expect(await outcome(at(plain, `postgres?sslmode=prefer&${LIBPQ}`), plain)).toBe('plain')
    expect(await outcome(at(plain, `postgres?sslmode=prefer&sslrootcert=${ca}`, 'localhost'))).toMatch(NONE)
    expect(await outcome(at(plain, `postgres?sslmode=require&${LIBPQ}`, 'localhost'))).toMatch(NONE)
  })

  test('the environment says what the URL does not', async () => {
    useEnvironment({ PGSSLMODE: 'require', PGSSLROOTCERT: ca })
    expect(await outcome(at(secure, 'postgres'))).toBe('tls')
    expect(await outcome(at(secure, 'postgres', '127.0.0.1'))).toMatch(MISNAMED)
    expect(await outcome(at(secure, `postgres?sslrootcert=${otherCa}`))).toMatch(UNTRUSTED)
    expect(await outcome(at(secure, 'postgres?sslmode=disable'))).toBe('plain')
  })

  test('a remote link without TLS gets one warning, and so does a mistyped mode', async () => {
    const { store, key, warnings } = await open(at(secure, 'postgres'))
    await Promise.all([store.write([{ key, value: new Uint8Array(1) }]), store.get(key)])
    expect(warnings).toEqual([expect.stringMatching(/db.made-up.test:\d+ has no TLS.*verify-full/)])
    expect((await open(at(secure, 'postgres', '127.0.0.1'))).warnings).toEqual([])
    expect((await open(at(secure, 'secure'))).warnings).toEqual([])
    expect((await open(at(secure, `postgres?sslmode=ful&sslrootcert=${ca}`))).warnings).toEqual([
      expect.stringMatching(/no sslmode "ful"/),
    ])
  })
})

test('a socket is named in the host, in a parameter or in PGHOST, and ignores sslmode', async () => {
  const { directory, port } = secure
  expect(await outcome(`postgres://${LOGIN}@${encodeURIComponent(directory)}:${port}/postgres`)).toBe(
    'socket',
  )
  expect(
    await outcome(`postgresql://${LOGIN}@/postgres?host=${directory}&port=${port}&sslmode=require`),
  ).toBe('socket')
  useEnvironment({ PGHOST: directory, PGPORT: String(port), PGUSER: 'mhe', PGPASSWORD: PASSWORD })
  expect(await open('postgres:///postgres')).toMatchObject({ link: 'socket', warnings: [] })
})

test('a missing password is named as such, and a wrong one is not', async () => {
  const at = `127.0.0.1:${secure.port}/postgres`
  const error = await failure(PostgresDatabase.open(`postgres://mhe@${at}`, { sessionId: idOf('x') }))
  expect([error.code, error.message]).toEqual([
    'STORE_FAILED',
    expect.stringMatching(/none was given. Set PGPASSWORD/),
  ])
  expect(await outcome(`postgres://mhe:wrong@${at}`)).toMatch(/password authentication failed/)
  expect(await outcome(`postgres://mhe@${at}?password=${PASSWORD.replace('@', '%40')}`)).toBe('plain')
})

test('several hosts are tried in turn, each for connect_timeout, and the one that served goes first', async () => {
  let calls = 0
  const [closed, silent] = [await freePort(), await silentPort(() => calls++)]
  const hosts = `[::1]:${closed},127.0.0.1:${silent},localhost:${secure.port}`
  const { store, key } = await open(`postgres://${LOGIN}@${hosts}/postgres?connect_timeout=2`)
  await store.write([{ key, value: Uint8Array.of(7) }])
  expect([await store.get(key), calls]).toEqual([Uint8Array.of(7), 1])
  expect(
    await outcome(`postgres://${LOGIN}@/postgres?host=127.0.0.1,localhost&port=${closed},${secure.port}`),
  ).toBe('plain')

  resolveAllTo('::1', '127.0.0.1')
  expect(
    await outcome(`postgres://${LOGIN}@both.test:${closed},127.0.0.1:${silent}/x?connect_timeout=4`),
  ).toMatch(/both.test:\d+: .*the connection was refused; 127.0.0.1:\d+: no answer for 4 s/)
})

test.each(['a,b/x?port=1,2,3', 'a:65536/x', 'a:b/x', '::1/x', `${'a,'.repeat(16)}a/x`])(
  '%s is not valid',
  async (rest) => {
    expect(await outcome(`postgres://${LOGIN}@${rest}`)).toMatch(/URL is not valid/)
  },
)
