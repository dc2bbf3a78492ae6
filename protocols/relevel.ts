// RELEVEL: a refresh under CKKS that products may follow. It gives the primes back, and keeps the noise.
//
// As in REFRESH, the participants decrypt m + e − ΣMᵢ and encrypt ΣMᵢ afresh at the top level. But under CKKS
// one Mᵢ is far larger than m + e, and so hides the noise e as well as the message. No flood is needed, and none
// stays in the values. The output still holds e, so whoever decrypts it later must count e in `noiseBits`.
// Under BFV and BGV, Mᵢ lives modulo t and leaves e bare, which shows the key.

import { invalidArgument } from './base/errors.js'
import { inverse, log2, product } from './base/modular.js'
import { arg } from './define/arguments.js'
import { codec } from './define/codec.js'
import { type Context, defineProtocol } from './define/define.js'
import { ciphertextArgs, refuseMargin, smudgingBitsOf } from './define/flooding.js'
import { whereRoomIs } from './define/room.js'
import { type Poly, Ring } from './ring/index.js'
import { findPrimes, type Parameters } from './scheme/parameters.js'
import { finishDecryption } from './scheme/plaintext.js'
import { topRing } from './scheme/rings.js'
import { writeCiphertext } from './seal/write.js'

/** The argument `factor` has this many bits after the point. */
export const FACTOR_POINT = 192n
const ONE = 1n << FACTOR_POINT
/** Four primes of this size pass 2^192. */
const DIVISOR_BITS = 49

const args = {
  ...ciphertextArgs,
  /** The values in all slots are at most 2^valueBits in size. Default 0. */
  valueBits: arg.optional(arg.integer(0, 1000)),
  /** The plaintext, its noise and its scale are all multiplied by factor / 2^192, which costs no prime. Default 2^192. */
  factor: arg.optional(arg.bigint),
}
type Args = typeof args

/** The bits of modulus that hiding the message and its noise takes. `messageBits` counts the scale. */
export function relevelBits(messageBits: number, noiseBits: number, margin: number, count: number): number {
  const top = Math.max(messageBits, noiseBits)
  return top + Math.log2(2 ** (messageBits - top) + 2 ** (noiseBits - top)) + margin + Math.log2(16 * count)
}

/** The factor multiplies the noise too, so it may do no more than mend a scale. */
function checkFactor(factor: bigint, scale: number, { primes }: Parameters): void {
  const ratio = Number(factor) / Number(ONE)
  const isTopScale = Math.abs((scale * ratio) / Number(product(primes.slice(-3, -1))) - 1) < 2 ** -40
  if (isTopScale || (ratio >= 1 / 2 && ratio <= 2)) return
  invalidArgument(
    "The factor of RELEVEL must be from 2^191 to 2^193, or make the scale the product of the top level's last two primes.",
  )
}

function check({ args, parameters, descriptor }: Context<Args>): undefined {
  if (parameters.scheme !== 'ckks')
    invalidArgument(
      'RELEVEL would show the key under BFV and BGV. Use REFRESH, which products may follow there.',
    )
  checkFactor(args.factor ?? ONE, args.ciphertext.scale, parameters)
  if (args.noiseBits === undefined)
    refuseMargin("RELEVEL needs the argument noiseBits: log2 of a bound on the ciphertext's noise.")
  const { ring, scale } = args.ciphertext
  const messageBits = Math.log2(scale) + (args.valueBits ?? 0)
  const needed = relevelBits(
    messageBits,
    args.noiseBits,
    smudgingBitsOf(args),
    descriptor.participants.length,
  )
  if (log2(ring.modulus) >= needed) return
  refuseMargin(
    `This level has ${Math.floor(log2(ring.modulus))} bits, and hiding the message and its noise takes ${Math.ceil(needed)}. ${whereRoomIs(parameters, needed)}`,
  )
}

const divisors = new WeakMap<Parameters, Ring>()

/** A ring whose modulus D is above 2^192, and has no prime of the session. */
function divisorRing(parameters: Parameters): Ring {
  const { degree, primes } = parameters
  const others = (): bigint[] =>
    findPrimes(degree, Array<number>(primes.length + 4).fill(DIVISOR_BITS)).filter((q) => !primes.includes(q))
  const ring = divisors.get(parameters) ?? Ring.of(degree, others().slice(-4))
  divisors.set(parameters, ring)
  return ring
}

/** The integers x at the top level, times the factor and rounded. */
function raise(x: Poly, { args: { factor = ONE }, parameters }: Context<Args>): Poly {
  const top = topRing(parameters)
  if (factor === ONE) return x.lift(top)
  const divisor = divisorRing(parameters)
  const k = (factor * divisor.modulus) >> FACTOR_POINT
  // round(k·x/D) = (k·x − [k·x] modulo D)/D
  const remainder = x.lift(divisor).scale(k).lift(top)
  return x.lift(top).scale(k).sub(remainder).scale(inverse(divisor.modulus, top.modulus))
}

const a = ({ parameters, publicRandom }: Context): Poly => topRing(parameters).uniform(publicRandom('a'))

export const relevel = defineProtocol({
  name: 'RELEVEL',
  kind: 'compute',
  args,
  input: codec.none,
  output: codec.seal<'Ciphertext'>(),
  check,
  shape: ({ args, parameters }) => [
    { ring: args.ciphertext.ring, form: 'ntt' },
    { ring: topRing(parameters), form: 'ntt' },
  ],
  share(context) {
    const { ring, c1 } = context.args.ciphertext
    const top = topRing(context.parameters)
    // Each Mᵢ is as large as it can be, with their sum at most Q/16.
    const count = BigInt(context.descriptor.participants.length)
    const m = ring.bounded(context.privateRandom(), ring.modulus / (16n * count))
    // (sᵢ·c1 − Mᵢ, Mᵢ + e − sᵢ·a). The two add up to sᵢ·(c1 − a) + e, so that e is what hides sᵢ.
    return [
      context.secret.reduce(ring).mul(c1.toNtt()).sub(m.toNtt()),
      raise(m, context)
        .add(context.error({ ring: top, form: 'coefficients' }))
        .toNtt()
        .sub(context.secret.reduce(top).mul(a(context))),
    ]
  },
  finalize(context, [sum0, sum1]) {
    const { ciphertext, factor = ONE } = context.args
    // ((m + e − ΣMᵢ) + sum1, a)
    const c0 = raise(finishDecryption(ciphertext, sum0), context).toNtt().add(sum1)
    const scale = ciphertext.scale * (Number(factor) / Number(ONE))
    return writeCiphertext({ ...ciphertext, c0, c1: a(context), scale })
  },
})
