// Two results of one job over different inputs would show their difference. A member helps with one set, but two
// quorums need have no honest member in common. So some jobs first have their set recorded, for good, by witnesses.
import type { Service } from '../../../executor/service.js'
import { fromHex } from '../../../protocols/base/platform.js'
import type { Session } from '../../../protocols/session/session.js'
import { isInvited, type Roster } from '../job.js'
import { inputsDigest } from '../messages/manifest.js'
import type { Statement } from '../messages/messages.js'

export type Witnesses = NonNullable<Statement['witnesses']>

/** Who must record a set. */
export interface WitnessRule {
  /** The members who can. */
  readonly asked: readonly string[]
  /** The rule as a sentence, without its full stop. */
  readonly text: string
  isMetBy(ids: readonly string[]): boolean
}

/** Whether the sites must confirm which of them count. Where all must contribute, there is only one list. */
export const needsConfirming = ({ isStrict, minContributors, sites }: Roster): boolean =>
  isStrict === true && minContributors < sites.length

/** The rule for a set with these contributors, if it needs witnesses. */
export function witnessRule(
  { members, threshold }: Session,
  roster: Roster,
  contributors: readonly string[],
): WitnessRule | undefined {
  if (!contributors.some(isInvited)) {
    const isMetBy = (ids: readonly string[]): boolean => contributors.every((site) => ids.includes(site))
    const text = 'In a strict job each contributing site must confirm the list of contributors'
    return needsConfirming(roster) ? { asked: contributors, text, isMetBy } : undefined
  }
  // Two majorities have a member in common. Two groups of (W + T)/2 have a weight of T in common, and so an honest member.
  const whole = members.reduce((sum, { weight }) => sum + weight, 0)
  const needed = Math.ceil((whole + (roster.isStrict ? threshold : 1)) / 2)
  const some =
    whole === members.length
      ? `${needed} of the ${whole} members`
      : `members with a total weight of ${needed}`
  return {
    asked: members.map(({ id }) => id),
    text: `${roster.isStrict ? `In a strict job ${some}` : 'More than half of the members'} must record the inputs`,
    isMetBy: (ids) =>
      members.reduce((sum, { id, weight }) => sum + (ids.includes(id) ? weight : 0), 0) >= needed,
  }
}

export const isWitness = (
  service: Service,
  inputs: string,
  [member, signature]: Witnesses[number],
): boolean =>
  service.session.points(member).length > 0 &&
  service.isSignedBy(member, fromHex(signature), 'witness', inputs)

/** The members who have signed that they have recorded this set. */
export function witnessesOf(
  service: Service,
  { manifests, witnesses = [] }: Pick<Statement, 'manifests' | 'witnesses'>,
): string[] {
  const inputs = inputsDigest(manifests)
  return witnesses.flatMap((each) => (isWitness(service, inputs, each) ? each[0] : []))
}
