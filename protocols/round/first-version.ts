// Where descriptors of version 1 are still safe. Their shares are made from λᵢ·shareᵢ with no pad, so a
// coalition that holds T − 1 points knows each honest one as cᵢ·s + known. Two unmasked shares then
// cancel to their errors, and those give the key. It takes a point outside the participant set.

import { MheError } from '../base/errors.js'
import { needsApproval, type ProtocolDefinition } from '../define/define.js'
import type { Descriptor } from '../session/descriptor.js'
import type { Session } from '../session/session.js'

/** Whether there are more Shamir points than the threshold. */
export const hasSparePoints = ({ members, threshold }: Session): boolean =>
  members.reduce((sum, { weight }) => sum + weight, 0) > threshold

/** The sessions whose key a run of this protocol would give away in version 1. */
export function endangered(session: Session, definition: ProtocolDefinition): Session[] {
  if (needsApproval(definition)) return []
  const owners = definition.keys.flatMap((key) =>
    key === 'current' ? session : (session.follows?.session ?? []),
  )
  return owners.filter(hasSparePoints)
}

/** The oldest version of descriptors that a session allows at all. Version 3 has those of version 2. */
export const oldestVersion = ({ version }: Session): number => Math.min(version, 2)

/** The oldest version that is safe, since older nodes know no other. */
export const leastVersion = (session: Session, definition: ProtocolDefinition): number =>
  endangered(session, definition).length > 0 ? 2 : oldestVersion(session)

/** A member's check before it uses its secrets. Results of any version still open. */
export function checkIsSafe(session: Session, definition: ProtocolDefinition, { version }: Descriptor): void {
  if (version >= leastVersion(session, definition)) return
  throw new MheError(
    'UNSUPPORTED_VERSION',
    `With a descriptor of version 1, ${definition.name} would give this session's key away. Upgrade mhe-executor on the coordinator, ${session.coordinator.id}. A program that builds its own descriptors must give "version: 2".`,
  )
}

/** What a session lacks, and how to move up, if it is of version 1. */
export function shortcomings({ version, follows }: Session): string | undefined {
  if (version > 1) return undefined
  const reason =
    follows?.key === 'same' && follows.session.version === 1
      ? 'it keeps the key of such a session'
      : 'one of its cards is'
  return `This session is of version 1, because ${reason}. It has no checked sums, proofs on inputs or post-quantum pair keys, so a coordinator or a site that lies can get the key. To move up, run "mhe upgrade" on each home, and create a session from the new cards with --follows and --fresh-key.`
}
