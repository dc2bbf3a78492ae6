// The field `invited` of a job file: the contributors whom a member has invited, and that member's signature.
import { z } from 'zod'
import { MheError, quote } from '../../../protocols/base/errors.js'
import { fromHex } from '../../../protocols/base/platform.js'
import { isSignedBy } from '../../../protocols/session/identity.js'
import type { Session } from '../../../protocols/session/session.js'
import { listOf } from '../../analyses/define/schemas.js'
import { type Invited, type Job, jobName } from '../job.js'
import { digest, signature, site } from '../messages/fields.js'

export const MAX_INVITED = 1000

const time = z.iso.datetime().transform(Date.parse)

/** Ids go into keys of the store and into messages, so they are plain, and yet recall the name. */
function idsOf(names: readonly string[]): string[] {
  const taken = new Set<string>()
  return names.map((name, i) => {
    const stem = (
      name
        .normalize('NFKD')
        .replace(/\p{M}/gu, '')
        .match(/[A-Za-z0-9]+/g) ?? []
    )
      .join('-')
      .slice(0, 40)
    const id = stem && !taken.has(stem) ? `_${stem}` : `_${stem}.${i + 1}`
    taken.add(stem)
    return id
  })
}

const areDistinct = (list: readonly string[]): boolean => new Set(list).size === list.length

export const invitedField = z
  .strictObject({
    by: site,
    at: time,
    until: time,
    contributors: listOf(z.strictObject({ name: jobName, key: digest }), 2, MAX_INVITED).refine(
      (list) => areDistinct(list.map(({ name }) => name)) && areDistinct(list.map(({ key }) => key)),
      'a name or key is listed twice',
    ),
    signature,
  })
  .transform(({ by, at, until, contributors, signature }): Invited => {
    const ids = idsOf(contributors.map(({ name }) => name))
    const entries = (field: 'name' | 'key'): [string, string][] =>
      contributors.map((each, i) => [ids[i] ?? '', each[field]])
    return {
      by,
      atMs: at,
      untilMs: until,
      keys: Object.fromEntries(entries('key')),
      names: new Map(entries('name')),
      signature,
    }
  })

/** What the job's `meaning` covers of the list. The keys are in its definition. */
export const settingsOfInvited = ({ by, atMs, untilMs, names }: Invited): unknown[] => [
  by,
  atMs,
  untilMs,
  ...names.values(),
]

/** Refuses a list that no member of this session has signed for this very job. */
export function checkInvited(job: Job, session: Session): void {
  if (!job.invited) return
  const { by, signature } = job.invited
  const isMember = session.version > 1 && session.points(by).length > 0
  if (isMember && isSignedBy(session.card(by), fromHex(signature), 'job-invitation', job.id(session))) return
  throw new MheError(
    'INVALID_JOB',
    `The invitation to the job ${quote(job.name)} does not carry the signature of ${quote(by)} in this session. Use the job file as "mhe invite" wrote it; only waitSeconds may change.`,
  )
}
