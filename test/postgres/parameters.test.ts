// libpq's parameters and variables, against real servers and against psql.
import { execFileSync } from 'node:child_process'
import { chmodSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs'
import { createServer } from 'node:net'
import { userInfo } from 'node:os'
import { join } from 'node:path'
import { inspect } from 'node:util'
import { afterAll, beforeEach, describe, expect, onTestFinished, test } from 'vitest'
import { freePort } from '../../src/cli/demo/free-port.js'
import { copyStore } from '../../src/stores/copy.js'
import { openStore } from '../../src/stores/open.js'
import { PostgresDatabase } from '../../src/stores/postgres/database.js'
import { idOf } from '../stores/helpers.js'
import { resolveAllTo, serve, useEnvironment } from '../support/network.js'
import { PASSWORD, query, startPostgres } from './server.js'

const [server, plain] = await Promise.all([startPostgres({ tls: true }), startPostgres()])
afterAll(() => Promise.all([server.destroy(), plain.destroy()]))
const { ca, caKey, cert, key } = server.certificates
const admin = (sql) => query(server.urlOf('postgres'), sql)
for (const name of ['mhe', 'named', 'a+b', 'a/b', 'a%2Fb', 'a#b', 'a'])
  await admin(`CREATE DATABASE "${name}"`)
await admin(`CREATE ROLE "x+y" SUPERUSER LOGIN PASSWORD 'made+up'`)
await admin(`CREATE ROLE "x y" SUPERUSER LOGIN PASSWORD 'made up'`)

const LOGIN = `mhe:${encodeURIComponent(PASSWORD)}`
const HOST = `localhost:${server.port}`
const BASE = `postgres://${LOGIN}@${HOST}`
const WITHOUT_TLS = `postgres://${LOGIN}@localhost:${plain.port}/postgres`
const file = (name, content) => {
  writeFileSync(join(server.directory, name), content, { mode: 0o600 })
  return join(server.directory, name)
}
/** A URL without a port leads to this test's server too. */
const environment = (variables = {}) =>
  useEnvironment({ HOME: server.directory, PGPORT: String(server.port), ...variables })
let opened = 0

beforeEach(() => {
  environment()
  resolveAllTo('127.0.0.1')
})

/** Opens the database for a session, and says how the server sees the link. */
async function open(url, { lineage = { id: idOf(`new ${++opened}`) } } = {}) {
  const name = `test${++opened}`
  const warnings = []
  const database = await PostgresDatabase.open(
    `${url}${url.includes('?') ? '&' : '?'}application_name=${name}`,
    { sessionId: lineage.id, lineage, outageLimitMs: 0, onWarning: (message) => warnings.push(message) },
  )
  onTestFinished(() => database.close())
  const { store } = await database.lead({ holder: name })
  const [seen] = await admin(
    `SELECT datname AS database, usename AS user, ssl, version FROM pg_stat_ssl JOIN pg_stat_activity USING (pid) WHERE application_name = '${name}'`,
  )
  return { ...seen, warnings, store, close: () => database.close() }
}

async function refusal(url, options?) {
  const error = await open(url, options).then(
    () => expect.fail('It connected.'),
    (reason) => reason,
  )
  expect(inspect(error)).not.toMatch(/p(@|%40)ssword/)
  return error.message
}

describe('a URL means what it means to psql', () => {
  const services = file(
    'services',
    `# Made up.\n[other]\ndbname=a\n[main]\ndbname=named\ndbname=a\nuser=x+y\npassword=made+up\n`,
  )
  const passwords = file('passwords', `localhost:*:other:mhe:wrong\n*:${server.port}:named:mhe:${PASSWORD}\n`)
  test.each([
    [`${BASE}?dbname=named`, {}, 'named|mhe'],
    [`${BASE}/a?dbname=named`, {}, 'named|mhe'],
    [`${BASE}/a?dbname=`, { PGDATABASE: 'named' }, 'mhe|mhe'],
    [`${BASE}/`, { PGDATABASE: 'named' }, 'named|mhe'],
    [`${BASE}/a%2Fb`, {}, 'a/b|mhe'],
    [`${BASE}/a%2Bb`, {}, 'a+b|mhe'],
    [`${BASE}?dbname=a+b`, {}, 'a+b|mhe'],
    [`${BASE}/a#b`, {}, 'a#b|mhe'],
    [`postgres://${HOST}/a?user=x+y&password=made+up`, {}, 'a|x+y'],
    [`postgres://${HOST}/a?user=x%20y&password=made%20up`, {}, 'a|x y'],
    [`postgres://${HOST}?service=main`, { PGSERVICEFILE: services, PGDATABASE: 'a' }, 'named|x+y'],
    [`postgres://${HOST}/a`, { PGSERVICEFILE: services, PGSERVICE: 'main' }, 'a|x+y'],
    [`postgres://mhe@${HOST}/named?passfile=${passwords}`, {}, 'named|mhe'],
    [`postgres://${LOGIN}@/a?hostaddr=127.0.0.1`, {}, 'a|mhe'],
  ])('case %#', async (url, variables, expected) => {
    environment(variables)
    const psql = execFileSync('psql', ['-XAtw', '-c', 'SELECT current_database(), current_user', url])
    const { database, user, warnings } = await open(url)
    expect([`${database}|${user}`, psql.toString().trim(), warnings]).toEqual([expected, expected, []])
  })

  test("the default user is the system's, whatever USER says", async () => {
    environment({ USER: 'somebody-else' })
    expect(await refusal(`postgres://${HOST}/a`)).toContain(`a password for "${userInfo().username}"`)
  })

  test('a service that is missing, and a password file that others may read, are named', async () => {
    environment({ PGSERVICEFILE: services })
    expect(await refusal(`${BASE}/a?service=absent`)).toMatch(/no database service "absent"/)
    const loose = file('loose', `*:*:*:*:${PASSWORD}\n`)
    chmodSync(loose, 0o644)
    expect(await refusal(`postgres://mhe@${HOST}/a?passfile=${loose}`)).toMatch(/chmod 600/)
  })
})

describe('protection', () => {
  const CHECKED = `${BASE}/a?sslmode=verify-full&sslrootcert=${ca}`
  const config = file(
    'ca.conf',
    `[ca]\ndefault_ca=own\n[own]\ndatabase=${file('index', '')}\ndefault_md=sha256\ndefault_crl_days=2\n`,
  )
  const authority = (...args) =>
    execFileSync('openssl', ['ca', '-config', config, '-cert', ca, '-keyfile', caKey, ...args], {
      stdio: 'pipe',
    })
  const clean = file('clean.crl', authority('-gencrl'))
  authority('-revoke', cert)
  const revoked = file('revoked.crl', authority('-gencrl'))

  test('a revoked certificate is refused, wherever the list is named', async () => {
    expect((await open(`${CHECKED}&sslcrl=${clean}`)).ssl).toBe(true)
    expect(await refusal(`${CHECKED}&sslcrl=${revoked}`)).toMatch(/has been revoked/)
    expect(await refusal(`${BASE}/a?sslmode=no-verify&sslrootcert=${ca}&sslcrl=${revoked}`)).toMatch(
      /revoked/,
    )
    expect(await refusal(`${CHECKED}&sslcrl=/nowhere`)).toMatch(/no such file/)
    expect(await refusal(`${CHECKED}&sslcrl=${ca}`)).toMatch(/no list of revocations/)
    mkdirSync(join(server.directory, 'lists'))
    file('lists/0a1b2c3d.r0', readFileSync(revoked))
    expect(await refusal(`${CHECKED}&sslcrldir=${server.directory}/lists`)).toMatch(/has been revoked/)
    environment({ PGSSLROOTCERT: ca, PGSSLCRL: revoked })
    expect(await refusal(`${BASE}/a`)).toMatch(/has been revoked/)
  })

  test.each([
    ['?requiressl=1', {}],
    ['?sslmode=disable&requiressl=1', {}],
    ['?channel_binding=require', {}],
    ['', { PGREQUIRESSL: '1' }],
    ['', { PGCHANNELBINDING: 'require' }],
    ['', { PGSSLROOTCERT: 'system' }],
    ['', { PGSSLROOTCERT: 'system', PGSSLMODE: 'prefer' }],
    ['', { PGSSLMODE: 'requir' }],
    ['', { PGSERVICE: 'safe', PGSERVICEFILE: file('safe', '[safe]\nsslmode=require\n') }],
  ])('%s %j never does without TLS', async (rest, variables) => {
    environment(variables)
    expect(await refusal(WITHOUT_TLS + rest)).toMatch(/has no TLS/)
  })

  test("PGSSLROOTCERT=system checks the certificate, and can't go with sslmode=disable", async () => {
    environment({ PGSSLROOTCERT: 'system' })
    expect(await refusal(`${BASE}/a`)).toMatch(/not trusted/)
    expect(await refusal(`${BASE}/a?sslmode=disable`)).toMatch(/sslrootcert=system needs TLS/)
  })

  test('channel binding, versions of TLS, an address and a locked key are honoured', async () => {
    expect((await open(`${BASE}/a?channel_binding=require`)).ssl).toBe(true)
    expect((await open(`${CHECKED}&ssl_max_protocol_version=TLSv1.2`)).version).toBe('TLSv1.2')
    expect((await open(`${CHECKED}&ssl_min_protocol_version=TLSv1.3`)).version).toBe('TLSv1.3')
    const locked = file(
      'locked.key',
      execFileSync('openssl', ['pkey', '-in', key, '-aes128', '-passout', 'pass:made-up']),
    )
    const withKey = `${CHECKED}&sslcert=${cert}&sslkey=${locked}`
    expect((await open(`${withKey}&sslpassword=made-up`)).ssl).toBe(true)
    expect(await refusal(`${withKey}&sslpassword=wrong`)).toMatch(/Check sslkey, sslpassword/)
    const lookup = resolveAllTo('127.0.0.1').mockClear()
    const lineage = { id: idOf('address'), version: 3 }
    await open(`${CHECKED}&host=db.made-up.test&hostaddr=127.0.0.1`, { lineage })
    expect(lookup.mock.calls.map(([host]) => host)).not.toContain('db.made-up.test')
  })

  test('require_auth holds a server to its methods', async () => {
    expect((await open(`${BASE}/a?require_auth=scram-sha-256`)).database).toBe('a')
    expect((await open(`${BASE}/a?require_auth=!password,!none`)).database).toBe('a')
    expect(await refusal(`${BASE}/a?require_auth=md5`)).toMatch(
      /"scram-sha-256", which require_auth does not/,
    )
    expect(await refusal(`${BASE}/a?host=${server.directory}&channel_binding=require`)).toMatch(
      /needs TLS and scram/,
    )
  })

  const request = (code, text = '') =>
    Buffer.from([82, 0, 0, 0, 8 + text.length, 0, 0, 0, code, ...Buffer.from(text)])
  const welcome = Buffer.concat([request(0), Buffer.from('Z\0\0\0\x05I')])
  /** A false server, which gives one answer to each message and keeps what it is sent. */
  async function impostor(...answers) {
    const heard = []
    const port = await serve(
      createServer((socket) =>
        socket.on('data', (bytes) => {
          const answer = answers[heard.push(bytes.toString('latin1')) - 1]
          if (answer) socket.write(answer)
          else socket.destroy()
        }),
      ),
    )
    return { url: `postgres://${LOGIN}@127.0.0.1:${port}/a?sslmode=disable`, heard }
  }

  test.each([
    ['asks for the password', [request(3)], /"password", which require_auth/],
    [
      'asks for it in the middle of SCRAM',
      [request(10, 'SCRAM-SHA-256\0\0'), request(3)],
      /"password", which/,
    ],
    ['asks for nothing', [welcome], /"none", which require_auth/],
    ['skips its proof', [request(10, 'SCRAM-SHA-256\0\0'), welcome], /did not prove/],
  ])('a false server that %s is refused, and learns no password', async (_, answers, expected) => {
    const { url, heard } = await impostor(...answers)
    expect(await refusal(`${url}&require_auth=scram-sha-256`)).toMatch(expected)
    expect(heard.join()).not.toContain(PASSWORD)
  })

  test('without require_auth, a false server is sent the password', async () => {
    const { url, heard } = await impostor(request(3))
    await refusal(url)
    expect(heard.join()).toContain(PASSWORD)
  })

  test.each([
    ['gssencmode=require', /protection that mhe lacks/],
    ['sslcertmode=require', /protection that mhe lacks/],
    [`host=${server.directory}&requirepeer=postgres`, /protection that mhe lacks/],
    ['sslmod=require', /"sslmod".*Write sslmode=VALUE/],
    ['SSLMode=require', /Write sslmode=VALUE/],
    ['sllmode=require', /Write sslmode=VALUE/],
    ['chanel_binding=require', /Write channel_binding=VALUE/],
    ['tls=true', /would lack what it asks for/],
    ['sslmode', /has no value/],
    ['channel_binding=required', /no channel_binding "required"/],
    ['require_auth=scram', /List some of/],
    ['ssl_min_protocol_version=1.3', /Choose one of TLSv1/],
    ['user=mhe%00options', /URL is not valid/],
  ])('%s is refused', async (parameter, expected) => {
    expect(await refusal(`${BASE}/a?${parameter}`)).toMatch(expected)
  })
})

test('what has no effect is warned of, without its value', async () => {
  environment({ PGLOADBALANCEHOSTS: 'random' })
  const rest =
    'database=named&conect_timeout=5&keepalives=1&sslpassword=left&right&gssencmode=disable&sslsni=1'
  expect((await open(`${BASE}/a?${rest}`)).warnings).toEqual([
    expect.stringMatching(/"database".*ignored. Write dbname=/),
    expect.stringMatching(/"conect_timeout".*ignored. Write connect_timeout=/),
    expect.stringMatching(/an unknown parameter after its password/),
    expect.stringMatching(/PGLOADBALANCEHOSTS has no effect/),
    expect.stringMatching(/keepalives has no effect/),
  ])
})

describe('a deployment that release 0.2 put elsewhere', () => {
  async function storedAt(url) {
    const lineage = { id: idOf(`old ${++opened}`), version: 2 }
    const { store, close } = await open(url, { lineage })
    await store.write([{ key: `${lineage.id}/key`, value: Uint8Array.of(7) }])
    await close()
    return lineage
  }
  const services = file('moved', '[main]\ndbname=named\n')

  test.each([
    [`${BASE}?dbname=named`, `${BASE}/mhe`],
    [`${BASE}/a?dbname=named`, `${BASE}/a`],
    [`${BASE}/a%2Fb`, `${BASE}/a%252Fb`],
    [`${BASE}/a#b`, `${BASE}/a`],
    [`${BASE}?service=main`, `${BASE}/mhe`],
    [`postgres://${HOST}/a?user=x+y&password=made+up`, `postgres://x%20y:made%20up@${HOST}/a`],
    [`postgres://x%20y@${HOST}/a?password=made+up`, `postgres://x%20y:made%20up@${HOST}/a`],
  ])('stays there, and says so: case %#', async (url, meant) => {
    environment({ PGSERVICEFILE: services })
    const lineage = await storedAt(meant)
    const next = { id: idOf(`next ${++opened}`), version: 3, follows: { session: lineage } }
    for (const each of [lineage, next]) {
      const { store, warnings } = await open(url, { lineage: each })
      expect(await store.get(`${lineage.id}/key`)).toEqual(Uint8Array.of(7))
      expect(warnings).toEqual([expect.stringMatching(/release 0.2.*stored under the earlier reading/)])
    }
  })

  test('goes to the named database once it has been copied there', async () => {
    const lineage = await storedAt(`${BASE}/a`)
    const ends = [await openStore(`${BASE}/a`, lineage), await openStore(`${BASE}/named`, lineage)]
    await copyStore(...ends, lineage)
    await Promise.all(ends.map((end) => end.close()))
    expect(await open(`${BASE}/a?dbname=named`, { lineage })).toMatchObject({
      database: 'named',
      warnings: [],
    })
  })

  test('does not start empty while the earlier server cannot be asked', async () => {
    const PGSERVICEFILE = file('elsewhere', `[main]\nport=${server.port}\n`)
    environment({ PGSERVICEFILE, PGPORT: String(await freePort()) })
    const url = `postgres://${LOGIN}@localhost/named?service=main`
    expect(await refusal(url)).toMatch(/may be stored under the earlier reading, which cannot be checked/)
    expect((await open(url, { lineage: await storedAt(`${BASE}/named`) })).database).toBe('named')
    expect((await open(url, { lineage: { id: idOf('later'), version: 3 } })).database).toBe('named')
  })

  test('is told why a password with a plus fails', async () => {
    const warnings = []
    const opening = PostgresDatabase.open(`postgres://x%20y@${HOST}/a?password=made+up`, {
      sessionId: idOf('plus'),
      onWarning: (message) => warnings.push(message),
    })
    await expect(opening).rejects.toThrow(/password authentication failed/)
    expect(warnings).toEqual([
      expect.stringMatching(/password otherwise than release 0.2.*"%20" for a space/),
    ])
  })
})
