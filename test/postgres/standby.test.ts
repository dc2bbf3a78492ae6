// Coordinator processes that share a real database.
import { once } from 'node:events'
import { cpSync } from 'node:fs'
import { connect, createServer } from 'node:net'
import { afterAll, expect, onTestFinished, test } from 'vitest'
import { JobSite, loadJob } from '../../src/index.js'
import { PostgresDatabase } from '../../src/stores/postgres/database.js'
import { Deployment, eventually } from '../support/processes.js'
import { raw } from '../support/seal.js'
import { query, startPostgres } from './server.js'

const server = await startPostgres()
afterAll(() => server.destroy())

async function deploy() {
  const d = await new Deployment().create(['a', 'b'], 2, 2)
  onTestFinished(() => d.destroy())
  cpSync(d.path('hub'), d.path('copy'), { recursive: true })
  const url = await server.createDatabase()
  /** Starts the first or the second coordinator, and waits until it has this role. */
  const start = async (index, role, store = url) => {
    const flags = `--store ${store} --listen ${d.session.addresses[index]} --metrics 127.0.0.1:0`
    const node = d.on(['hub', 'copy'][index], `coordinator ${flags}`)
    const [{ metricsPort }] = await Promise.all([
      node.logged({ event: 'ready' }),
      node.logged({ event: role }),
    ])
    node.get = (path) => fetch(`http://127.0.0.1:${metricsPort}${path}`)
    return node
  }
  return { d, url, start }
}

/** Runs `mhe run RKG`, calls `interrupt` in the middle of its second round, and checks the key. */
async function interruptRkg(d, interrupt) {
  const [a] = await Promise.all([d.member('a'), d.member('b')])
  const before = d.seal.ciphertext(await d.encrypt([2, 3]))
  const { reached, release } = a.hold('RKG')
  const command = d.on('hub', 'run RKG --out relin.key')
  await reached
  await interrupt(release)
  await command.ok()
  expect(await d.decrypt(raw(d.seal.square(before, d.seal.relinKeys(d.read('relin.key')))), 2)).toEqual([
    4, 9,
  ])
}

test('after kill -9 of the leader in the middle of RKG, the waiting command finishes on the standby', async () => {
  const { d, start } = await deploy()
  const [leader, standby] = [await start(0, 'leader'), await start(1, 'standby')]
  await interruptRkg(d, (release) => leader.stop('SIGKILL').then(release))
  await standby.logged({ event: 'completed', type: 'RKG' })
  expect((await d.status()).leader).toBe(d.session.addresses[1])
})

/** Runs a job over two sites, kills the leader while one of them holds back its share, and gives the result. */
async function interruptJob(text, share) {
  const { d, start } = await deploy()
  const [leader, standby] = [await start(0, 'leader'), await start(1, 'standby')]
  d.write('job.yaml', text)
  d.write('pay.csv', 'pay\n10\n20\n')
  d.on('b', 'participant --job job.yaml --data pay.csv')
  const job = await loadJob(d.path('job.yaml'))
  const site = await JobSite.prepare({
    session: d.session,
    id: 'a',
    job,
    ...(await job.in(d.session).read(d.path('pay.csv'))),
  })
  const a = await d.member('a', { approve: site.approve })
  const { reached, release } = a.hold(share)
  const command = d.on('hub', 'job run job.yaml --json')
  await Promise.all([site.start(a.executor), reached])
  await leader.stop('SIGKILL').then(release)
  return { result: await command.json(), standby, d }
}

test('after kill -9 of the leader in the middle of a light round, job run finishes on the standby', async () => {
  const text = '{type: stats, name: pay, columns: [pay], decimals: 0, digits: 2, maxRows: 9}'
  const { result, d } = await interruptJob(text, 'light')
  expect(result.columns.pay).toEqual({ count: 4, sum: 60, mean: 15, variance: 100 / 3 })
  expect((await d.status()).leader).toBe(d.session.addresses[1])
})

test('after kill -9 of the leader in the middle of a decryption, job run finishes on the standby', async () => {
  const text = '{type: overlap, name: pay, column: pay, range: {from: 1, to: 30}}'
  const { result, standby } = await interruptJob(text, 'DEC')
  expect(result).toMatchObject({ overlap: 2, codes: 30 })
  await standby.logged({ event: 'completed', type: 'DEC' })
})

test('after SIGSTOP of the leader the standby takes over, and after SIGCONT the old one commits nothing', async () => {
  const { d, url, start } = await deploy()
  const [leader] = [await start(0, 'leader'), await start(1, 'standby')]
  await interruptRkg(d, async (release) => {
    leader.child.kill('SIGSTOP')
    release()
  })
  const contents = () => query(url, 'SELECT md5(entry::text) FROM mhe.entries AS entry ORDER BY 1')
  const [before, lines] = [await contents(), leader.log.length]
  leader.child.kill('SIGCONT')
  await leader.logged({ event: 'standby', level: 'warn' })
  expect((await leader.stop()).code).toBe(0)
  expect(await contents()).toEqual(before)
  expect(leader.log.slice(lines).map(({ event }) => event)).not.toContain('completed')
})

test.each(['fast', 'immediate'])('a restart of the database in mid-run loses nothing (%s)', async (mode) => {
  const { d, start } = await deploy()
  const leader = await start(0, 'leader')
  await interruptRkg(d, async (release) => {
    await server.stop(mode)
    release()
    // A short outage stays within one term, and a long one ends it.
    await leader.logged(mode === 'fast' ? { event: 'notice' } : { event: 'standby', code: 'UNAVAILABLE' })
    await server.start()
  })
})

test('a leader that is cut off from the database lets the members find its successor', async () => {
  const { d, url, start } = await deploy()
  const sockets = new Set()
  const proxy = createServer((near) => {
    const far = connect(server.port, '127.0.0.1')
    for (const socket of [near, far]) sockets.add(socket.on('error', () => {}))
    near.pipe(far).pipe(near)
  }).listen(0, '127.0.0.1')
  await once(proxy, 'listening')
  onTestFinished(() => [...sockets].map((socket) => socket.destroy()))
  const leader = await start(0, 'leader', url.replace(`:${server.port}/`, `:${proxy.address().port}/`))
  await start(1, 'standby')
  await interruptRkg(d, async (release) => {
    proxy.close()
    for (const socket of sockets) socket.unpipe().pause()
    release()
  })
  expect((await d.status()).leader).toBe(d.session.addresses[1])
  expect((await leader.get('/readyz')).status).toBe(503)
})

test('metrics and readiness follow the lead, which a stopped leader gives up at once', async () => {
  const { d, url, start } = await deploy()
  const [leader, standby] = [await start(0, 'leader'), await start(1, 'standby')]
  await Promise.all([d.member('a'), d.member('b')])
  await d.run('CKG')
  await expect(d.run('DEC', { ciphertext: new Uint8Array(9) })).rejects.toMatchObject({ code: 'MALFORMED' })
  const metrics = async (node) => (await (await node.get('/metrics')).text()).split('\n')
  expect(await metrics(leader)).toEqual(
    expect.arrayContaining([
      'mhe_leader 1',
      'mhe_members_online 2',
      'mhe_runs_total{type="CKG",outcome="ok"} 1',
      'mhe_runs_total{type="DEC",outcome="MALFORMED"} 1',
      'mhe_run_duration_seconds_count{type="SKG"} 1',
      'mhe_retries_total{type="CKG"} 0',
      'mhe_queue_depth{state="members"} 0',
      expect.stringMatching(/^mhe_transport_bytes_total\{direction="received"\} \d{6,}$/),
    ]),
  )
  expect(await metrics(standby)).toContain('mhe_leader 0')
  const answers = [leader.get('/readyz'), standby.get('/readyz'), standby.get('/livez'), standby.get('/')]
  expect((await Promise.all(answers)).map(({ status }) => status)).toEqual([200, 503, 200, 404])

  await standby.stop()
  expect((await leader.stop()).code).toBe(0)
  const database = await PostgresDatabase.open(url, { sessionId: d.session.id })
  expect(await database.leader().finally(() => database.close())).toBeUndefined()
  expect(leader.stderr + standby.stderr).not.toContain('made-up')
})

test('store copy moves a session to PostgreSQL and back, and the store that it left refuses to serve', async () => {
  const { d, url, start } = await deploy()
  const embedded = d.on('hub', 'coordinator')
  await Promise.all([d.member('a'), d.member('b')])
  const ciphertext = await d.encrypt([8, 9])
  const { id } = await d.run('CKG')
  await d.on('hub', `store copy --to ${url}`).fails(/IN_USE/)
  await embedded.stop()
  expect(await d.on('hub', `store copy --to ${url}`).ok()).toMatch(/^Moved \d+ values/)
  await d.on('hub', 'coordinator').fails(/has moved from this store/)

  const onPostgres = await start(0, 'leader')
  expect((await d.status()).keys).toEqual(['CKG', 'SKG'])
  await d.run('RKG')
  await onPostgres.stop()
  await d.on('hub', `store copy --from ${url}`).ok()
  await d.on('hub', `coordinator --store ${url}`).fails(/has moved from this store/)
  d.on('hub', 'coordinator')
  await eventually(async () => expect((await d.status()).keys).toEqual(['CKG', 'RKG', 'SKG']))
  expect([(await d.run('CKG')).id, await d.decrypt(ciphertext, 2)]).toEqual([id, [8, 9]])
})
