// A lying coordinator holds two uploads of one honest contributor. Each attack succeeds with its defence switched off.
import { expect, test, vi } from 'vitest'
import { runJob, submitInput } from '../../src/index.js'
import { readHead, readItems, writeUpload } from '../../src/jobs/invited/upload.js'
import { planUpload } from '../../src/jobs/invited/upload-plan.js'
import { formats, services } from '../../src/jobs/messages/messages.js'
import { HISTOGRAM, survey } from '../jobs/invited-support.js'
import { keysOf } from '../jobs/support.js'

const off = vi.hoisted(() => ({ majority: false, visits: false, coordinatorsWait: undefined }))

vi.mock('../../src/jobs/rounds/witnesses.js', async (original) => {
  const real = await original()
  return {
    ...real,
    witnessRule: (...args) => (off.majority ? { isMetBy: () => true } : real.witnessRule(...args)),
  }
})
vi.mock('../../protocols/base/hash.js', async (original) => {
  const real = await original()
  return {
    ...real,
    hash: (label, ...fields) => (off.visits && label === 'job-visits' ? '' : real.hash(label, ...fields)),
  }
})
vi.mock('../../src/jobs/coordinator/witnesses.js', async (original) => {
  const real = await original()
  return { ...real, gatherWitnesses: (...args) => (off.coordinatorsWait ?? real.gatherWitnesses)(...args) }
})

const only = (switches) =>
  Object.assign(off, { majority: false, visits: false, coordinatorsWait: undefined }, switches)
const countsOf = async (jobs, job) =>
  JSON.parse(job.toJson(await runJob(jobs, job, { waitSeconds: 0 }))).counts

test.each([true, false])(
  'two quorums with no member in common open two versions (defended: %s)',
  async (isDefended) => {
    only(isDefended ? {} : { majority: true, coordinatorsWait: async () => [] })
    const { net, hub, job, upload } = await survey(HISTOGRAM, {
      members: ['a', 'b', 'c', 'd'],
      limits: { deadlineMs: 15_000 },
    })
    const { store } = net.homes.hub
    const [first, second, other] = [await upload(0, 'xx'), await upload(0, 'xxy'), await upload(1, 'xy')]
    for (const each of [first, other]) await submitInput(hub.jobs, each)
    for (const id of ['c', 'd']) await net.stop(id)
    await Promise.all((isDefended ? ['a', 'b', 'c'] : ['a', 'b']).map((id) => net.site(id, job)))
    expect(await countsOf(hub.jobs, job)).toEqual({ x: 3, y: 1 })

    // It forgets the job, and shows the others the second version, with every signature that it has ever had.
    const signed = async () =>
      Promise.all(
        (await keysOf(store, '/witnesses/')).map(async (key) => [
          key.split('/').at(-1),
          formats.witness.decode(await store.get(key)).signature,
        ]),
      )
    const earlier = await signed()
    for (const id of ['hub', 'a', 'b', 'c']) await net.stop(id)
    const traces = (await keysOf(store, job.id(net.session))).filter((key) => !/invitations|source/.test(key))
    await store.write(traces.map((key) => ({ key })))
    const { jobs } = await net.coordinator()
    await jobs.request(services.invite, new TextEncoder().encode(job.source))
    for (const each of [second, other]) await submitInput(jobs, each)
    const [c] = await Promise.all(['c', 'd'].map((id) => net.site(id, job)))
    if (!isDefended) return expect(await countsOf(jobs, job)).toEqual({ x: 3, y: 2 })

    off.coordinatorsWait = async () => {
      await vi.waitFor(async () => expect(await signed()).toHaveLength(1), 30_000)
      const [own] = await signed()
      return [...earlier, own, own, own]
    }
    await expect(countsOf(jobs, job)).rejects.toThrow(/More than half of the members must record/)
    expect(JSON.stringify(c.notices)).toMatch(/already recorded another set/)
  },
)

test.each([true, false])(
  "one version's counts let another's small cell pass (defended: %s)",
  async (isDefended) => {
    only({ visits: !isDefended })
    const { net, hub, job, upload } = await survey(`${HISTOGRAM}minRows: 3`, {
      limits: { deadlineMs: 15_000 },
    })
    const { store } = net.homes.hub
    const [, counts] = (await planUpload(job, net.session)).rounds
    await submitInput(hub.jobs, await upload(0, 'xxxyyy'))
    const kept = await Promise.all(
      (await keysOf(store, counts.id)).map(async (key) => ({ key, value: await store.get(key) })),
    )
    for (const [who, wards] of [
      [0, 'xxxy'],
      [1, 'x'],
    ])
      await submitInput(hub.jobs, await upload(who, wards))
    await net.stop('hub')
    await store.write(kept)
    const { jobs } = await net.coordinator()
    const sites = await Promise.all(['a', 'b', 'c'].map((id) => net.site(id, job)))
    if (!isDefended) return expect(await countsOf(jobs, job)).toEqual({ x: 4, y: 1 })
    await expect(countsOf(jobs, job)).rejects.toThrow(/More than half of the members must record/)
    for (const { notices } of sites) expect(JSON.stringify(notices)).toMatch(/already recorded another set/)
  },
)

test("an upload cannot be put together from others' parts, and a member cannot hand one in", async () => {
  only({})
  const { hub, inviter, upload } = await survey(`${HISTOGRAM}minRows: 3`)
  const uploads = [await upload(0, 'x'), await upload(0, 'y'), await upload(1, 'x')]
  const [[old, own, other], items] = [uploads.map((each) => readHead(each).manifests), readItems(uploads[1])]
  for (const manifests of [
    [own[0]],
    [own[0], old[1]],
    [own[0], other[1]],
    own.toReversed(),
    own.map((each) => ({ ...each, site: other[0].site })),
    own.map((each) => ({ ...each, visit: { ...each.visit, number: each.visit.number + 1 } })),
  ])
    await expect(submitInput(hub.jobs, writeUpload(manifests, items))).rejects.toThrow(
      /not what its contributor signed/,
    )
  const asMember = inviter.service('job')
  await expect(asMember.request(services.handIn, uploads[1])).rejects.toThrow(/passes the limit of 0/)
  await expect(asMember.request(services.offer, formats.manifest.encode(own[0]))).rejects.toMatchObject({
    code: 'FORBIDDEN',
  })
  await submitInput(hub.jobs, writeUpload(own, items))
})
