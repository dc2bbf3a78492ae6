// An invitation as a contributor gets it: the session, the job, and the public key that the inviting member has checked.

import { z } from 'zod'
import type { Service } from '../../../executor/service.js'
import { checkVersion, MheError, quote } from '../../../protocols/base/errors.js'
import { fromBase64, fromHex, publicKeyOf, toBase64, toHex } from '../../../protocols/base/platform.js'
import { acceptSumKey, type SumKey } from '../../../protocols/round/sum-key.js'
import { isSignedBy } from '../../../protocols/session/identity.js'
import type { Session } from '../../../protocols/session/session.js'
import { formatSession, parseSession } from '../../../protocols/session/session-file.js'
import type { JobKey } from '../engine/proofs.js'
import { parseJob, type TableJob } from '../file.js'
import { type Invited, isUnderSumKey } from '../job.js'
import { digest, signature } from '../messages/fields.js'
import { keyOfCode } from './code.js'
import { contributorConsent } from './consent.js'
import { Contributor } from './contributor.js'
import { checkInvited } from './list.js'
import { checkUrl } from './send.js'

/** In version 2, `publicKey` is the transcript of a sum key, which the contributor checks for itself. */
const VERSION = 2

const invitationSchema = z.strictObject({
  format: z.literal('mhe-invitation'),
  version: z.number(),
  url: z.string().optional(),
  session: z.string(),
  job: z.string(),
  keyId: digest,
  publicKey: z.string(),
  /** The inviter's, on the key. A code fits one session only, so with it nobody else can put in a key of their own. */
  signature,
})

export const formatInvitation = (
  inviter: Service,
  job: TableJob,
  key: JobKey,
  url: string | undefined,
): string =>
  JSON.stringify({
    format: 'mhe-invitation',
    version: isUnderSumKey(job, inviter.session) ? VERSION : 1,
    url,
    session: formatSession(inviter.session),
    job: job.source ?? '',
    keyId: key.id,
    publicKey: toBase64(key.bytes),
    signature: toHex(inviter.sign('invitation-key', job.id(inviter.session), key.id, key.bytes)),
  } satisfies z.output<typeof invitationSchema>)

function damaged(): never {
  throw new MheError(
    'MALFORMED',
    'This is not a whole invitation. Ask whoever invited you for a new copy of the file.',
  )
}

export class Invitation {
  readonly session: Session
  readonly job: TableJob
  /** The member that wrote it. */
  readonly inviter: string
  /** Of the coordinator's web port. Without one, inputs go as files. */
  readonly url: string | undefined
  readonly closesAt: Date
  /** Who can learn what, in plain words, one paragraph a line. */
  readonly consent: string
  #key: JobKey | SumKey
  readonly #invited: Invited

  private constructor({ url, session, job, keyId, publicKey, signature }: z.output<typeof invitationSchema>) {
    this.session = parseSession(session)
    this.job = parseJob(job, { subject: "The invitation's job" }).in(this.session)
    this.#invited = this.job.invited ?? damaged()
    checkInvited(this.job, this.session)
    this.inviter = this.#invited.by
    this.url = url && checkUrl(url)
    this.closesAt = new Date(this.#invited.untilMs)
    this.consent = contributorConsent(this.job, this.#invited, this.session)
    this.#key = { id: keyId, bytes: fromBase64(publicKey) }
    const signed = [this.job.id(this.session), keyId, this.#key.bytes]
    if (!isSignedBy(this.session.card(this.inviter), fromHex(signature), 'job-invitation-key', ...signed))
      throw new MheError(
        'MALFORMED',
        `The key in this invitation does not carry the signature of ${quote(this.inviter)}. Ask that member for a new copy of the file.`,
      )
  }

  /** Takes the JSON that a contributor's page holds. */
  static async open(json: string): Promise<Invitation> {
    let data: { version?: unknown } | null
    try {
      data = JSON.parse(json)
    } catch {
      return damaged()
    }
    checkVersion('invitation', data?.version ?? damaged(), VERSION)
    const fields = invitationSchema.safeParse(data).data ?? damaged()
    const invitation = new Invitation(fields)
    const { job, session } = invitation
    if (isUnderSumKey(job, session))
      invitation.#key = await acceptSumKey(session, fromBase64(fields.publicKey))
    return invitation
  }

  /** The contributor whose personal code this is. */
  contributor(code: string): Contributor {
    const signer = keyOfCode(code, this.session)
    const own = toHex(publicKeyOf(signer))
    const [site] = Object.entries(this.#invited.keys).find(([, key]) => key === own) ?? []
    if (site) return new Contributor(this, this.#key, site, signer)
    throw new MheError(
      'FORBIDDEN',
      `This code is not one of those for the job ${quote(this.job.name, 100)}. Check it for a typing error, and that it came with this invitation. If it did, ask ${this.inviter}.`,
    )
  }
}
