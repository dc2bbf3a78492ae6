// RKG: the relinearization key, which switches from s² to s. Two rounds, after Mouchet,
// Troncoso-Pastoriza, Bossuat and Hubaux (ePrint 2020/304).

import { at, MheError } from './base/errors.js'
import { codec } from './define/codec.js'
import { type Context, chain, defineProtocol, type MemberContext } from './define/define.js'
import type { Slot } from './define/packing.js'
import type { Poly } from './ring/index.js'
import { eachPart, gadget } from './scheme/rings.js'
import { writeRelinKeys } from './seal/keys.js'

/** The ephemeral secret uᵢ, the same in both rounds. */
const ephemeral = ({ ring, chainRandom }: MemberContext): Poly => ring.ternary(chainRandom('u')).toNtt()

const keyParts = ({ parameters, ring }: Context): Slot[] =>
  eachPart(parameters, () => ({ ring, form: 'ntt' }))

const roundOne = defineProtocol({
  name: 'RKG1',
  kind: 'setup',
  needsApproval: false,
  args: {},
  input: codec.none,
  output: codec.polys,
  shape: (context) => keyParts(context).flatMap((slot) => [slot, slot]),
  share(context) {
    const { parameters, ring, secret, error } = context
    const u = ephemeral(context)
    return eachPart(parameters, (j) => {
      const a = ring.uniform(context.publicRandom(j))
      // (e − uᵢ·aⱼ + gⱼ·sᵢ, e′ + sᵢ·aⱼ)
      return [error().sub(u.mul(a)).add(gadget(secret, j)), error().add(secret.mul(a))]
    }).flat()
  },
  // (h0ⱼ, h1ⱼ), in turn
  finalize: (_, sum) => sum,
})

const roundTwo = defineProtocol({
  name: 'RKG',
  kind: 'setup',
  needsApproval: false,
  args: {},
  input: codec.polys,
  output: codec.seal<'RelinKeys'>(),
  check(context) {
    const { input, ring } = context
    if (
      input.length === 2 * keyParts(context).length &&
      input.every((h) => h.ring.equals(ring) && h.form === 'ntt')
    )
      return
    throw new MheError('MALFORMED', 'The input of RKG is not the output of its first round.')
  },
  shape: keyParts,
  share(context) {
    const { parameters, secret, error, input: h } = context
    const difference = ephemeral(context).sub(secret)
    // e + sᵢ·h0ⱼ + (uᵢ − sᵢ)·h1ⱼ
    return eachPart(parameters, (j) =>
      error()
        .add(secret.mul(at(h, 2 * j)))
        .add(difference.mul(at(h, 2 * j + 1))),
    )
  },
  // (gⱼ·s² − s·h1ⱼ + noise, h1ⱼ)
  finalize: ({ parameters, input: h }, sum) =>
    writeRelinKeys(
      parameters,
      sum.map((b, j) => [b, at(h, 2 * j + 1)]),
    ),
})

export const rkg = chain(roundOne, roundTwo)
