// A member invites contributors: it draws their codes, signs their list, and tells the coordinator.

import { stringify } from 'yaml'
import { scoped } from '../../../executor/common/waiting.js'
import type { Executor, WaitOptions } from '../../../executor/executor.js'
import { sumKeysOf } from '../../../executor/sum-keys.js'
import { EMPTY, utf8 } from '../../../protocols/base/bytes.js'
import { checkInteger, invalidArgument, listNames, MheError, quote } from '../../../protocols/base/errors.js'
import { publicKeyOf, toHex } from '../../../protocols/base/platform.js'
import { shortId } from '../../../protocols/session/signature.js'
import { BUILT_IN } from '../../analyses/built-in.js'
import { foldName } from '../../tables/cells/names.js'
import { checkedKey } from '../engine/keys.js'
import type { JobKey } from '../engine/proofs.js'
import { NO_PRIVATE_INVITATIONS, parseJob, type TableJob } from '../file.js'
import { invalidJob, isUnderSumKey, jobName } from '../job.js'
import { lightServices } from '../light/messages.js'
import { SERVICE, services } from '../messages/messages.js'
import { needsUpgrade } from '../messages/requests.js'
import { readYaml } from '../yaml/read.js'
import { drawCode, keyOfCode } from './code.js'
import { formatInvitation } from './invitation.js'
import { MAX_INVITED } from './list.js'
import { checkBrowsable } from './ports.js'
import { checkUrl } from './send.js'
import { planUpload } from './upload-plan.js'

const DAY_MS = 86_400_000

export interface InviteOptions extends WaitOptions {
  readonly job: TableJob
  /** From 2 to 1,000. */
  readonly names: readonly string[]
  /** Where contributors reach the coordinator's web port. Without it, they save a file. */
  readonly url?: string | undefined
  /** How long inputs are taken. Default: 30 days; at most 366. */
  readonly openMs?: number | undefined
}

export interface Invitations {
  /** The job file with the signed list, which the operator runs and the members help with. */
  readonly jobFile: string
  /** For `renderPage` and `Invitation.open`. It is the same for all, and holds no secret. */
  readonly invitation: string
  /** Each is for that contributor's eyes only. */
  readonly codes: readonly { readonly name: string; readonly code: string }[]
}

/** The names as a job file holds them. Refuses what no session could make an invitation of. */
export function checkInvitable({ job, names: given, url, openMs }: InviteOptions): string[] {
  if (job.invited)
    invalidJob(`The job ${quote(job.name)} has its contributors already. Give the job file as it was before.`)
  if (job.privacy) invalidJob(`The job ${quote(job.name)} cannot be sent out: ${NO_PRIVATE_INVITATIONS}.`)
  if (job.definition.sites)
    invalidJob(
      'A job with invited contributors takes inputs from them alone. Remove the line "sites". A member that has data goes on the list of names too.',
    )
  if (job.parts.length > 0)
    invalidJob('Invited contributors come only once, so they cannot answer a plan. Run it among members.')
  if (!BUILT_IN.includes(job.analysis))
    invalidJob(
      `The page for invited contributors has only the built-in analyses, and not ${job.type}. Run this one among members.`,
    )
  if (!job.isOneVisit)
    invalidJob(
      `A ${job.type} job asks its sites again after each round, and invited contributors come only once. They can answer stats, histogram, crosstab, average and overlap. Run this one among members.`,
    )
  if (url !== undefined) checkBrowsable(checkUrl(url))
  if (openMs !== undefined && !(openMs >= 1 && openMs <= 366 * DAY_MS))
    invalidArgument('An invitation is open for up to 366 days.')
  checkInteger('The number of names', given.length, 2, MAX_INVITED)
  if ((job.definition.minContributors ?? 0) > given.length)
    invalidJob(`minContributors is ${job.definition.minContributors}, but only ${given.length} are invited.`)
  const seen = new Set<string>()
  return given.map((text) => {
    const name = text
      .normalize()
      .replace(/\s+/g, ' ')
      .replace(/\p{Cf}/gu, '')
      .trim()
    if (!jobName.safeParse(name).success)
      invalidArgument(`${quote(name)} is not a name of 1 to 100 visible characters.`)
    if (seen.has(foldName(name)))
      invalidArgument(`${quote(name)} is listed twice. Give each contributor a name of its own.`)
    seen.add(foldName(name))
    return name
  })
}

/** The key that the page holds, as this member has checked it: the general public key, or the sum key's transcript. */
async function keyFor(member: Executor, job: TableJob, signal: AbortSignal): Promise<JobKey> {
  const service = member.service(SERVICE)
  if (!isUnderSumKey(job, service.session)) {
    await service.request(services.key, EMPTY, signal)
    return checkedKey(member, 'CKG', signal)
  }
  const keys = sumKeysOf(service)
  const { id } = await keys.get(toHex(await service.request(lightServices.key, EMPTY, signal)), signal)
  return { id, bytes: await keys.transcript(id, signal) }
}

/** On a member's started executor. It has the public key made, if need be. */
export async function invite(member: Executor, options: InviteOptions): Promise<Invitations> {
  const service = member.service(SERVICE)
  const { session, nodeId: by } = service
  const { job: plain, url, openMs = 30 * DAY_MS } = options
  const codes = checkInvitable(options).map((name) => ({ name, code: drawCode() }))
  if (session.points(by).length === 0)
    invalidArgument('Only a member can invite: a coordinator could read what is sent through its page.')
  if (session.version === 1)
    throw new MheError(
      'INVALID_SESSION',
      'Inviting needs a session of version 2, in which inputs carry proofs. "mhe session show" says how to move up.',
    )

  const fields = Object(readYaml(plain.source ?? '', invalidJob))
  const list = {
    by,
    at: new Date().toISOString(),
    until: new Date(Date.now() + openMs).toISOString(),
    contributors: codes.map(({ name, code }) => ({
      name,
      key: toHex(publicKeyOf(keyOfCode(code, session))),
    })),
  }
  const signedWith = (signature: Uint8Array): TableJob =>
    parseJob(
      stringify(
        { ...fields, invited: { ...list, signature: toHex(signature) } },
        {
          defaultStringType: 'QUOTE_DOUBLE',
          lineWidth: 0,
          aliasDuplicateObjects: false,
          defaultKeyType: 'PLAIN',
        },
      ),
    )
  const id = signedWith(new Uint8Array(64)).id(session)
  const job = signedWith(service.sign('invitation', id))
  await planUpload(job, session)

  return scoped([service.closed, options.signal], async ({ signal, deadline }) => {
    deadline(
      service.deadlineMs,
      () =>
        new MheError(
          'TIMEOUT',
          'There is no public key to put in the page: the coordinator does not answer, or members have not come online yet. "mhe status" shows which. Start them, and invite again.',
        ),
    )
    const key = await keyFor(member, job, signal)
    const jobFile = job.source ?? ''
    await service.request(services.invite, utf8(jobFile), signal).catch(needsUpgrade)
    const names = codes.map(({ name }) => name)
    await service.record(
      { name: `${id}/invited`, value: '', conflict: '' },
      {
        summary: `invited ${listNames(names, 5)} to the job ${quote(job.name, 100)} (${shortId(id)})`,
        details: { job: id, name: job.name, contributors: JSON.stringify(names), until: list.until },
      },
    )
    return { jobFile, invitation: formatInvitation(service, job, key, url && checkUrl(url)), codes }
  })
}
