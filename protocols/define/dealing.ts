// Shamir dealing as a sum, with no trusted dealer. Each participant i deals a polynomial fᵢ of
// degree T − 1, and the key shares are the values of Σ fᵢ at the members' points.
//
// fᵢ(0) is what i deals. At the first T − 1 points, fᵢ is PRG output that i and the point's owner
// both know, so nothing is sent. That fixes fᵢ at the other points; i sends those values, each
// under a one-time pad that only it and the owner know. The aggregator adds the padded values.

import { at } from '../base/errors.js'
import { lagrange } from '../base/modular.js'
import type { Poly } from '../ring/index.js'
import type { Session } from '../session/session.js'
import { codec } from './codec.js'
import type { MemberContext, Round } from './define.js'
import type { Slot } from './packing.js'

const sum = (terms: readonly Poly[]): Poly => terms.reduce((a, b) => a.add(b))

const allPoints = (session: Session): { owner: string; point: number }[] =>
  session.members.flatMap(({ id }) => session.points(id).map((point) => ({ owner: id, point })))

/** fᵢ(point) below T, and the pad from T on. */
const pairValue = ({ ring, pairRandom }: MemberContext, dealer: string, owner: string, point: number): Poly =>
  ring.uniform(pairRandom(dealer, owner, 'deal', point))

export function deal(context: MemberContext, secret: Poly): Poly[] {
  const { session, ring, nodeId } = context
  const pairValues = allPoints(session).map(({ owner, point }) => pairValue(context, nodeId, owner, point))
  const known = [secret, ...pairValues.slice(0, session.threshold - 1)]
  const points = known.map((_, point) => point)
  const weightsAt = lagrange(points, points, ring.modulus)
  return pairValues.slice(session.threshold - 1).map((pad, k) => {
    const weights = weightsAt(session.threshold + k)
    // pad + Σ λₘ(point)·fᵢ(m)
    return sum([pad, ...known.map((value, m) => value.scale(at(weights, m)))])
  })
}

/** What SKG, RESHARE and SUMKEY have in common: all but the value that is dealt. */
export const dealingRound = {
  kind: 'setup',
  args: {},
  input: codec.none,
  output: codec.none,
  deadlineMs: 120_000,
  shape: ({ session, ring }) =>
    allPoints(session)
      .slice(session.threshold - 1)
      .map((): Slot => ({ ring, form: 'ntt' })),
  finalize: () => undefined,
  dealing: {
    slots: (session, member) =>
      session
        .points(member)
        .map((point) => point - session.threshold)
        .filter((slot) => slot >= 0),
    open(context, polys) {
      const { session, descriptor, nodeId } = context
      const padded = [...polys]
      return session.points(nodeId).map((point) => {
        const known = sum(descriptor.participants.map((dealer) => pairValue(context, dealer, nodeId, point)))
        return point < session.threshold ? known : at(padded.splice(0, 1), 0).sub(known)
      })
    },
  },
} satisfies Omit<Round<Record<never, never>, unknown, undefined>, 'name' | 'share'>
