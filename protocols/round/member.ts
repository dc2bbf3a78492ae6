// A member's side of a round: its secrets, the pads on them, and the masks on its share.

import { MheError } from '../base/errors.js'
import { deriveKey, hash } from '../base/hash.js'
import { discard } from '../base/platform.js'
import { type Context, type MemberContext, needsApproval } from '../define/define.js'
import type { Slot } from '../define/packing.js'
import type { Step } from '../registry.js'
import { type Poly, Prg, type Ring } from '../ring/index.js'
import { noiseFactor } from '../scheme/rings.js'
import type { Identity } from '../session/identity.js'
import type { KeyShare } from '../session/key-share.js'
import { PairKeys } from '../session/pair-keys.js'
import { recall } from '../session/recent-secrets.js'
import type { Session } from '../session/session.js'
import { PrivateRandomness } from './randomness.js'

/** What a member brings to a round. */
export interface Secrets {
  readonly identity: Identity
  readonly keyShare?: KeyShare | undefined
  /** Its share in the session before. */
  readonly previousKeyShare?: KeyShare | undefined
  /** From `Protocol.exchange`. Only a session of version 2 needs them. */
  readonly pairKeys?: PairKeys | undefined
  /** @internal From `Nonces`, for a round that declares one. */
  readonly nonce?: string | undefined
}

/** Calls `use` with the member's context, and then wipes its randomness. `use` must evaluate its polynomials. */
export function asMember<T>(context: Context, memberSecrets: Secrets, use: (context: MemberContext) => T): T {
  const { identity, keyShare, previousKeyShare, pairKeys: given, nonce } = memberSecrets
  const { session, descriptor, ring, parameters } = context
  if (session.card(identity.id).exchangeKey !== identity.exchangeKey) {
    throw new MheError('FORBIDDEN', `This is not the identity that the session lists for ${identity.id}.`)
  }
  const pairKeys = given ?? new PairKeys(session, identity)
  if (!pairKeys.isFor(session, identity))
    throw new MheError('INVALID_ARGUMENT', `These are not the pair keys of ${identity.id} in this session.`)
  const random = new PrivateRandomness(descriptor, identity, pairKeys)
  const secrets = new Map<string, Poly>()
  const copies: Uint8Array[] = []

  function additive(use: 'key' | 'previousKey', owner?: Session, share?: KeyShare): Poly {
    const keyId = descriptor.uses[use]
    if (!owner || !keyId)
      throw new MheError(
        'INVALID_ARGUMENT',
        `${descriptor.signature.type} uses a key that it does not declare in "keys".`,
      )
    const holders = descriptor.participants.filter((id) => owner.points(id).length > 0)
    if (!holders.includes(identity.id)) return ring.zero('ntt')
    if (share?.keyId !== keyId)
      throw new MheError(
        'INVALID_ARGUMENT',
        `${descriptor.hid} builds on another key share than the one given.`,
      )
    if (descriptor.version === 1) return share.additive(owner, identity.id, holders)
    const sharing = hash('sharing', session.id, use, keyId, ...descriptor.participants)
    const words = freshShare(share, { owner, ring, member: identity.id, holders, sharing }, pairKeys)
    copies.push(words)
    return ring.viewWords(words, 'ntt')
  }

  const secret: typeof additive = (use, ...key) => {
    const poly = secrets.get(use) ?? additive(use, ...key)
    secrets.set(use, poly)
    return poly
  }
  try {
    return use({
      ...context,
      nodeId: identity.id,
      get secret() {
        return secret('key', session, keyShare)
      },
      get previousSecret() {
        return secret('previousKey', session.follows?.session, previousKeyShare)
      },
      get nonce() {
        if (nonce) return nonce
        throw new MheError('FORBIDDEN', `Only an executor can answer ${descriptor.signature.type}.`)
      },
      privateRandom: () => random.next(),
      chainRandom: (label) => random.chain(context.first, label),
      pairRandom: (from, to, ...label) => random.pair(from, to, ...label),
      error: (like = { ring, form: 'ntt' }) =>
        like.ring.error(random.next()).scale(noiseFactor(parameters)).toForm(like.form),
    })
  } finally {
    random.wipe()
    if (!given) pairKeys.wipe()
    copies.forEach(discard)
  }
}

/** @internal One additive sharing of a key. `sharing` is a digest of the session, the key and the participants. */
export interface Sharing {
  /** The session whose members hold the key. */
  readonly owner: Session
  readonly ring: Ring
  readonly member: string
  readonly holders: readonly string[]
  readonly sharing: string
}

/** @internal The words of sᵢ = λᵢ·shareᵢ + Σ ±pad. The sᵢ are a uniformly random sharing of s, new for each set. */
export function freshShare(
  share: KeyShare,
  { owner, ring, member, holders, sharing }: Sharing,
  pairKeys: PairKeys,
): Uint8Array {
  return recall(share.recent(ring.wordBytes), hash('additive', sharing, member), (out) => {
    const drawn: Prg[] = []
    const pad = (from: string, to: string): Poly => {
      const prg = new Prg(deriveKey(pairKeys.key(from, to), 'key-pad', sharing, from, to))
      drawn.push(prg)
      return ring.uniform(prg)
    }
    try {
      withPairs(share.additive(owner, member, holders, ring), member, holders, pad).toWords(out)
    } finally {
      for (const prg of drawn) prg.wipe()
    }
  })
}

/** Adds Σ ±pad over the others in `ids`, with the sign by the order of the names. They cancel in the sum of all, and in no other. */
function withPairs(
  poly: Poly,
  own: string,
  ids: readonly string[],
  pad: (from: string, to: string) => Poly,
): Poly {
  return ids
    .filter((other) => other !== own)
    .reduce((sum, other) => (own < other ? sum.add(pad(own, other)) : sum.sub(pad(other, own))), poly)
}

/**
 * Masks that are new for the descriptor. Without them, two shares on one ciphertext could be compared
 * (Colin de Verdière, Passelègue and Stehlé, ePrint 2026/031).
 */
const mask = ({ nodeId, descriptor, pairRandom }: MemberContext, poly: Poly, slot: number): Poly =>
  withPairs(poly, nodeId, descriptor.participants, (from, to) =>
    poly.ring.uniform(pairRandom(from, to, 'mask', slot), poly.form),
  )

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
