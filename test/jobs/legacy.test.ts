// CKKS jobs that release 0.1 began. Its manifests are those without a version.
import { expect, test } from 'vitest'
import { Reader } from '../../protocols/base/bytes.js'
import { defineJob, digest, runJob } from '../../src/index.js'
import { Engine } from '../../src/jobs/engine/engine.js'
import { isAuthentic, signManifest } from '../../src/jobs/messages/manifest.js'
import { formats, services } from '../../src/jobs/messages/messages.js'
import { keysOf, network } from './support.js'

const parameters = { scheme: 'ckks', degree: 8192, primeBits: [44, 44, 40, 40, 46] }
const job = defineJob({ name: 'total', circuit: (inputs) => ({ y: inputs.sumOfAll('x', { max: 9 }) }) })
const names = ['a', 'b']
const outdated = (message) => ({ code: 'UNSUPPORTED_VERSION', message: expect.stringMatching(message) })

/** Both sites have submitted. `age` rewrites a site's stored manifests as that release signed them. */
async function submitted() {
  const net = await network(names, 2, {}, parameters, 1)
  const hub = await net.coordinator()
  const sites = await Promise.all(names.map((id) => net.site(id, job, { x: 2 }, true)))
  const old = ({ version, signature, ...fields }) =>
    signManifest(sites[names.indexOf(fields.site)].executor.service('job'), fields)
  async function age(id, part, format) {
    const { store } = net.homes[id]
    const [key] = await keysOf(store, part)
    const record = format.decode(await store.get(key))
    const value = Array.isArray(record) ? record.map(old) : { ...record, manifest: old(record.manifest) }
    await store.write([{ key, value: format.encode(value) }])
    return value
  }
  const manifests = await Promise.all(
    (await keysOf(net.homes.hub.store, '/offers/')).map(
      async (key) => formats.offer.decode(await net.homes.hub.store.get(key)).manifest,
    ),
  )
  return { net, ...hub, sites, manifests, old, age }
}

test('a stored input fails the job, at its site and at the coordinator', async () => {
  const { net, age } = await submitted()
  await age('hub', `/offers/${job.id(net.session)}/b`, formats.offer)
  await age('b', '/submissions/', formats.submission)
  const { jobs } = await net.coordinator()
  await expect(runJob(jobs, job)).rejects.toMatchObject(outdated(/new name.* at b: upgrade/))
  await expect(net.site('b', job, { x: 2 })).rejects.toMatchObject(outdated(/new name/))
})

test('a fixed set of such inputs is not evaluated', async () => {
  const { net, manifests, old } = await submitted()
  const { store } = net.homes.hub
  const [offer] = await keysOf(store, '/offers/')
  const key = offer.replace('/offers/', '/sets/').replace(/\/a$/, '')
  const record = key.replace('/sets/', '/records/')
  await runJob((await net.coordinator()).jobs, job)
  const stored = formats.record.decode(await store.get(record))
  await store.write([
    { key, value: formats.inputSet.encode(manifests.map(old)) },
    {
      key: record,
      value: formats.record.encode({ ...stored, progress: { ...stored.progress, phase: 'keys' } }),
    },
  ])
  await expect(runJob((await net.coordinator()).jobs, job)).rejects.toMatchObject(outdated(/new name/))
})

test('a finished job still gives its result, and its sites still start', async () => {
  const { net, jobs, age } = await submitted()
  const result = await runJob(jobs, job)
  await age('hub', '/sets/', formats.inputSet)
  await age('b', '/submissions/', formats.submission)
  expect(await runJob((await net.coordinator()).jobs, job)).toEqual(result)
  expect((await net.site('b', job, { x: 2 })).outcome).toBe('submitted')
})

test('a site of that release hears that it must upgrade', async () => {
  const { sites, manifests, old } = await submitted()
  await expect(
    sites[0].executor.service('job').request(services.offer, formats.manifest.encode(old(manifests[0]))),
  ).rejects.toMatchObject(outdated(/at a: upgrade/))
})

test('a coordinator that reads only version 1 is named', async () => {
  const { net, executor } = await submitted()
  const handle = async (_, body) => Reader.format(body, 'job manifest', 1)
  executor.service('job').answer(services.offer, { handle, maxBodyBytes: 1000, isForMembers: true })
  await expect(net.site('a', job, { x: 2 })).rejects.toMatchObject(outdated(/Upgrade the coordinator/))
})

test('no member helps to decrypt under the old bound, and no manifest changes its version', async () => {
  const { net, executor, manifests, old } = await submitted()
  expect(isAuthentic(executor.service('job'), { ...old(manifests[0]), version: 2 })).toBe(false)
  const { store } = net.homes.hub
  const ciphertext = await store.get((await keysOf(store, '/inputs/'))[0])
  const statement = formats.statement.encode({ manifests: manifests.map(old), outputs: [digest(ciphertext)] })
  executor.service('job').answer(services.statement, {
    handle: async () => statement,
    maxBodyBytes: 1000,
    isForMembers: true,
  })
  const { args } = (await Engine.open(net.session, job.bytes, names, true)).signature(0, digest(ciphertext))
  await expect(executor.runSignature({ type: 'DEC', args: { ...args, ciphertext } })).rejects.toMatchObject({
    code: 'REFUSED',
    message: expect.stringMatching(/new name/),
  })
})
