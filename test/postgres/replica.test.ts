// A primary with a synchronous replica.
import { expect, onTestFinished, test } from 'vitest'
import { scope } from '../../executor/store.js'
import { PostgresDatabase } from '../../src/stores/postgres/database.js'
import { idOf, put, text } from '../stores/helpers.js'
import { eventually } from '../support/processes.js'
import { query, startPostgres } from './server.js'

const sessionId = idOf('session')

/** A replica cannot give the cluster's default isolation. */
const askReplica = (replica, sql) =>
  query(`${replica.urlOf('postgres')}?options=-cdefault_transaction_isolation=read%5C%20committed`, sql)

async function deploy(leaseMs) {
  const primary = await startPostgres()
  onTestFinished(() => primary.destroy())
  const replica = await startPostgres({ primary })
  onTestFinished(() => replica.destroy())
  const ask = (sql) => query(primary.urlOf('postgres'), sql)
  await ask("ALTER SYSTEM SET synchronous_standby_names = '*'")
  await primary.restart()
  await eventually(async () =>
    expect(await ask('SELECT sync_state FROM pg_stat_replication')).toEqual([{ sync_state: 'sync' }]),
  )

  const url = replica.urlOf('postgres').replace(/\/postgres$/, `,127.0.0.1:${primary.port}/postgres`)
  const warnings = []
  const open = async () => {
    const database = await PostgresDatabase.open(url, {
      sessionId,
      leaseMs,
      onWarning: (m) => warnings.push(m),
    })
    onTestFinished(() => database.close())
    return database
  }
  const term = await (await open()).lead({ holder: 'leader' })
  const backends = async (condition) =>
    (await ask(`SELECT pid FROM pg_stat_activity WHERE application_name = 'mhe' AND ${condition}`)).map(
      ({ pid }) => pid,
    )
  return { primary, replica, ask, backends, warnings, term, store: scope(term.store, sessionId) }
}

test('a URL with both passes over the replica, and follows its promotion', async () => {
  const { primary, replica, store, term } = await deploy(5000)
  await put(store, 'first', 'a')
  await askReplica(replica, 'ALTER SYSTEM RESET synchronous_standby_names')
  await primary.stop('immediate')
  const writing = put(store, 'second', 'b')
  await replica.promote()
  await writing
  expect([text(await store.get('first')), text(await store.get('second')), term.lost.aborted]).toEqual([
    'a',
    'b',
    false,
  ])
})

test('while the replica is down, tries leave no connections behind', async () => {
  const { replica, backends, store, warnings } = await deploy(1000)
  await replica.stop()
  await eventually(async () => expect(await backends("wait_event = 'SyncRep'")).toHaveLength(1))
  const writing = put(store, 'key', 'value')
  const seen = new Set()
  await eventually(async () => {
    for (const pid of await backends("wait_event_type = 'Lock'")) seen.add(pid)
    expect(seen.size).toBeGreaterThan(5)
  })
  // The stuck renewal, and one try each at a renewal and at the write.
  await eventually(async () => expect((await backends('true')).length).toBeLessThanOrEqual(3))
  expect(warnings.join()).toMatch(/synchronous replica is down/)
  await replica.start()
  await writing
  expect(text(await store.get('key'))).toBe('value')
})

test.each(['terminate', 'cancel'])(
  'a commit whose wait someone ends with pg_%s_backend still waits for the replica',
  async (how) => {
    const { replica, ask, backends, store } = await deploy(3_600_000)
    await replica.stop()
    let isDone = false
    const writing = put(store, 'key', 'value').then(() => (isDone = true))
    const waiter = (before?) =>
      eventually(async () => {
        const [pid] = await backends("wait_event = 'SyncRep'")
        expect([undefined, before]).not.toContain(pid)
        return pid
      })
    const first = await waiter()
    await ask(`SELECT pg_${how}_backend(${first})`)
    await Promise.race([waiter(first), writing])
    expect([await ask('SELECT commits FROM mhe.leases'), isDone]).toEqual([[{ commits: '1' }], false])
    await replica.start()
    await writing
    await eventually(async () =>
      expect(await askReplica(replica, 'SELECT key FROM mhe.entries')).toHaveLength(1),
    )
  },
)
