// Which members are a quorum for a round, and which to try next.
import { isAscending } from '../../../protocols/base/bytes.js'
import { listNames, MheError } from '../../../protocols/base/errors.js'
import type { Session } from '../../../protocols/session/session.js'

/** Refuses what an honest coordinator would not name as a quorum. */
export function checkQuorum(session: Session, quorum: readonly string[]): void {
  const areMembers = isAscending(quorum) && quorum.every((id) => session.points(id).length > 0)
  if (areMembers && session.isQuorum(quorum) && quorum.length <= session.threshold) return
  throw new MheError('REFUSED', `The coordinator names ${listNames(quorum)} as a quorum, which they are not.`)
}

/**
 * A quorum of these members that has not failed, if it finds one. It prefers those who were in the fewest that have,
 * then the `favoured`, and then the heaviest.
 */
export function chooseQuorum(
  session: Session,
  members: readonly string[],
  failed: readonly (readonly string[])[] = [],
  favoured: readonly string[] = [],
): string[] | undefined {
  const failures = (id: string): number => failed.filter((quorum) => quorum.includes(id)).length
  const ranked = members.toSorted(
    (a, b) =>
      failures(a) - failures(b) ||
      Number(favoured.includes(b)) - Number(favoured.includes(a)) ||
      session.points(b).length - session.points(a).length,
  )
  // If the best has failed, each member in turn is left out.
  for (const absent of ['', ...(failed.length > 0 ? ranked : [])]) {
    const rest = ranked.filter((id) => id !== absent)
    const count = rest.findIndex((_, i) => session.isQuorum(rest.slice(0, i + 1))) + 1
    const quorum = rest.slice(0, count).sort()
    if (count > 0 && !failed.some((each) => each.join() === quorum.join())) return quorum
  }
  return undefined
}
