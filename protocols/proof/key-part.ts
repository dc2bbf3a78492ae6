// The proof that a dealer knows a short s and e for its part b = e − a·s of a public key. It is the proof of one
// input, for c1 alone, under the public key (0, −a): that c1 is −a·u + e1.
import { MheError } from '../base/errors.js'
import type { Poly, Prg } from '../ring/index.js'
import type { Parameters } from '../scheme/parameters.js'
import type { Claim, ProofContext } from './claim.js'
import { writeInput } from './input.js'
import { proofBytes, prove, verifyInputs } from './proof.js'
import type { Witness } from './relation.js'

export interface PartStatement {
  readonly parameters: Parameters
  readonly context: ProofContext
  /** In NTT form. */
  readonly a: Poly
}

const claimOf = ({ parameters, context, a }: PartStatement): Claim => ({
  context,
  publicKey: { parameters, c0: a.ring.zero('ntt'), c1: a.neg().cache() },
  covers: 'c1',
  moduli: [parameters.plainModulus],
})

const inputOf = ({ a: { ring } }: PartStatement, part: Uint8Array): Uint8Array =>
  writeInput([ring.fromPacked(part, 'coefficients'), ring.zero('coefficients')])

export const partProofBytes = (parameters: Parameters): number => proofBytes(parameters, 'c1', 1)

/** `part` is packed, in coefficient form. `random` must be private, and new for each statement. */
export const provePart = (
  statement: PartStatement,
  part: Uint8Array,
  witness: Witness,
  random: () => Prg,
): Uint8Array => prove(claimOf(statement), [inputOf(statement, part)], [witness], random)

export function isProved(statement: PartStatement, part: Uint8Array, proof: Uint8Array): boolean {
  try {
    verifyInputs(claimOf(statement), { inputs: [inputOf(statement, part)], proof })
    return true
  } catch (error) {
    if (['FAULTY_PEER', 'MALFORMED'].includes(MheError.from(error).code)) return false
    throw error
  }
}
