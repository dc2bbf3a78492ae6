// Accepting a sum key: whoever encrypts or decrypts under it checks every dealer's part, and adds them up itself.
import { MheError } from '../base/errors.js'
import { digest } from '../base/hash.js'
import { packPolys } from '../define/packing.js'
import type { PublicKeyData } from '../proof/relation.js'
import { sumParameters } from '../scheme/parameters.js'
import { keyRing } from '../scheme/rings.js'
import type { Descriptor } from '../session/descriptor.js'
import type { Session } from '../session/session.js'
import { a, partIn, readTranscript, sumKey } from '../sumkey.js'
import { describeRound } from './describe.js'
import { Protocol } from './protocol.js'

/** A sum key that has been checked. It is plain data, so it can go to another thread. */
export interface SumKey {
  /** That of the descriptor which deals it. It covers the session, the dealers, their commitments and their reveals. */
  readonly id: string
  readonly generation: number
  readonly dealers: readonly string[]
  /** For `publicKeyOf`. */
  readonly packed: Uint8Array
}

export const sumKeyOf = ({ id, generation, participants }: Descriptor, packed: Uint8Array): SumKey => ({
  id,
  generation,
  dealers: participants,
  packed,
})

/** Throws FALSE_SUM unless the dealers are a quorum who all signed one list, opened their commitments and gave proofs. */
export async function acceptSumKey(session: Session, transcript: Uint8Array): Promise<SumKey> {
  try {
    return await check(session, transcript)
  } catch (cause) {
    const { code, message } = MheError.from(cause)
    if (code === 'UNSUPPORTED_VERSION' || code === 'INTERNAL') throw cause
    throw new MheError('FALSE_SUM', `This sum key is false. ${message} Do not encrypt under it.`, { cause })
  }
}

async function check(session: Session, transcript: Uint8Array): Promise<SumKey> {
  const { descriptor, list, reveals } = readTranscript(transcript)
  if (!descriptor.equals(describeRound(sumKey, descriptor, 1, digest(list))))
    throw new MheError('MALFORMED', 'Its entries are of another round than the reveal.')
  const reveal = await Protocol.fromDescriptor(session, descriptor, { inputs: [list] })
  reveal.add(reveals)
  const { context, entries } = reveal
  // (Σbᵢ, a)
  const sum = entries
    .map((entry) => context.ring.fromPacked(partIn(context, entry), 'coefficients'))
    .reduce((total, part) => total.add(part))
  const packed = packPolys(new Uint8Array(), [sum.toNtt(), a(context)])
  return sumKeyOf(describeRound(sumKey, descriptor, 2, digest(transcript)), packed)
}

const publicKeys = new WeakMap<SumKey, PublicKeyData>()

/** (e − a·s, a), modulo all the primes and in NTT form. */
export function publicKeyOf(key: SumKey): PublicKeyData {
  const parameters = sumParameters()
  const ring = keyRing(parameters)
  const half = (start: number): PublicKeyData['c0'] =>
    ring.fromPacked(key.packed.subarray(start, start + ring.packedBytes), 'ntt').cache()
  const publicKey = publicKeys.get(key) ?? { parameters, c0: half(0), c1: half(ring.packedBytes) }
  publicKeys.set(key, publicKey)
  return publicKey
}
