import { expect, onTestFinished, test, vi } from 'vitest'
import { OperatorLink } from '../../executor/link/operator-link.js'
import { defineJob, runJob } from '../../src/index.js'
import { formats, services } from '../../src/jobs/messages/messages.js'
import { keysOf, network, takeOver } from './support.js'

const total = (options) =>
  defineJob({
    name: 'total',
    ...options,
    circuit: (inputs) => ({ total: inputs.sumOfAll('x', { length: 2, max: 100 }) }),
  })
const data = { a: { x: [1, -2] }, b: { x: [10, -20] }, c: { x: [100, 0] } }
const names = Object.keys(data)
const startAll = (net, job, ids = names, trust = false) =>
  Promise.all(ids.map((id) => net.site(id, job, data[id], trust)))

test('a site submits and goes offline before the job is run, and a second run gives the same result', async () => {
  const [net, job] = [await network(names, 2), total()]
  const { jobs } = await net.coordinator()
  const [a] = await startAll(net, job)
  await net.stop('c')
  expect(formats.list.decode(await jobs.request(services.list, new Uint8Array()))).toMatchObject([
    { name: 'total', phase: 'submitted', contributors: names },
  ])
  const result = await runJob(jobs, job)
  expect(result).toMatchObject({ contributors: names, outputs: { total: [111, -22] } })
  expect(await runJob(jobs, job)).toEqual(result)
  expect(await keysOf(net.homes.hub.store, '/inputs/')).toEqual([])
  const entries = []
  for await (const entry of a.executor.participant.shares.ledger.entries()) entries.push(entry)
  expect(entries.find(({ type }) => type === 'job').details).toMatchObject({
    contributors: 'a,b,c',
    recomputed: 'true',
  })
})

test('a run names who is missing, and succeeds once they have come', async () => {
  const [net, job] = [await network(names, 2), total()]
  const { jobs } = await net.coordinator()
  await Promise.all([startAll(net, job, ['a', 'b']), startAll(net, total({ minContributors: 3 }), ['c'])])
  await expect(runJob(jobs, job, { waitSeconds: 0 })).rejects.toMatchObject({
    code: 'MEMBERS_MISSING',
    message: expect.stringMatching(/from c\. c: has another job of this name, in which/),
  })
  const [{ outputs }] = await Promise.all([runJob(jobs, job), startAll(net, job, ['c'])])
  expect(outputs.total).toEqual([111, -22])
})

test('with a least number of contributors the job goes ahead, and a late site changes nothing', async () => {
  const [net, job] = [await network(names, 2), total({ minContributors: 2, waitSeconds: 0 })]
  const { jobs } = await net.coordinator()
  await startAll(net, job, ['a', 'b'])
  expect((await runJob(jobs, job)).outputs.total).toEqual([11, -22])
  expect((await net.site('c', job, data.c)).outcome).toBe('late')
  expect((await runJob(jobs, job)).contributors).toEqual(['a', 'b'])
})

test('a restarted site sends the same ciphertexts, and refuses to send other data', async () => {
  const [net, job] = [await network(names, 2), total()]
  await net.coordinator()
  await startAll(net, job, ['a', 'b'])
  const { store } = net.homes.hub
  const sent = await keysOf(store, '/inputs/a/')
  // A ciphertext and its proof.
  expect(sent).toHaveLength(2)
  await store.write([{ key: sent[0] }])
  await net.site('a', job, data.a)
  expect(await keysOf(store, '/inputs/a/')).toEqual(sent)
  await expect(net.site('a', job, data.b)).rejects.toMatchObject({ code: 'ALREADY_EXISTS' })
})

test('a job survives losing the coordinator at each of its writes', async () => {
  const [net, job] = [await network(names, 2), total()]
  const { store } = net.homes.hub
  const write = store.write.bind(store)
  const pending = new Set(['jobs/records/', 'jobs/sets/', '/outputs/', '/statement', '/opened/'])
  let restarting = Promise.resolve()
  let isDead = false
  // The write reaches the disk, and the node never learns that it did.
  store.write = async (changes) => {
    if (isDead) throw new Error('This node is gone.')
    await write(changes)
    const point = [...pending].find((part) => changes.some(({ key }) => key.includes(part)))
    if (!pending.delete(point)) return
    isDead = true
    restarting = net.stop('hub').then(() => {
      isDead = false
      return net.coordinator()
    })
    throw new Error('This node is gone.')
  }
  await net.coordinator()
  await startAll(net, job)
  const client = new OperatorLink({ session: net.session, transport: net.transport('hub') })
  onTestFinished(() => client.close())
  expect((await runJob(client, job)).outputs.total).toEqual([111, -22])
  expect([...pending]).toEqual([])
  await restarting
})

test('a finished job expires, and is not run again over new inputs', async () => {
  const [net, job] = [await network(names, 2, { retentionMs: 60_000 }), total()]
  const later = vi.spyOn(globalThis, 'setInterval')
  onTestFinished(() => vi.restoreAllMocks())
  const { jobs } = await net.coordinator()
  const sweeps = later.mock.calls.filter(([, ms]) => ms === 60_000).map(([sweep]) => sweep)
  await startAll(net, job)
  await runJob(jobs, job)
  vi.spyOn(Date, 'now').mockReturnValue(Date.now() + 61_000)
  await Promise.all(sweeps.map((sweep) => sweep()))
  expect(await keysOf(net.homes.hub.store, '/jobs/')).toEqual([expect.stringContaining('/sets/')])
  await expect(runJob(jobs, job)).rejects.toMatchObject({ code: 'EXPIRED' })
})

async function dishonest(job, trust, version) {
  const net = await network(names, 2, {}, undefined, version)
  const { executor } = await net.coordinator()
  await startAll(net, job, names, trust)
  return takeOver(net, executor, job)
}

const refused = (reason) => ({ code: 'REFUSED', message: expect.stringMatching(reason) })

test.each([1, 2])(
  "sites refuse to decrypt one site's input, or the job over fewer sites or forged inputs (version %i)",
  async (version) => {
    const { manifests, evaluate, decrypt } = await dishonest(total(), false, version)
    const [result, two] = [await evaluate(manifests), manifests.slice(0, 2)]
    const single = await evaluate(manifests.slice(0, 1))
    await expect(decrypt(manifests, single)).rejects.toMatchObject(refused(/result is not this ciphertext/))
    await expect(decrypt(manifests, single, {}, result)).rejects.toMatchObject(refused(/something else/))
    await expect(decrypt(two, await evaluate(two))).rejects.toMatchObject(refused(/too few sites.*without c/))
    const forged = [...two, { ...manifests[2], ciphertexts: manifests[0].ciphertexts }]
    await expect(decrypt(forged, result)).rejects.toMatchObject(
      refused(/input of c is not one that it signed/),
    )
    await expect(decrypt([manifests[0], ...two], result)).rejects.toMatchObject(refused(/not one each/))
    for (const change of [{ target: 'a' }, { noiseBits: 0 }, { smudgingBits: 0 }]) {
      await expect(decrypt(manifests, result, change)).rejects.toMatchObject(refused(/something else/))
    }
    expect((await decrypt(manifests, result)).output).toBeInstanceOf(Uint8Array)
  },
)

test.each([false, true])('sites help with one set of inputs only (trustCoordinator: %s)', async (trust) => {
  const { executor, manifests, evaluate, decrypt } = await dishonest(total({ minContributors: 2 }), trust)
  // The same two sites get every request.
  executor.unregister('c')
  const [one, two] = [manifests.slice(0, 1), manifests.slice(0, 2)]
  await expect(decrypt(one, await evaluate(one))).rejects.toMatchObject(refused(/too few sites/))
  await decrypt(manifests, await evaluate(manifests))
  await expect(decrypt(two, await evaluate(two))).rejects.toMatchObject(refused(/another set of inputs/))
  await expect(decrypt(manifests, await evaluate(one))).rejects.toMatchObject(refused(/another result/))
})

test('members cannot start a job or fetch its result', async () => {
  const [net, job] = [await network(names, 2), total()]
  const { jobs } = await net.coordinator()
  const [{ executor }] = await startAll(net, job)
  await runJob(jobs, job)
  for (const service of [services.start, services.output, services.update, services.cancel]) {
    await expect(executor.service('job').request(service, new Uint8Array())).rejects.toMatchObject({
      code: 'FORBIDDEN',
    })
  }
  const opening = formats.opened.encode({ job: job.id(net.session), index: 0, signature: 'CKG' })
  await expect(executor.service('job').request(services.opened, opening)).rejects.toMatchObject({
    code: 'FORBIDDEN',
  })
})

test('an output for a member reaches that member alone, after the sites have checked a product', async () => {
  const job = defineJob({
    name: 'score',
    circuit: (inputs) => {
      const x = inputs.from('a', 'x', { length: 2, max: 100 })
      return {
        score: x
          .rotate(1)
          .multiply(inputs.from('b', 'x', { length: 2, max: 100 }))
          .sum()
          .to('c'),
      }
    },
  })
  const net = await network(names, 2)
  const { jobs } = await net.coordinator()
  const [[a], c] = await Promise.all([startAll(net, job, ['a', 'b']), net.site('c', job)])
  expect(a.site.consent).toContain(
    'The member c learns "score": 1 value(s) computed from "x" of a and "x" of b.',
  )
  expect((await runJob(jobs, job)).outputs).toEqual({})
  expect((await c.site.result()).outputs).toEqual({ score: [-40] })
  expect((await a.site.result()).outputs).toEqual({})
})
