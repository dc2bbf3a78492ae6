// RTG: the key for one rotation. It switches from π(s) back to s.

import { MheError } from './base/errors.js'
import { arg } from './define/arguments.js'
import { codec } from './define/codec.js'
import { type Context, defineProtocol } from './define/define.js'
import type { Slot } from './define/packing.js'
import type { Poly } from './ring/index.js'
import { eachPart, gadget, galoisElement } from './scheme/rings.js'
import { writeGaloisKeys } from './seal/keys.js'

/** As in SEAL, a positive step rotates left. */
function stepToElement(step: number, degree: number): number {
  if (Math.abs(step) >= degree / 2) {
    throw new MheError(
      'INVALID_ARGUMENT',
      `A row has ${degree / 2} slots, so the step must be smaller than that.`,
    )
  }
  return galoisElement(step, degree)
}

function elementOf(args: { step?: unknown; galoisElement?: unknown }, degree: number): number {
  if ((args.step === undefined) === (args.galoisElement === undefined)) {
    throw new MheError('INVALID_SIGNATURE', 'RTG takes either step or galoisElement, such as RTG(step=1).')
  }
  const element =
    args.step === undefined ? Number(args.galoisElement) : stepToElement(Number(args.step), degree)
  if (element % 2 === 1 && element < 2 * degree) return element
  throw new MheError('INVALID_ARGUMENT', `A Galois element is odd and below ${2 * degree}.`)
}

const a = ({ ring, publicRandom }: Context, j: number): Poly => ring.uniform(publicRandom(j))

export const rtg = defineProtocol({
  name: 'RTG',
  kind: 'setup',
  needsApproval: false,
  args: {
    step: arg.optional(arg.integer(-(2 ** 16), 2 ** 16)),
    galoisElement: arg.optional(arg.integer(3, 2 ** 16)),
  },
  input: codec.none,
  output: codec.seal<'GaloisKeys'>(),
  canonical: ({ step, galoisElement, ...others }, { parameters }) => ({
    ...others,
    galoisElement: String(elementOf({ step, galoisElement }, parameters.degree)),
  }),
  shape: ({ parameters, ring }) => eachPart(parameters, (): Slot => ({ ring, form: 'ntt' })),
  share(context) {
    const { parameters, secret, args } = context
    const rotated = secret.automorphism(elementOf(args, parameters.degree))
    // e − aⱼ·sᵢ + gⱼ·π(sᵢ)
    return eachPart(parameters, (j) => context.error().sub(a(context, j).mul(secret)).add(gadget(rotated, j)))
  },
  finalize(context, sum) {
    const { parameters, args } = context
    const parts = sum.map((b, j) => [b, a(context, j)] as const)
    return writeGaloisKeys(parameters, elementOf(args, parameters.degree), parts)
  },
})
