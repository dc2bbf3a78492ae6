// From a contributor's slots to proved inputs. Nothing here needs Node, SEAL or an executor.
import { at } from '../../protocols/base/errors.js'
import type { Claim } from '../../protocols/proof/claim.js'
import { encryptAndProve, type ProvedInputs } from '../../protocols/proof/proof.js'
import { withPlainModulus } from '../../protocols/scheme/parameters.js'
import { topRing } from '../../protocols/scheme/rings.js'
import { fromSlots } from './batching.js'
import { embed } from './embedding.js'
import type { Message } from './evaluate.js'
import type { Plan } from './plan.js'
import { inputScale } from './scales.js'
import { wipeSlots } from './values.js'

/** The wires that a site supplies, as positions in the plan. */
export const wiresOf = (plan: Plan, id: string): number[] =>
  plan.wires.flatMap(({ owner = id, isQuorum }, wire) =>
    owner === id && isQuorum === plan.isForQuorum ? [wire] : [],
  )

/** One of a site's ciphertexts, and its position among them. */
export interface Item {
  readonly index: number
  readonly modulus: bigint
  readonly wire: number
}

/** A site's ciphertexts, for each modulus in turn, in the groups that share a proof. Without proofs, singly. */
export function batchesOf(plan: Plan, site: string): Item[][] {
  const { batch: size = 1, covers } = plan.proofs ?? {}
  const wires = wiresOf(plan, site)
  const batches: Item[][] = []
  for (const [round, modulus] of plan.moduli.entries()) {
    for (const [position, wire] of wires.entries()) {
      const item = { index: round * wires.length + position, modulus, wire }
      const last = batches.at(-1)
      if (last && last.length < size && (covers === 'c1' || position > 0)) last.push(item)
      else batches.push([item])
    }
  }
  return batches
}

/** Encrypts and proves one batch. `slots` has what `slotsFor` gives for each of its items, and is wiped. */
export function proveSlots(claim: Claim, slots: readonly Message[]): ProvedInputs {
  const encoded = slots.map(() => new Uint32Array(2 * claim.publicKey.parameters.degree))
  try {
    const messages = slots.map((values, k) => {
      const parameters = withPlainModulus(claim.publicKey.parameters, at(claim.moduli, k))
      return values instanceof BigUint64Array
        ? fromSlots(parameters, values, at(encoded, k))
        : embed(topRing(parameters), values, inputScale(parameters))
    })
    return encryptAndProve(claim, messages)
  } finally {
    wipeSlots(slots)
    for (const words of encoded) words.fill(0)
  }
}
