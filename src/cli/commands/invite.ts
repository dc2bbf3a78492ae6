// mhe invite.
import { existsSync } from 'node:fs'
import { mkdir } from 'node:fs/promises'
import { join } from 'node:path'
import { listNames, MheError, printable, quote } from '../../../protocols/base/errors.js'
import { shortId } from '../../../protocols/session/signature.js'
import { formatCsv } from '../../analyses/result/formats.js'
import { loadJob, parseJob } from '../../jobs/file.js'
import { checkInvitable } from '../../jobs/invited/invite.js'
import { mail } from '../../nodes/member-requests.js'
import { unlock } from '../../nodes/node.js'
import { askParticipant } from '../../nodes/participant.js'
import { readNames } from '../../tables/files/name-list.js'
import { renderPage } from '../../web/contribute/html.js'
import { dialOf } from '../common/dial.js'
import type { DialFlags, NodeFlags } from '../flags/options.js'
import { checkWritable, writeOutput } from '../io/output-file.js'
import { accessOf } from '../io/secrets.js'
import { print, say } from '../io/terminal.js'

interface Flags extends NodeFlags, DialFlags {
  readonly names: string
  readonly out: string
  readonly url?: string
  readonly open?: number
}

export async function invite(path: string, flags: Flags, signal: AbortSignal): Promise<void> {
  const { out, url, open: openMs } = flags
  const dial = dialOf(flags)
  const job = await loadJob(path)
  const names = checkInvitable({ job, names: await readNames(flags.names), url, openMs })
  const files = {
    codes: join(out, 'codes.csv'),
    job: join(out, 'job.yaml'),
    page: join(out, 'contribute.html'),
  }
  const taken = Object.values(files).find(existsSync)
  if (taken)
    throw new MheError(
      'ALREADY_EXISTS',
      `"${printable(taken)}" exists, and is left as it is. Give --out another folder. A new invitation is a new job, with new codes.`,
    )
  const unlocked = await unlock(accessOf(flags, signal), 'participant')
  // checkWritable says what is wrong with the folder.
  await mkdir(out, { recursive: true }).catch(() => {})
  await checkWritable(files.codes)

  const request = mail.invite.encode({ source: job.source ?? '', names, url, openMs })
  const { jobFile, invitation, codes } = mail.invitations.decode(
    await askParticipant(unlocked, dial, 'invite', request, signal),
  )
  const sheet = formatCsv([['name', 'code'], ...codes.map(({ name, code }) => [name, code])])
  await writeOutput(files.codes, `${sheet}\n`, { isPrivate: true, keepsExisting: true })
  await writeOutput(files.job, jobFile, { keepsExisting: true })
  await writeOutput(files.page, await renderPage(invitation), { keepsExisting: true })

  const invited = parseJob(jobFile)
  const id = shortId(invited.id(unlocked.session))
  const lines = [
    `Invited ${names.length} contributors to ${quote(job.name, 100)}: ${listNames(
      names.map((name) => quote(name)),
      5,
    )}.`,
    `  ${files.page}: send it to all of them yourself, and not through the coordinator`,
    `  ${files.codes}: send each its own code by another way, and then delete this file`,
    `  ${files.job}: the job, for members that run with --job`,
    `Inputs are taken until ${new Date(invited.invited?.untilMs ?? 0).toISOString().slice(0, 10)}. By then, the operator runs: mhe job run ${id}`,
  ]
  await print(lines.map(printable).join('\n'))
  if (job.definition.minContributors === undefined)
    say(
      `Note: there is no result unless all ${names.length} contribute. To allow fewer, have ${id} cancelled, and invite again with "minContributors" in the job file.`,
    )
}
