// The work of a light round that runs on a worker thread.
import type { Selection } from '../../../protocols/light/descriptor.js'
import type { Part } from '../../../protocols/light/layout.js'
import { addPads, type MadePads, makePads, type PadClaim, verifyPads } from '../../../protocols/light/pad.js'
import { makeShare } from '../../../protocols/light/share.js'
import { publicKeyOf, type SumKey } from '../../../protocols/round/sum-key.js'
import { asSumMember, type SumSecrets } from '../../../protocols/round/sum-member.js'

/** Whose pads these are, and where in which job they serve. */
export interface PadPlace extends Pick<Part, 'firstPad' | 'padCount'> {
  readonly session: string
  readonly job: string
  readonly key: SumKey
}

/** A key arrives as a new object with each task. The last is kept, since its digest is remembered by object. */
let latest: SumKey | undefined

function claimOf({ session, job, key, firstPad, padCount }: PadPlace, contributor: string): PadClaim {
  if (latest?.id !== key.id) latest = key
  const context = { session, job, contributor, keyId: key.id }
  return { context, publicKey: publicKeyOf(latest), firstPad, padCount }
}

/** The secret is named `bytes` so that it moves back, and leaves no copy on the worker. */
export function padsFor(task: PadPlace & { contributor: string }): {
  bytes: MadePads['secret']
  sent: Uint8Array
} {
  const { bytes, secret } = makePads(claimOf(task, task.contributor))
  return { bytes: secret, sent: bytes }
}

export interface SitePads {
  readonly site: string
  readonly bytes: Uint8Array
  readonly isVerified: boolean
}

/** Verifies the pads that need it. With `sums`, it gives their sum with those, and otherwise no bytes. */
export function checkPads(
  task: PadPlace & { pads: readonly SitePads[]; sums: Uint8Array[] | undefined },
): Uint8Array {
  const { pads, sums, padCount } = task
  for (const { site, bytes, isVerified } of pads) if (!isVerified) verifyPads(claimOf(task, site), bytes)
  const all = pads.map(({ bytes }) => bytes)
  return sums ? addPads(padCount, all, sums) : new Uint8Array()
}

export const shareOf = (task: {
  secrets: SumSecrets
  quorumSize: number
  part: Part
  selection: Selection
  padSum: Uint8Array
}): Uint8Array =>
  asSumMember(task.secrets, (member) =>
    makeShare(member, task.quorumSize, task.part, task.selection, task.padSum),
  )
