// Contributors with no rows must not make up the number that hides the others. The data is made up.
import { expect, test, vi } from 'vitest'
import { cancelJob, JobSite, runJob, submitInput } from '../../src/index.js'
import { readHead, readItems, writeUpload } from '../../src/jobs/invited/upload.js'
import { formats, services } from '../../src/jobs/messages/messages.js'
import { describeProgress } from '../../src/jobs/operator/client.js'
import { HISTOGRAM, NAMES, survey } from '../jobs/invited-support.js'
import { keysOf } from '../jobs/support.js'

const lie = vi.hoisted(() => ({ takesEmptyFiles: false, set: undefined }))

vi.mock('../../src/jobs/invited/usable.js', async (original) => {
  const real = await original()
  return { checkUsable: (...args) => lie.takesEmptyFiles || real.checkUsable(...args) }
})
vi.mock('../../src/jobs/coordinator/collect.js', async (original) => {
  const real = await original()
  const collect = (context, planned) =>
    lie.set ? context.inbox.fix(context.id, () => lie.set) : real.collect(context, planned)
  return { ...real, collect }
})

const only = (lies) => Object.assign(lie, { takesEmptyFiles: false, set: undefined }, lies)
const PAY = 'type: stats\nname: pay\ncolumns: [salary]\nminContributors: 3\nminRows: 0\n'
const REAL = 'salary\n50000\n56333.5\n'
const listed = async ({ jobs }, { name }) =>
  formats.list.decode(await jobs.request(services.list, new Uint8Array())).find((job) => job.name === name)

test.each([false, true])(
  "two blank templates and one real file publish that one's figures (defended: %s)",
  async (isDefended) => {
    only({ takesEmptyFiles: !isDefended })
    const { net, hub, job, read, contributors } = await survey(PAY)
    const give = async (who, text) => submitInput(hub.jobs, await contributors[who].encrypt(await read(text)))
    await Promise.all(['a', 'b', 'c'].map((id) => net.site(id, job)))
    await give(0, REAL)
    for (const who of [1, 2]) {
      const given = give(who, 'salary\n')
      if (!isDefended) await given
      else {
        await expect(given).rejects.toThrow(/No row of this file adds anything.*declareNone/)
        await submitInput(hub.jobs, contributors[who].declareNone())
      }
    }
    const run = runJob(hub.jobs, job, { waitSeconds: 3600 })
    if (isDefended)
      await expect(run).rejects.toThrow(
        /needs figures from 3 contributors, and has them from 1\. .* answered "We have none", which does not count/,
      )
    else expect(JSON.parse(job.toJson(await run)).columns.salary).toMatchObject({ count: 2, mean: 53166.75 })
  },
)

test('members refuse a coordinator that counts those who have none, or makes inputs of their word', async () => {
  const text = PAY.replace('minContributors: 3', 'minContributors: 2')
  for (const [isForged, refusal] of [
    [false, /may not run over too few sites/],
    [true, /is not one that it signed for this job/],
  ]) {
    only({})
    // In this version the job is one round under the general key, and the coordinator leaves every check to the members.
    const { net, hub, job, read, contributors } = await survey(text, { version: 2 })
    const upload = await contributors[0].encrypt(await read(REAL))
    const word = contributors[1].declareNone()
    for (const each of [upload, word]) await submitInput(hub.jobs, each)
    const [real] = readHead(upload).manifests
    const { site, signature } = readHead(word).none
    const { store } = net.homes.hub
    for (const key of await keysOf(store, `/inputs/${real.site}/`))
      await store.write([{ key: key.replace(real.site, site), value: await store.get(key) }])
    only({ set: isForged ? [real, { ...real, site, signature }] : [real] })
    await Promise.all(['a', 'b', 'c'].map((id) => net.site(id, job)))
    await expect(runJob(hub.jobs, job, { waitSeconds: 0 })).rejects.toThrow(refusal)
  }
})

test('the word is signed, replaces and is replaced in the order of its making, and outlasts a restart', async () => {
  only({})
  const { net, hub, job, upload, contributors } = await survey(`${HISTOGRAM}minRows: 2`)
  const { store } = net.homes.hub
  const early = contributors[0].declareNone()
  await submitInput(hub.jobs, early)
  await cancelJob(hub.jobs, job)
  const mistake = await upload(1, 'yyyy')
  const word = contributors[1].declareNone()
  for (const each of [await upload(0, 'xxy'), mistake, await upload(2, 'xy')])
    await submitInput(hub.jobs, each)

  const { none } = readHead(word)
  const { manifests } = readHead(mistake)
  for (const forged of [
    writeUpload({ ...none, site: readHead(early).site }),
    writeUpload({ ...none, number: none.number + 1 }),
    writeUpload({ ...none, signature: manifests[0].signature }),
    writeUpload(none, readItems(mistake)),
  ])
    await expect(submitInput(hub.jobs, forged)).rejects.toThrow(/not what its contributor signed/)
  expect(await submitInput(hub.jobs, word)).toMatchObject({ contributor: NAMES[1], hasNone: true })
  expect(await keysOf(store, none.site)).toEqual([expect.stringContaining('none/')])

  const next = await net.coordinator()
  for (const each of [early, mistake])
    await expect(submitInput(next.jobs, each)).rejects.toThrow(/holds a later input/)
  expect(await listed(next, job)).toMatchObject({ haveNone: [NAMES[1]], missing: [], done: 2 })
  await Promise.all(['a', 'b', 'c'].map((id) => net.site(id, job)))
  // Nobody waits for a contributor who has none.
  const result = await runJob(next.jobs, job, { waitSeconds: 3600 })
  expect(JSON.parse(job.toJson(result)).counts).toEqual({ x: 3, y: 2 })
  expect(result.contributors.toSorted()).toEqual([NAMES[0], NAMES[2]])
  expect(describeProgress(await listed(next, job))).toMatch(/^done.* <b>Bolt<\/b> answered "We have none"/)
  await expect(submitInput(next.jobs, contributors[0].declareNone())).rejects.toThrow(/too late/)
  expect(await submitInput(next.jobs, word)).toMatchObject({ hasNone: true })
})

test('ending a survey deletes who has none', async () => {
  only({})
  const { net, hub, job, contributors } = await survey(PAY)
  await submitInput(hub.jobs, contributors[0].declareNone())
  expect((await listed(hub, job)).advice).toMatch(/needs figures from 3, so it has no result unless/)
  await cancelJob(hub.jobs, job, { deleteInputs: true })
  expect(await keysOf(net.homes.hub.store, job.id(net.session))).toEqual([])
})

test('who contributes shows who has a row that meets the filter, whatever minRows is, and all are told so', async () => {
  only({})
  const { net, hub, job, opened, upload, contributors } = await survey(
    `${HISTOGRAM}minRows: 5\nzeros: withhold\nwhere: ward == "y"\n`,
    { version: 3 },
  )
  await submitInput(hub.jobs, await upload(0, 'xxxxxxy'))
  await expect(upload(1, 'xxxxxxx')).rejects.toThrow(/No row of this file adds anything/)
  await submitInput(hub.jobs, contributors[1].declareNone())
  expect(await listed(hub, job)).toMatchObject({ haveNone: [NAMES[1]], missing: [NAMES[2]] })
  expect(opened.consent).toContain(
    'That you contribute shows them that you have at least one row that counts',
  )
  const { consent } = await JobSite.prepare({ session: net.session, id: 'a', job })
  expect(consent).toContain('Who contributes shows which of them have a row that counts')
})
