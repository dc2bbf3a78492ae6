import { inspect } from 'node:util'
import { expect, test, vi } from 'vitest'
import { cancelJob, Invitation, invite, JobSite, runJob, submitInput } from '../../src/index.js'
import { parseJob } from '../../src/jobs/file.js'
import { checkInvitable } from '../../src/jobs/invited/invite.js'
import { formats, services } from '../../src/jobs/messages/messages.js'
import { HISTOGRAM, NAMES, survey } from './invited-support.js'
import { keysOf } from './support.js'

const countsOf = (job, result) => JSON.parse(job.toJson(result)).counts

test('invited contributors give the pooled result, with their last inputs, through a restart', async () => {
  const { net, hub, job, upload } = await survey(HISTOGRAM)
  // A contributor's slow clock is no reason for a recovered member to refuse.
  vi.spyOn(Date, 'now').mockReturnValue(5)
  const [first, second] = [await upload(0, 'xxxx'), await upload(0, 'xy').finally(vi.restoreAllMocks)]
  await submitInput(hub.jobs, first)
  const receipt = await submitInput(hub.jobs, second)
  expect(receipt).toMatchObject({ job: 'wards', contributor: NAMES[0], jobId: job.id(net.session) })
  await expect(submitInput(hub.jobs, first)).rejects.toThrow(/holds a later input/)
  const altered = await upload(0, 'yyyy')
  altered[altered.length >> 1] ^= 1
  await expect(submitInput(hub.jobs, altered)).rejects.toThrow(/changed on the way/)
  expect(await keysOf(net.homes.hub.store, '/inputs/')).toHaveLength(2)

  const { jobs } = await net.coordinator()
  await submitInput(jobs, await upload(2, 'yyx'))
  const late = await upload(1, 'x')
  await net.stop('a')
  await cancelJob(jobs, job)
  const [{ site }] = await Promise.all(
    ['b', 'c'].map((id) => net.site(id, job, undefined, false, { ledgerLostMs: 1000 })),
  )
  expect(site.consent).toMatch(/at least 2 of the 3 contributors whom a has invited: "Acme, Inc."/)
  const result = await runJob(jobs, job, { waitSeconds: 0 })
  expect(countsOf(job, result)).toEqual({ x: 2, y: 3 })
  expect(result.contributors.toSorted()).toEqual([NAMES[0], NAMES[2]])
  await expect(submitInput(jobs, late)).rejects.toThrow(/too late/)
  expect(await submitInput(jobs, second)).toMatchObject({ digest: receipt.digest })
})

test('one visit is enough to have small cells withheld', async () => {
  const { net, hub, job, upload } = await survey(`${HISTOGRAM}minRows: 3`)
  for (const [who, wards] of [
    [0, 'yyy'],
    [0, 'xxy'],
    [1, 'xx'],
  ])
    await submitInput(hub.jobs, await upload(who, wards))
  await cancelJob(hub.jobs, job)
  await Promise.all(['a', 'b'].map((id) => net.site(id, job)))
  expect(countsOf(job, await runJob(hub.jobs, job, { waitSeconds: 0 }))).toEqual({ x: 4, y: null })
})

test('codes, lists and invitations are checked', async () => {
  const { net, hub, job, jobFile, invitation, opened, codes, contributors, inviter, upload } =
    await survey(HISTOGRAM)
  const { code } = codes[1]
  expect(code).toMatch(/^([0-9a-f]{4}-){7}[0-9a-f]{4}$/)
  expect(opened.contributor(` ${code.toUpperCase().replaceAll('-', '–').replaceAll('0', 'O')}\n`).name).toBe(
    NAMES[1],
  )
  expect(() => opened.contributor(code.slice(1))).toThrow(/This one has 31 characters/)
  expect(() => opened.contributor((code[0] === '0' ? '1' : '0') + code.slice(1))).toThrow(/not one of those/)
  expect(invitation + jobFile + inspect(contributors, { showHidden: true })).not.toContain(code)

  for (const changed of [
    jobFile.replace('Acme', 'Acne'),
    jobFile.replace('minContributors: "2"', 'minContributors: "3"'),
  ]) {
    await expect(JobSite.prepare({ session: net.session, id: 'b', job: parseJob(changed) })).rejects.toThrow(
      /signature of "a"/,
    )
    await expect(
      Invitation.open(JSON.stringify({ ...JSON.parse(invitation), job: changed })),
    ).rejects.toThrow(/signature/)
  }
  // The code vouches for the session, and so for the inviter. Whoever passes the file on must not swap the key.
  const { publicKey } = JSON.parse(invitation)
  const middle = publicKey.length >> 1
  const swapped =
    publicKey.slice(0, middle) + (publicKey[middle] === 'A' ? 'B' : 'A') + publicKey.slice(middle + 1)
  for (const change of [{ publicKey: swapped }, { keyId: '0'.repeat(64) }])
    await expect(Invitation.open(JSON.stringify({ ...JSON.parse(invitation), ...change }))).rejects.toThrow(
      /key in this invitation does not carry the signature of "a"/,
    )
  expect(opened.consent).toMatch(
    /contributor who lies can spoil the result, or make it show more of your figures/,
  )
  await expect(invite(hub.executor, { job: parseJob(HISTOGRAM), names: NAMES })).rejects.toThrow(
    /Only a member/,
  )

  const brief = await invite(inviter, { job: parseJob(HISTOGRAM), names: NAMES, openMs: 1 })
  const latecomer = (await Invitation.open(brief.invitation)).contributor(brief.codes[0].code)
  await expect(submitInput(hub.jobs, await latecomer.encrypt({ counts: [1, 1, 0] }))).rejects.toThrow(
    /too late/,
  )

  vi.spyOn(Date, 'now').mockReturnValue(Date.now() + 2 * 86_400_000)
  const ahead = await opened
    .contributor(codes[2].code)
    .encrypt({ counts: [1, 1, 0] })
    .finally(vi.restoreAllMocks)
  await expect(submitInput(hub.jobs, ahead)).rejects.toThrow(/clock is more than a day ahead/)

  await submitInput(hub.jobs, await upload(0, 'x'))
  await expect(runJob(hub.jobs, job, { waitSeconds: 0 })).rejects.toThrow(
    /No input has come from 東京 and <b>Bolt<\/b>/,
  )
  await cancelJob(hub.jobs, job)
  await submitInput(hub.jobs, await upload(2, 'x'))
  expect(formats.list.decode(await hub.jobs.request(services.list, new Uint8Array()))).toContainEqual(
    expect.objectContaining({ phase: 'submitted', contributors: [NAMES[2], NAMES[0]], missing: [NAMES[1]] }),
  )
  await cancelJob(hub.jobs, job, { deleteInputs: true })
  expect(await keysOf(net.homes.hub.store, '/inputs/')).toEqual([])
  await expect(submitInput(hub.jobs, await upload(0, 'x'))).rejects.toThrow(/no such invitation/)
})

test.each([
  [{ job: parseJob('type: quantiles\nname: q\ncolumn: x\nprobabilities: [0.5]') }, /come only once/],
  [{ job: parseJob(`${HISTOGRAM}sites: [a, b]`) }, /Remove the line "sites"/],
  [{ names: ['Acme', ' ACME '] }, /listed twice/],
  [{ names: ['Acme'] }, /from 2 to 1000/],
  [{ names: ['Acme', 'x'.repeat(101)] }, /1 to 100 visible/],
  [{ url: 'survey.example.org:80' }, /not an address/],
  [{ url: 'https://user:secret@example.org' }, /"https:\/\/\*\*\*@example.org" is not/],
])('inviting refuses %#', (options, message) => {
  expect(() => checkInvitable({ job: parseJob(HISTOGRAM), names: NAMES, ...options })).toThrow(message)
})
