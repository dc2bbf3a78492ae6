import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { onTestFinished } from 'vitest'
import { defineJob, Invitation, invite } from '../../src/index.js'
import { parseJob } from '../../src/jobs/file.js'
import { network } from './support.js'

export const HISTOGRAM =
  'type: histogram\nname: wards\ncolumn: ward\ncategories: [x, y]\nminContributors: 2\n'
export const NAMES = ['Acme, Inc.', '<b>Bolt</b>', '東京']

const idle = defineJob({
  name: 'idle',
  circuit: (inputs) => ({ x: inputs.sumOfAll('x', { length: 1, max: 1 }) }),
})

/** A session in which the first member has invited NAMES. The members have not been given that job yet. */
export async function survey(text, { members = ['a', 'b', 'c'], limits, version, ...options } = {}) {
  const net = await network(members, 2, limits, undefined, version)
  const hub = await net.coordinator()
  const [{ executor }] = await Promise.all(members.map((id) => net.site(id, idle)))
  const made = await invite(executor, { job: parseJob(text), names: NAMES, ...options })
  const invitation = await Invitation.open(made.invitation)
  const directory = mkdtempSync(join(tmpdir(), 'mhe-test-'))
  onTestFinished(() => rmSync(directory, { recursive: true }))
  const contributors = made.codes.map(({ code }) => invitation.contributor(code))
  async function read(text) {
    const path = join(directory, 'rows.csv')
    writeFileSync(path, text)
    return (await invitation.job.read(path)).inputs
  }
  return {
    ...made,
    net,
    hub,
    inviter: executor,
    contributors,
    job: invitation.job,
    opened: invitation,
    read,
    /** Each letter is a row's ward. */
    upload: async (who, wards) => contributors[who].encrypt(await read(['ward', ...wards].join('\n'))),
  }
}
