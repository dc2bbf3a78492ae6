// A contributor's signed word that it has no rows to give. It is no manifest, and is signed under another label. So no
// set of inputs can hold it, and members, who count the manifests in a set, never count it.
import { z } from 'zod'
import { frame, hash } from '../../../protocols/base/hash.js'
import { fromHex, verify } from '../../../protocols/base/platform.js'
import type { InvitedKeys } from '../job.js'
import { digest, signature, site } from '../messages/fields.js'

export const noneSchema = z.strictObject({
  job: digest,
  site,
  /** It is ordered among that contributor's inputs by this, as they are by their visit's number. */
  number: z.int().min(0),
  signature,
})

export type None = z.output<typeof noneSchema>

export const noneDigest = ({ job, site, number }: Omit<None, 'signature'>): string =>
  hash('job-none', job, site, number)

export const signedBytesOfNone = (none: Omit<None, 'signature'>): Uint8Array =>
  frame('job-no-input', [noneDigest(none)]).finish()

export const isAuthenticNone = (none: None, keys: InvitedKeys): boolean =>
  Object.hasOwn(keys, none.site) &&
  verify(keys[none.site] ?? '', signedBytesOfNone(none), fromHex(none.signature))
