// An invited contributor may sign several inputs, and where two quorums have no member in common, each could open
// another set. So members with more than half of the weight first record the set. Each records one, for good.
import type { Service } from '../../../executor/service.js'
import { fromHex } from '../../../protocols/base/platform.js'
import type { Session } from '../../../protocols/session/session.js'
import { inputsDigest, isInvitedSet } from '../messages/manifest.js'
import type { Statement } from '../messages/messages.js'

export type Witnesses = NonNullable<Statement['witnesses']>

export const isWitness = (
  service: Service,
  inputs: string,
  [member, signature]: Witnesses[number],
): boolean =>
  service.session.points(member).length > 0 &&
  service.isSignedBy(member, fromHex(signature), 'witness', inputs)

export function isMajority({ members }: Session, ids: readonly string[]): boolean {
  return members.reduce((lead, { id, weight }) => lead + (ids.includes(id) ? weight : -weight), 0) > 0
}

/** Whether these members are enough to record a set, and to decrypt. */
export const canFinish = (session: Session, ids: readonly string[]): boolean =>
  isMajority(session, ids) && session.isQuorum(ids)

/** Whether a statement has the witnesses that its set needs. */
export function isWitnessed(service: Service, { manifests, witnesses = [] }: Statement): boolean {
  if (!isInvitedSet(manifests)) return true
  const inputs = inputsDigest(manifests)
  return isMajority(
    service.session,
    witnesses.flatMap((each) => (isWitness(service, inputs, each) ? each[0] : [])),
  )
}
