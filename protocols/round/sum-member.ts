// A member's secrets for one decryption under the sum key. No protocol's context has them.
import { isAscending } from '../base/bytes.js'
import { invalidArgument } from '../base/errors.js'
import { deriveKey, type Field, hash, isDigest } from '../base/hash.js'
import { type Poly, Prg } from '../ring/index.js'
import { sumParameters } from '../scheme/parameters.js'
import { keyRing } from '../scheme/rings.js'
import type { Identity } from '../session/identity.js'
import type { KeyShare } from '../session/key-share.js'
import type { PairKeys } from '../session/pair-keys.js'
import type { Session } from '../session/session.js'
import { freshShare } from './member.js'

export interface SumRequest {
  readonly keyId: string
  /** The members who decrypt together. */
  readonly quorum: readonly string[]
  /** A digest of all else that the share depends on. */
  readonly descriptor: string
}

/** Plain data with no seed in it, so it can go to another thread. It serves one request. */
export interface SumSecrets {
  readonly words: Uint8Array
  readonly privateKey: Uint8Array
  readonly pairKeys: readonly { readonly sign: 1n | -1n; readonly key: Uint8Array }[]
}

export interface SumMember {
  /** The additive share sᵢ: the quorum's add up to the sum key, and are new for each quorum. In NTT form. */
  readonly secret: Poly
  /** Private, and fixed by the request and the label. */
  privateRandom(...label: Field[]): Prg
  /** One for each other member of the quorum, who has the same with the other sign. So Σ sign·draw(prg) is a mask. */
  pairRandom(...label: Field[]): { sign: 1n | -1n; prg: Prg }[]
}

/** The pairs whose keys a member uses for a request, each with the lower name first. It refuses a set that is no quorum. */
export function pairsIn(
  session: Session,
  { quorum, descriptor }: SumRequest,
  own: string,
): [string, string][] {
  const isMember = (id: string): boolean => session.points(id).length > 0
  if (!isAscending(quorum.toSorted()) || !quorum.every(isMember) || !session.isQuorum(quorum))
    invalidArgument('Those who decrypt under the sum key must be members who reach the threshold.')
  if (!quorum.includes(own)) invalidArgument(`${own} is not among those who decrypt.`)
  if (!isDigest(descriptor)) invalidArgument('A descriptor is named by 64 hex digits.')
  return quorum.filter((id) => id !== own).map((id) => (id < own ? [id, own] : [own, id]))
}

export function sumSecrets(
  session: Session,
  request: SumRequest,
  { identity, pairKeys, share }: { identity: Identity; pairKeys: PairKeys; share: KeyShare },
): SumSecrets {
  const { id: member } = identity
  const pairs = pairsIn(session, request, member)
  const holders = request.quorum.toSorted()
  const sharing = hash('sharing', session.id, 'sumKey', share.keyId, ...holders)
  const ring = keyRing(sumParameters())
  return {
    words: freshShare(share, { owner: session, ring, member, holders, sharing }, pairKeys),
    privateKey: identity.derive('sum-private-random', sharing, request.descriptor),
    pairKeys: pairs.map(([from, to]) => ({
      sign: from === member ? 1n : -1n,
      key: deriveKey(pairKeys.key(from, to), 'sum-pair-random', sharing, request.descriptor, from, to),
    })),
  }
}

export function wipeSumSecrets({ words, privateKey, pairKeys }: SumSecrets): void {
  for (const bytes of [words, privateKey, ...pairKeys.map(({ key }) => key)])
    if (bytes.length > 0) bytes.fill(0)
}

/** Calls `use` with the member's secrets, and then wipes them. `use` must evaluate its polynomials. */
export function asSumMember<T>(secrets: SumSecrets, use: (member: SumMember) => T): T {
  // A share made from zeros would be bare noise under masks that anyone can compute.
  if (secrets.privateKey.every((byte) => byte === 0)) invalidArgument('These secrets have been wiped.')
  const handedOut: Prg[] = []
  const draw = (key: Uint8Array, label: readonly Field[]): Prg => {
    const prg = new Prg(deriveKey(key, 'sum-random', ...label))
    handedOut.push(prg)
    return prg
  }
  try {
    return use({
      secret: keyRing(sumParameters()).viewWords(secrets.words, 'ntt'),
      privateRandom: (...label) => draw(secrets.privateKey, label),
      pairRandom: (...label) => secrets.pairKeys.map(({ sign, key }) => ({ sign, prg: draw(key, label) })),
    })
  } finally {
    for (const prg of handedOut) prg.wipe()
    wipeSumSecrets(secrets)
  }
}
