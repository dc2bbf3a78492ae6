import { readdirSync } from 'node:fs'
import { expect, test } from 'vitest'
import { defineJob, JobSite, runJob, startCoordinator } from '../../src/index.js'
import { malformed, misbehave } from '../../src/testing/index.js'
import { deploy, eventually, freeAddress } from '../support/processes.js'

test('the coordinator saves evidence of a fault, up to a limit, and evidence verify checks it', async () => {
  const d = await deploy(['a', 'b'], 2)
  const hub = d.on('hub', 'coordinator')
  const [, b] = await Promise.all([d.member('a'), d.member('b')])
  misbehave(b.executor, 'RTG', malformed)
  for (const step of '123456')
    await expect(d.run('RTG', { step })).rejects.toMatchObject({ code: 'FAULTY_PEER' })
  const { path, hid } = await hub.logged({ event: 'evidence', peer: 'b' })
  const verdict = await d.mhe(`evidence verify ${path} --session session.json --json`).json()
  expect(verdict).toMatchObject({ member: 'b', descriptor: expect.stringMatching(`^${hid}`) })
  expect((await d.status()).members).toMatchObject([{ faults: 0 }, { faults: 6 }])
  expect(readdirSync(d.path('hub/evidence'))).toHaveLength(4)
  d.write('altered', d.read(`hub/evidence/b-${hid}.evidence`).fill(0, -16))
  await d.mhe('evidence verify altered --session session.json').fails(/INVALID_EVIDENCE/)
})

test('commands find a coordinator that listens elsewhere, and --watch follows it through a restart', async () => {
  const d = await deploy(['a', 'b'], 2)
  const start = (listen) => d.on('hub', `coordinator --listen ${listen}`)
  const first = start('127.0.0.1:0')
  const { port } = await first.logged({ event: 'ready' })
  const watch = d.on('hub', 'status --watch --json')
  const leaders = () =>
    watch.stdout
      .split('\n')
      .slice(0, -1)
      .map((line) => JSON.parse(line).leader)
  await eventually(() => expect(leaders()).toEqual([`127.0.0.1:${port}`]))
  await first.stop()
  const second = await freeAddress()
  start(second)
  await eventually(() => expect(leaders()).toEqual([`127.0.0.1:${port}`, second]))
  expect((await watch.stop('SIGINT')).code).toBe(0)
})

test('a participant that cannot connect says why once, and status gives up with the same reason', async () => {
  const d = await deploy(['a', 'b'], 2)
  const a = d.on('a', 'participant')
  await a.logged({ event: 'offline' })
  await d.on('hub', 'status').fails(/Is the coordinator running\?.*UNAVAILABLE/)
  expect(a.log.filter(({ event }) => event === 'offline')).toMatchObject([
    {
      level: 'warn',
      msg: expect.stringContaining(`At ${d.session.addresses[0]}: The connection was refused`),
    },
  ])
})

test('rows in an unlisted category are a warning in the log, under a policy and with --job', async () => {
  const d = await deploy(['a', 'b'], 2)
  d.write('job.yaml', 'type: histogram\nname: arms\ncolumn: arm\ncategories: [Obs, Lev]\nminRows: 0\n')
  d.write('arms.csv', 'arm\nObs\nLevamisole\n')
  d.write('policy.yaml', 'tables: {t: {file: arms.csv, columns: [arm]}}\nallow: [histogram]\nminRows: 0\n')
  d.on('hub', 'coordinator')
  const sites = [
    d.on('a', 'participant --policy policy.yaml'),
    d.on('b', 'participant --job job.yaml --data arms.csv'),
  ]
  await d.online('a', 'b')
  await d.on('hub', 'job run job.yaml').ok()
  for (const site of sites) {
    expect((await site.logged({ event: 'data', level: 'warn' })).msg).toMatch(/does not list "Levamisole"/)
    expect((await site.logged({ event: 'data', level: 'info' })).msg).toMatch(/Read 2 row/)
  }
})

test('--protocols gives the nodes a protocol of your own', async () => {
  const d = await deploy(['a', 'b'], 2)
  d.write(
    'own.mjs',
    `import { ciphertextArgs, codec, decryptionShare, defineProtocol, finishDecryption, writePlaintext }
       from '${new URL('../../dist/src/index.js', import.meta.url)}'
     export const open = defineProtocol({
       name: 'OPEN', kind: 'compute', args: ciphertextArgs, input: codec.none, output: codec.seal(),
       shape: ({ args }) => [{ ring: args.ciphertext.ring, form: 'ntt' }],
       share: (context) => [decryptionShare(context)],
       finalize: ({ args: { ciphertext } }, [sum]) =>
         writePlaintext(ciphertext.parameters, finishDecryption(ciphertext, sum), ciphertext.scale),
     })`,
  )
  d.on('hub', 'coordinator --protocols own.mjs')
  for (const id of ['a', 'b']) d.on(id, 'participant --protocols own.mjs --allow-any-decryption')
  d.write('in.bin', await d.encrypt([4, 2]))
  await d.on('hub', 'run OPEN(ciphertext=@in.bin) --out /dev/full').fails(/keeps the result.*DISK_FULL/)
  await d.on('hub', 'run OPEN(ciphertext=@in.bin) --out -', { shell: 'exec >out.bin' }).ok()
  expect(d.seal.decode(d.read('out.bin'), 2)).toEqual([4, 2])
})

test('a participant checks and decrypts each of several jobs', async () => {
  const d = await deploy(['a', 'b'], 2)
  for (const name of ['x', 'y']) {
    d.write(`${name}.yaml`, `{type: histogram, name: ${name}, column: c, categories: [x, y], maxRows: 9}`)
    d.write(`${name}.csv`, `c\n${name}\n`)
  }
  d.on('hub', 'coordinator')
  for (const id of ['a', 'b']) d.on(id, 'participant --job x.yaml --data x.csv --job y.yaml --data y.csv')
  expect((await d.on('hub', 'job run y.yaml --json').json()).counts).toEqual({ x: 0, y: 2 })
  expect((await d.on('hub', 'job run x.yaml --json').json()).counts).toEqual({ x: 2, y: 0 })
})

test('nodes that code starts run a job, and keep its result over a restart', async () => {
  const d = await deploy(['a', 'b'], 2)
  const { session } = d
  const job = defineJob({ name: 'sum', circuit: (inputs) => ({ sum: inputs.sumOfAll('n', { max: 99 }) }) })
  for (const id of ['a', 'b']) {
    const site = await JobSite.prepare({ session, id, job, inputs: { n: [21] } })
    site.start((await d.member(id, { approve: site.approve })).executor)
  }
  const results = []
  for (let start = 0; start < 2; start++) {
    const node = await startCoordinator({ home: d.path('hub'), session: d.path('session.json') })
    results.push(await runJob((await node.lead()).jobs, job).finally(() => node.close()))
    await node.stopped
  }
  expect(results[0].outputs).toEqual({ sum: [42] })
  expect(results[1]).toEqual(results[0])
})
