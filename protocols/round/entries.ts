// The entries of a round that lists its shares. Each is signed, so that it can be passed on.
import { concat } from '../base/bytes.js'
import { MheError } from '../base/errors.js'
import { digest } from '../base/hash.js'
import type { Context, Listing } from '../define/define.js'
import type { Descriptor } from '../session/descriptor.js'
import { type Identity, isSignedBy } from '../session/identity.js'

export const SIGNATURE_BYTES = 64

export const signEntry = (identity: Identity, { id }: Descriptor, body: Uint8Array): Uint8Array =>
  concat([identity.sign('entry', id, digest(body)), body])

export const bodyOf = (entry: Uint8Array): Uint8Array => entry.subarray(SIGNATURE_BYTES)

/** Throws MALFORMED unless the sender has signed the entry for this descriptor, and the round accepts it. */
export function checkEntry(context: Context, listing: Listing, sender: string, entry: Uint8Array): void {
  const { session, descriptor } = context
  const body = bodyOf(entry)
  const signature = entry.subarray(0, SIGNATURE_BYTES)
  const fault = isSignedBy(session.card(sender), signature, 'entry', descriptor.id, digest(body))
    ? listing.faultIn(context, sender, body)
    : 'is not signed'
  if (fault) throw new MheError('MALFORMED', `The entry of ${sender} ${fault}.`)
}
