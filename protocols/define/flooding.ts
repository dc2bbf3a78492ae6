// Noise flooding. A sum of decryption shares shows the ciphertext's noise, which depends on the
// key, so each participant drowns it in uniform noise of its own. Under CKKS the noise is all that
// parts the plaintext from the exact result, and so depends on hidden values too.

import { MheError } from '../base/errors.js'
import { bitLength, log2 } from '../base/modular.js'
import type { Poly } from '../ring/index.js'
import { noiseFactor } from '../scheme/rings.js'
import { type ArgumentValues, arg } from './arguments.js'
import type { Context, MemberContext, Report } from './define.js'
import { whereRoomIs } from './room.js'

const DEFAULT_SMUDGING_BITS = 40
/** A CKKS result with less precision than this is refused. */
const MIN_PRECISION_BITS = 4
const USEFUL_PRECISION_BITS = 16

/** The arguments of every protocol that works on a ciphertext. */
export const ciphertextArgs = {
  ciphertext: arg.ciphertext,
  /** log₂ of a bound on the coefficients of the ciphertext's noise (under BGV, of the noise over t). */
  noiseBits: arg.optional(arg.integer(0, 1000)),
  /** The least margin of one party's flood over that bound. */
  smudgingBits: arg.optional(arg.integer(0, 1000)),
  /** BFV: the ciphertext's plaintext modulus, if it is not the session's. */
  plainModulus: arg.optional(arg.bigint),
}

export type CiphertextArgs = typeof ciphertextArgs

export const smudgingBitsOf = (args: ArgumentValues<CiphertextArgs>): number =>
  args.smudgingBits ?? DEFAULT_SMUDGING_BITS

export function refuseMargin(message: string): never {
  throw new MheError('INSUFFICIENT_MARGIN', message)
}

/** Each flood is uniform in [−bound, bound]. */
interface Flood {
  readonly bound: bigint
  readonly report: Report
}

/** BFV and BGV use all the room there is: the floods together reach Q/(8t). */
function exactFlood({ args, descriptor }: Context<CiphertextArgs>): Flood {
  const { ring, parameters } = args.ciphertext
  const divisor = 8n * parameters.plainModulus * BigInt(descriptor.participants.length)
  const bound = ring.modulus / divisor
  const floodBits = bitLength(bound) - 1
  const needed = (args.noiseBits ?? 0) + smudgingBitsOf(args)
  if (bound < 1n << BigInt(needed)) {
    refuseMargin(
      `At this ciphertext's level there is room for a flood of ${floodBits} bits, but noiseBits and smudgingBits (${smudgingBitsOf(args)}) together need at least ${needed}. ${whereRoomIs(parameters, needed + log2(divisor))}`,
    )
  }
  return { bound, report: args.noiseBits === undefined ? {} : { marginBits: floodBits - args.noiseBits } }
}

/** Under CKKS the flood stays in the result, so it is as small as the margin allows. */
function approximateFlood({ args, descriptor }: Context<CiphertextArgs>): Flood {
  if (args.noiseBits === undefined) {
    refuseMargin(
      "CKKS needs the argument noiseBits: log2 of a bound on the ciphertext's noise. Count the rounding of inputs and constants too. docs/protocols.md has typical values.",
    )
  }
  const { ring, scale } = args.ciphertext
  const count = descriptor.participants.length
  const floodBits = args.noiseBits + smudgingBitsOf(args)
  const bound = 1n << BigInt(floodBits)
  // A coefficient of the floods' sum has variance count·bound²/3, and a slot's real part N/2 times that.
  // Six standard deviations bound the error.
  const errorBits = floodBits + Math.log2(6 * Math.sqrt((count * ring.degree) / 6))
  const precisionBits = Math.floor(Math.log2(scale) - errorBits)
  if (precisionBits < MIN_PRECISION_BITS) {
    refuseMargin(
      `A flood of ${floodBits} bits would destroy a result at scale 2^${Math.round(Math.log2(scale))}. A scale of 2^${Math.ceil(errorBits) + USEFUL_PRECISION_BITS} would keep ${USEFUL_PRECISION_BITS} bits of precision.`,
    )
  }
  if (8n * BigInt(count) * bound > ring.modulus) {
    refuseMargin(
      `A flood of ${floodBits} bits does not fit the modulus at this ciphertext's level. ${whereRoomIs(args.ciphertext.parameters, floodBits + Math.log2(8 * count))}`,
    )
  }
  return { bound, report: { precisionBits } }
}

const planFlood = (context: Context<CiphertextArgs>): Flood =>
  context.parameters.scheme === 'ckks' ? approximateFlood(context) : exactFlood(context)

/** Refuses a run that cannot have its margin. */
export const checkFlood = (context: Context<CiphertextArgs>): Report => planFlood(context).report

/**
 * sᵢ·c1 + flood, in NTT form, where damage to any one value spreads to every coefficient. The Lagrange
 * weight is already in sᵢ: applied to the flood as well, it would blow the flood up.
 * Another `c1` must be at the level of the argument `ciphertext`.
 */
export function decryptionShare(
  context: MemberContext<CiphertextArgs>,
  { secret = context.secret, c1 = context.args.ciphertext.c1 }: { secret?: Poly; c1?: Poly } = {},
): Poly {
  const { ring, parameters } = context.args.ciphertext
  const flood = ring.bounded(context.privateRandom(), planFlood(context).bound).scale(noiseFactor(parameters))
  return secret.reduce(ring).mul(c1.toNtt()).add(flood.toNtt())
}
