// A member's side of a round: its secrets, and the masks on its share.
import { type Context, type MemberContext, needsApproval } from './define.js'
import type { Descriptor } from './descriptor.js'
import { MheError } from './errors.js'
import type { Identity } from './identity.js'
import type { KeyShare } from './key-share.js'
import type { Slot } from './packing.js'
import { PrivateRandomness } from './randomness.js'
import type { Step } from './registry.js'
import type { Poly } from './ring/index.js'
import { noiseFactor } from './rings.js'
import type { Session } from './session.js'

/** What a member brings to a round. */
export interface Secrets {
  readonly identity: Identity
  readonly keyShare?: KeyShare | undefined
  /** Its share in the session before. */
  readonly previousKeyShare?: KeyShare | undefined
}

/** Calls `use` with the member's context, and then wipes its randomness. `use` must evaluate its polynomials. */
export function asMember<T>(
  context: Context,
  firstRound: Descriptor,
  { identity, keyShare, previousKeyShare }: Secrets,
  use: (context: MemberContext) => T,
): T {
  const { session, descriptor, ring, parameters } = context
  if (session.card(identity.id).exchangeKey !== identity.exchangeKey) {
    throw new MheError('FORBIDDEN', `This is not the identity that the session lists for ${identity.id}.`)
  }
  const additive = (
    owner: Session | undefined,
    keyId: string | undefined,
    share: KeyShare | undefined,
  ): Poly => {
    if (!owner || !keyId)
      throw new MheError(
        'INVALID_ARGUMENT',
        `${descriptor.signature.type} uses a key that it does not declare in "keys".`,
      )
    if (owner.points(identity.id).length === 0) return ring.zero('ntt')
    if (share?.keyId !== keyId)
      throw new MheError(
        'INVALID_ARGUMENT',
        `${descriptor.hid} builds on another key share than the one given.`,
      )
    return share.additive(owner, identity.id, descriptor.participants)
  }
  const random = new PrivateRandomness(session, descriptor, identity)
  let secret: Poly | undefined
  let previousSecret: Poly | undefined
  try {
    return use({
      ...context,
      nodeId: identity.id,
      get secret() {
        secret ??= additive(session, descriptor.uses.key, keyShare)
        return secret
      },
      get previousSecret() {
        previousSecret ??= additive(session.follows?.session, descriptor.uses.previousKey, previousKeyShare)
        return previousSecret
      },
      privateRandom: () => random.next(),
      chainRandom: (label) => random.chain(firstRound, label),
      pairRandom: (from, to, ...label) => random.pair(from, to, ...label),
      error: (like = { ring, form: 'ntt' }) =>
        like.ring.error(random.next()).scale(noiseFactor(parameters)).toForm(like.form),
    })
  } finally {
    random.wipe()
  }
}

/**
 * Adds Σ ±PRG(pair key, descriptor id) over the other participants. The masks cancel in the full
 * sum and in no other. Without them, the shares of two tries with different participants would
 * give away the key (Colin de Verdière, Passelègue and Stehlé, ePrint 2026/031).
 */
function mask({ nodeId, descriptor, pairRandom }: MemberContext, poly: Poly, slot: number): Poly {
  const pad = (from: string, to: string): Poly =>
    poly.ring.uniform(pairRandom(from, to, 'mask', slot), poly.form)
  return descriptor.participants
    .filter((other) => other !== nodeId)
    .reduce(
      (sum, other) => (nodeId < other ? sum.add(pad(nodeId, other)) : sum.sub(pad(other, nodeId))),
      poly,
    )
}

/**
 * The member's share, checked against the round's shape. Whatever needs approval is masked in every round,
 * since a ciphertext can also come as bytes or from the round before. A dealing has pads of its own.
 */
export function sharePolys(
  { definition, round }: Step,
  shape: readonly Slot[],
  context: MemberContext,
): readonly Poly[] {
  const polys = round.share(context)
  if (
    polys.length !== shape.length ||
    !shape.every(({ ring, form }, i) => polys[i]?.ring.equals(ring) && polys[i].form === form)
  ) {
    throw new MheError(
      'INVALID_ARGUMENT',
      `The share of ${round.name} does not have the rings and forms that its shape declares.`,
    )
  }
  return needsApproval(definition) && !round.dealing
    ? polys.map((poly, slot) => mask(context, poly, slot))
    : polys
}
