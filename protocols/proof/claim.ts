// What a proof is about, and the hashes that make its challenge.
import { dataView } from '../base/bytes.js'
import { at, checkInteger, MheError } from '../base/errors.js'
import { digest, hash } from '../base/hash.js'
import { discard, fromHex } from '../base/platform.js'
import { packPolys } from '../define/packing.js'
import type { Poly } from '../ring/index.js'
import { type Parameters, withPlainModulus } from '../scheme/parameters.js'
import { writeParameters } from '../seal/write.js'
import type { PublicKeyData } from './relation.js'
import { type Coverage, MAX_BATCH, type Shape, shapeOf } from './shape.js'

const MAX_NAME_LENGTH = 256

/** A proof holds for this contributor, in this job, and nowhere else. */
export interface ProofContext {
  readonly session: string
  readonly job: string
  readonly contributor: string
  readonly keyId: string
}

/** Prover and verifier each make this from what they know. None of it travels with the proof. */
export interface Claim {
  readonly context: ProofContext
  readonly publicKey: PublicKeyData
  readonly covers: Coverage
  /** The plaintext modulus of each input; 0n under CKKS. They may differ only under BFV, for c1 alone. */
  readonly moduli: readonly bigint[]
  /** The proof has the ranges of one for this many inputs. Default: its own number. */
  readonly sizedFor?: number | undefined
}

/** A claim that can be proved. */
export interface Setup extends Shape {
  /** Those of the first input. What a proof covers is the same map for all of them. */
  readonly parameters: Parameters
}

const names = ({ session, job, contributor, keyId }: ProofContext): string[] => [
  session,
  job,
  contributor,
  keyId,
]

export function setUp({ context, publicKey, covers, moduli, sizedFor }: Claim): Setup {
  for (const name of names(context))
    checkInteger("The length of a name in a proof's context", name.length, 1, MAX_NAME_LENGTH)
  checkInteger('The number of ciphertexts in a proof', moduli.length, 1, MAX_BATCH)
  const { scheme, plainModulus } = publicKey.parameters
  const refuse = (message: string): never => {
    throw new MheError('INVALID_ARGUMENT', message)
  }
  for (const t of moduli) {
    withPlainModulus(publicKey.parameters, t)
    if (scheme !== 'ckks' && t % 2n === 0n)
      refuse(`A proved input holds half its message, and ${t} is even. Use an odd plaintext modulus.`)
    if (scheme === 'bgv' && t !== plainModulus)
      refuse(`A BGV key serves one plaintext modulus. Use ${plainModulus}, not ${t}.`)
    if (covers === 'both' && t !== moduli[0])
      refuse('A proof that covers c0 serves one plaintext modulus. Make a proof for each.')
  }
  const parameters = withPlainModulus(publicKey.parameters, at(moduli, 0))
  return { parameters, ...shapeOf(parameters, covers, moduli.length, sizedFor) }
}

/** The bytes are wiped: with the answer of a rejected try, its commitments would show the witness. */
function hashPolys(label: string, prefix: string, polys: readonly Poly[]): string {
  const packed = packPolys(new Uint8Array(), polys)
  try {
    return hash(label, prefix, packed)
  } finally {
    discard(packed)
  }
}

/** For each key, its latest digest and the plaintext modulus in that. */
const keyDigests = new WeakMap<PublicKeyData, { t: bigint; key: string }>()

function keyDigest(publicKey: PublicKeyData, t: bigint): string {
  const known = keyDigests.get(publicKey)
  if (known?.t === t) return known.key
  const parameters = writeParameters(withPlainModulus(publicKey.parameters, t))
  const key = hashPolys('proof-key', digest(parameters), [publicKey.c0, publicKey.c1])
  keyDigests.set(publicKey, { t, key })
  return key
}

/** The digest of the whole statement: the claim and the inputs. */
export function statementOf(claim: Claim, inputs: readonly Uint8Array[]): string {
  const { context, publicKey, covers, moduli } = claim
  const key = keyDigest(publicKey, at(moduli, 0))
  return hash('proof-statement', ...names(context), key, covers, moduli.join(), ...inputs.map(digest))
}

export const challengeOf = (statement: string, commitments: readonly Poly[]): string =>
  hashPolys('proof-challenge', statement, commitments)

/**
 * W·x: for each row i, Σₖ X^W[i][k]·xₖ. Column k of W is a hash of its own, read as 16-bit numbers
 * modulo 2N. A hash has 16 of them, and no proof has more than 11 rows.
 */
export function combine(challenge: string, rows: number, columns: readonly Poly[]): Poly[] {
  const powers = columns.map((_, k) => dataView(fromHex(hash('proof-column', challenge, k))))
  return Array.from({ length: rows }, (_, i) =>
    columns
      .map((x, k) => x.shift(at(powers, k).getUint16(2 * i, true) % (2 * x.ring.degree)))
      .reduce((sum, term) => sum.add(term)),
  )
}
