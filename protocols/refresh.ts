// REFRESH: collective bootstrapping (Mouchet, Troncoso-Pastoriza, Bossuat and Hubaux, ePrint 2020/304).
// The participants decrypt m − ΣMᵢ, which says nothing of m, and encrypt ΣMᵢ afresh at the top level.

import { log2 } from './base/modular.js'
import { arg } from './define/arguments.js'
import { codec } from './define/codec.js'
import { type Context, defineProtocol, type MemberContext, type Round } from './define/define.js'
import {
  checkFlood,
  ciphertextArgs,
  decryptionShare,
  refuseMargin,
  smudgingBitsOf,
} from './define/flooding.js'
import type { Slot } from './define/packing.js'
import { whereRoomIs } from './define/room.js'
import type { Poly } from './ring/index.js'
import { encode, finishDecryption } from './scheme/plaintext.js'
import { ciphertextForm, plainRing, topRing } from './scheme/rings.js'
import type { Ciphertext } from './seal/layout.js'
import { writeCiphertext } from './seal/write.js'

const args = {
  ...ciphertextArgs,
  /** CKKS: the values are at most 2^valueBits in size. Default 0. */
  valueBits: arg.optional(arg.integer(0, 1000)),
}
type Args = typeof args

/** CKKS: each Mᵢ is as large as it can be, with their sum at most Q/16. It must drown the message. */
function blindingBound({ args, descriptor }: Context<Args>): bigint {
  const { ring, scale } = args.ciphertext
  const bound = ring.modulus / (16n * BigInt(descriptor.participants.length))
  const needed = Math.log2(scale) + (args.valueBits ?? 0) + smudgingBitsOf(args)
  if (log2(bound) >= needed) return bound
  return refuseMargin(
    `This level has room for ${Math.floor(log2(bound))} bits, and hiding the message takes ${Math.ceil(needed)}. ${whereRoomIs(args.ciphertext.parameters, needed + Math.log2(16 * descriptor.participants.length))}`,
  )
}

function randomPlaintext(context: MemberContext<Args>): Poly {
  const { parameters, ring } = context.args.ciphertext
  if (parameters.scheme === 'ckks') return ring.bounded(context.privateRandom(), blindingBound(context))
  return plainRing(parameters).uniform(context.privateRandom(), 'coefficients')
}

const atTop = (message: Poly, { args: { ciphertext } }: Context<Args>): Poly =>
  encode(message, { parameters: ciphertext.parameters, ring: topRing(ciphertext.parameters), correction: 1n })

const a = ({ parameters, publicRandom }: Context): Poly => topRing(parameters).uniform(publicRandom('a'))

/** Decrypts under the key that `from` is a share of, and encrypts under this session's. */
export function refreshRound(
  name: string,
  from: (context: MemberContext) => Poly,
): Round<Args, undefined, Ciphertext, [Slot, Slot]> {
  return {
    name,
    kind: 'compute',
    args,
    input: codec.none,
    output: codec.bytes,
    check(context) {
      if (context.parameters.scheme === 'ckks') blindingBound(context)
      return checkFlood(context)
    },
    shape: ({ args, parameters }) => [
      { ring: args.ciphertext.ring, form: 'ntt' },
      { ring: topRing(parameters), form: 'ntt' },
    ],
    share(context) {
      const m = randomPlaintext(context)
      const ring = topRing(context.parameters)
      // (sᵢ·c1 + flood − Mᵢ, Mᵢ + e − s′ᵢ·a)
      return [
        decryptionShare(context, { secret: from(context) }).sub(encode(m, context.args.ciphertext).toNtt()),
        atTop(m, context)
          .add(context.error({ ring, form: 'coefficients' }))
          .toNtt()
          .sub(context.secret.reduce(ring).mul(a(context))),
      ]
    },
    finalize(context, [sum0, sum1]) {
      const { ciphertext } = context.args
      const form = ciphertextForm(context.parameters)
      // ((m − ΣMᵢ) + sum1, a)
      const c0 = atTop(finishDecryption(ciphertext, sum0), context).toForm(form).add(sum1.toForm(form))
      return writeCiphertext({ ...ciphertext, c0, c1: a(context).toForm(form), correction: 1n })
    },
  }
}

export const refresh = defineProtocol(refreshRound('REFRESH', ({ secret }) => secret))
