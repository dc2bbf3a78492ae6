// A survey of 1,000 scripted contributors, with 2-of-3 members as real processes. The data is made up.
import { join } from 'node:path'
import { Invitation, invitationIn } from 'mhe-executor'
import { createSession, withCommand } from './command.mjs'
import { freeAddress } from './deployment.mjs'
import { row, timeMs, toMb } from './measure.mjs'

const COUNT = Number(process.env.MHE_CONTRIBUTORS ?? 1000)
const MEMBERS = ['north', 'south', 'west']
const at = (home) => ['--home', home, '--session', 'session.json']

export default async function* () {
  yield* await withCommand(async ({ cwd, run, start, read, write, largest }) => {
    for (const id of ['hub', ...MEMBERS]) await run('init', '--home', id, '--id', id, '--no-password')
    await createSession(run, MEMBERS, '--threshold', '2')
    const web = await freeAddress()
    start('coordinator', ...at('hub'), '--web', web)
    await write('policy.yaml', 'allow: [stats]\nminRows: 0\n')
    for (const id of MEMBERS) start('participant', ...at(id), '--policy', 'policy.yaml')
    await run('run', 'CKG', ...at('hub'), '--out', 'public.key')
    await write('job.yaml', 'type: stats\nname: pay\ncolumns: [salary]\n')
    await write('names.txt', Array.from({ length: COUNT }, (_, i) => `Employer ${i}`).join('\n'))
    await run(
      'invite',
      'job.yaml',
      '--names',
      'names.txt',
      '--url',
      `http://${web}`,
      '--out',
      'out',
      ...at('north'),
    )

    const invitation = await Invitation.open(invitationIn(await read('out/contribute.html')))
    const waiting = [...(await read('out/codes.csv')).match(/[0-9a-f-]{39}/g).entries()]
    let uploadBytes = 0
    const contribute = async (file) => {
      while (waiting.length > 0) {
        const [i, code] = waiting.pop()
        await write(file, `salary\n${30_000 + i}.25\n${50_000 + i}.75\n`)
        const contributor = invitation.contributor(code)
        const upload = await contributor.encrypt((await invitation.job.read(join(cwd, file))).inputs)
        uploadBytes = upload.length
        await contributor.send(upload)
      }
    }
    const intakeMs = await timeMs(() => Promise.all(['0.csv', '1.csv', '2.csv'].map(contribute)))
    const began = performance.now()
    const { count, sum } = JSON.parse(await run('job', 'run', 'pay', '--json', ...at('hub'))).columns.salary
    const seconds = (performance.now() - began) / 1000
    if (count !== 2 * COUNT || sum !== COUNT * (80_000 + COUNT))
      throw new Error(`The result is wrong: ${count}, ${sum}.`)
    return [
      row("one contributor's upload to a stats job", toMb(uploadBytes), 'MB'),
      row(`${COUNT} contributors encrypt, prove and upload`, intakeMs / 1000, 's'),
      row('from the last input to the result', seconds, 's', { atMost: 300 }),
      row('the coordinator', toMb(await largest('peakBytes', 'coordinator')), 'MB', { atMost: 500 }),
      row('the largest member', toMb(await largest('peakBytes', 'participant')), 'MB', { atMost: 500 }),
    ]
  })
}
