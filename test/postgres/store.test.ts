import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { connect, createServer } from 'node:net'
import { createInterface } from 'node:readline'
import { fileURLToPath } from 'node:url'
import { inspect } from 'node:util'
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest'
import { scope } from '../../executor/store.js'
import { Identity } from '../../protocols/session/identity.js'
import { checkStore, copyStore } from '../../src/stores/copy.js'
import { openStore } from '../../src/stores/open.js'
import { PostgresDatabase } from '../../src/stores/postgres/database.js'
import { sealed } from '../../src/stores/sealed.js'
import { failure, idOf, list, noise, put, temporaryDirectory, text } from '../stores/helpers.js'
import { describeStore } from '../stores/suite.js'
import { PASSWORD, query, startPostgres } from './server.js'

const identity = new Identity('coordinator', noise(32))
const HOUR_MS = 3_600_000
let server: Awaited<ReturnType<typeof startPostgres>>
let url: string
let sessions = 0
const newSession = () => idOf(`session ${++sessions}`)

beforeAll(async () => {
  server = await startPostgres()
  url = await server.createDatabase()
})
afterAll(() => server?.destroy())

async function open(sessionId, { at = url, ...options } = {}) {
  const database = await PostgresDatabase.open(at, { sessionId, ...options })
  onTestFinished(() => database.close())
  return database
}

async function lead(sessionId = newSession(), { holder = 'leader', ...options } = {}) {
  const database = await open(sessionId, options)
  const term = await database.lead({ holder })
  return { database, term, sessionId, store: scope(term.store, sessionId) }
}

describeStore('PostgreSQL', async () => (await lead()).store)
describeStore('sealed PostgreSQL', async () => sealed((await lead()).store, identity))

describe('the schema', () => {
  it('is created once by starters that race, and refused when newer', async () => {
    const at = await server.createDatabase()
    await Promise.all(Array.from({ length: 8 }, () => open(newSession(), { at })))
    expect(await query(at, 'UPDATE mhe.version SET version = version + 1 RETURNING version')).toEqual([
      { version: 2 },
    ])
    expect((await failure(open(newSession(), { at }))).code).toBe('UNSUPPORTED_VERSION')
  })

  it('lets a session read the keys of another, and not write them', async () => {
    const [a, b] = [await lead(), await lead()]
    await Promise.all([put(a.store, 'key', 'a'), put(b.store, 'key', 'b')])
    expect((await failure(put(a.term.store, `${b.sessionId}/key`, 'a'))).code).toBe('FORBIDDEN')
    await a.store.write([{ key: 'key' }])
    expect(text(await a.term.store.get(`${b.sessionId}/key`))).toBe('b')
    expect([await list(a.store), await list(b.store)]).toEqual([[], ['key']])
  })
})

describe('leadership', () => {
  it('stays with a leader that renews its lease', async () => {
    const { sessionId, term } = await lead(newSession(), { leaseMs: 1000, holder: "it's me" })
    const standby = await open(sessionId)
    const waited = standby.lead({ holder: 'standby', signal: AbortSignal.timeout(2200) })
    expect((await failure(waited)).code).toBe('CANCELLED')
    expect([await standby.leader(), term.lost.aborted]).toEqual(["it's me", false])
  })

  it('is handed over on release, with the last writes, long before the lease runs out', async () => {
    const first = await lead(newSession(), { leaseMs: HOUR_MS })
    const waiting = lead(first.sessionId, { holder: 'second' })
    await Promise.all([put(first.store, 'key', 'last'), first.term.release()])
    const second = await waiting
    expect((await failure(put(first.store, 'key', 'late'))).code).toBe('CLOSED')
    expect([text(await second.store.get('key')), await first.database.leader()]).toEqual(['last', 'second'])
    await second.database.close()
    expect(await first.database.leader()).toBeUndefined()
  })

  it('fences a leader that has not yet heard of its successor', async () => {
    const first = await lead(newSession(), { leaseMs: HOUR_MS })
    await query(url, `UPDATE mhe.leases SET expires_at = now() WHERE session = '${first.sessionId}'`)
    const second = await lead(first.sessionId, { leaseMs: 100 })
    expect(first.term.lost.aborted).toBe(false)
    expect((await failure(put(first.store, 'key', 'late'))).code).toBe('NOT_LEADER')
    expect([first.term.lost.reason.code, await list(second.store)]).toEqual(['NOT_LEADER', []])
  })

  it('tells an idle leader that it is deposed', async () => {
    const { sessionId, term } = await lead(newSession(), { leaseMs: 500 })
    await query(
      url,
      `BEGIN ISOLATION LEVEL READ COMMITTED; UPDATE mhe.leases SET epoch = epoch + 1 WHERE session = '${sessionId}'; COMMIT`,
    )
    await expect.poll(() => term.lost.reason?.code, { timeout: 20_000 }).toBe('NOT_LEADER')
  })

  it.each(['in a large statement', 'before its commit', 'in its commit'])(
    'passes from a leader frozen %s, which then commits nothing',
    async (moment) => {
      const sessionId = newSession()
      const script = fileURLToPath(new URL('holder.mjs', import.meta.url))
      const child = spawn(process.execPath, [script, url, sessionId, moment], {
        stdio: ['ignore', 'pipe', 'inherit'],
      })
      onTestFinished(() => void child.kill('SIGKILL'))
      const exit = once(child, 'exit')
      const lines = createInterface(child.stdout)[Symbol.asyncIterator]()
      expect((await lines.next()).value).toBe('frozen')

      const { store } = await lead(sessionId, { leaseMs: 1000 })
      expect(text(await store.get('key'))).toBe('before')
      await put(store, 'key', 'after')
      const open = await query(
        url,
        "SELECT FROM pg_stat_activity WHERE xact_start < now() - interval '0.3 s' AND application_name = 'mhe'",
      )
      expect(open.length).toBeGreaterThan(0)

      child.kill('SIGCONT')
      expect((await lines.next()).value).toBe('NOT_LEADER NOT_LEADER')
      expect(await exit).toEqual([0, null])
      expect([await list(store), text(await store.get('key'))]).toEqual([['key'], 'after'])
    },
  )
})

/** A proxy that cuts the client off at its next commit, and delivers that commit when told to. */
async function startProxy() {
  let intercept: ((deliver: () => unknown) => void) | undefined
  const proxy = createServer((client) => {
    const upstream = connect(server.port, '127.0.0.1')
    onTestFinished(() => void upstream.destroy())
    for (const socket of [client, upstream]) socket.on('error', () => {})
    upstream.on('data', (chunk) => client.write(chunk))
    client.on('data', (chunk) => {
      if (!intercept || !chunk.includes('mhe.fence')) return upstream.write(chunk)
      intercept(() => upstream.write(chunk) && once(upstream, 'data'))
      intercept = undefined
      client.destroy()
    })
  }).listen(0, '127.0.0.1')
  await once(proxy, 'listening')
  onTestFinished(() => void proxy.close())
  return {
    at: url.replace(`:${server.port}/`, `:${proxy.address().port}/`),
    nextCommit: () =>
      new Promise((resolve) => {
        intercept = resolve
      }),
  }
}

describe('an outage', () => {
  it.each(['at once', 'after later writes'])(
    'applies a commit once if it arrives %s, unacknowledged',
    async (when) => {
      const { at, nextCommit } = await startProxy()
      const { store, term } = await lead(newSession(), { at })
      const [deliver, first] = [nextCommit(), put(store, 'key', 'first')]
      if (when === 'at once') await (await deliver)()
      await first
      expect(text(await store.get('key'))).toBe('first')
      await put(store, 'key', 'second')
      if (when !== 'at once') await (await deliver)()
      expect([text(await store.get('key')), term.lost.aborted]).toEqual(['second', false])
    },
  )

  it.each(['fast', 'immediate'])(
    'pauses work and loses none when the server stops (%s) in mid-write',
    async (mode) => {
      const warnings = []
      const { database, store, term, sessionId } = await lead(newSession(), {
        onWarning: (m) => warnings.push(m),
      })
      let written = 0
      let going = true
      const writing = (async () => {
        for (; going; written++)
          await store.write([{ key: `${written}`, value: noise(written % 8 ? 100 : 1 << 20, written) }])
      })()
      await expect.poll(() => written, { timeout: 20_000 }).toBeGreaterThan(10)
      await server.stop(mode)
      going = false
      const reading = store.get('1')
      await expect.poll(() => database.healthy, { timeout: 20_000 }).toBe(false)
      await server.start()
      await writing
      expect(await reading).toEqual(noise(100, 1))
      for (let i = 0; i < written; i++)
        expect((await store.get(`${i}`)).subarray(0, 100)).toEqual(noise(100, i))
      await expect.poll(() => database.healthy, { timeout: 20_000 }).toBe(true)
      expect([term.lost.aborted, await (await open(sessionId)).leader()]).toEqual([false, 'leader'])
      expect(warnings.join()).toMatch(/is unavailable.*answers again/)
    },
  )

  it('ends the term once it outlasts the limit, and shows no password', async () => {
    const warnings = []
    const { store, term } = await lead(newSession(), {
      outageLimitMs: 300,
      onWarning: (m) => warnings.push(m),
    })
    const errors = [
      await failure(open(newSession(), { at: url.replace('made-up', 'made-up-wrong') })),
      await failure(open(newSession(), { at: `postgres://mhe:${PASSWORD}@127.0.0.1:${server.port}/test1` })),
    ]
    await server.stop()
    try {
      errors.push(
        await failure(put(store, 'key', 'v')),
        await failure(open(newSession(), { outageLimitMs: 100 })),
      )
    } finally {
      await server.start()
    }
    expect(errors.map(({ code }) => code)).toEqual([
      'STORE_FAILED',
      'INVALID_ARGUMENT',
      'UNAVAILABLE',
      'UNAVAILABLE',
    ])
    expect(term.lost.reason.code).toBe('UNAVAILABLE')
    expect(inspect([errors, warnings], { depth: 9 })).not.toMatch(/made-up|p(@|%40)ssword/)
  })

  it('is reported when the database returns without writes that it confirmed', async () => {
    const { store, sessionId } = await lead(newSession(), { leaseMs: HOUR_MS })
    await put(store, 'key', 'confirmed')
    await query(url, `UPDATE mhe.leases SET commits = 0 WHERE session = '${sessionId}'`)
    expect((await failure(put(store, 'key', 'next'))).code).toBe('DAMAGED')
  })
})

describe('a copy', () => {
  it('takes a session and the one before it to PostgreSQL and back, but not under a running coordinator', async () => {
    const [id, oldId] = [newSession(), newSession()]
    const session = { id, follows: { session: { id: oldId } } }
    const embedded = await openStore(temporaryDirectory(), session)
    onTestFinished(() => embedded.close())
    const large = noise(3 << 20)
    await sealed(embedded, identity).write([
      { key: `${oldId}/key`, value: large },
      { key: `${id}/run`, value: noise(9) },
    ])
    const move = async (copy) => {
      const database = await openStore(url, session, { leaseMs: 500 })
      return copy(database).finally(() => database.close())
    }
    expect((await move((database) => copyStore(embedded, database, session))).keys).toBe(2)
    await expect(checkStore(embedded, session)).rejects.toThrow('has moved')

    const { term } = await lead(id)
    await checkStore(term.store, session)
    const store = sealed(term.store, identity)
    expect(Buffer.compare(await store.get(`${oldId}/key`), large)).toBe(0)
    await put(store, `${id}/run`, 'newer')
    expect((await failure(openStore(url, session, { leaseMs: 100 }))).code).toBe('IN_USE')
    await term.release()

    await move((database) => copyStore(database, embedded, session))
    await checkStore(embedded, session)
    expect(text(await sealed(embedded, identity).get(`${id}/run`))).toBe('newer')
    await expect(move((database) => checkStore(database, session))).rejects.toThrow('has moved')
  })
})
