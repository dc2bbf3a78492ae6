// Encrypts, evaluates and decodes, from and to SEAL's formats. Evaluation gives the very bytes that SEAL
// gives, but for `isSigned` sums, so any two machines agree. Only decoding under CKKS loads node-seal.
import { at, checkInteger } from '../../protocols/base/errors.js'
import { discard } from '../../protocols/base/platform.js'
import { encrypt as encryptPhase } from '../../protocols/compute/encrypt.js'
import {
  parseCiphertext,
  readEncryptionKey,
  readSwitchingKeys,
  toBytes,
  toSaved,
} from '../../protocols/compute/formats.js'
import { encodeTerm } from '../../protocols/compute/plain.js'
import type { KeyPair } from '../../protocols/compute/switch.js'
import { readRows, type Saved, save } from '../../protocols/compute/value.js'
import { type Row, Workspace } from '../../protocols/compute/workspace.js'
import type { Parameters } from '../../protocols/scheme/parameters.js'
import { ciphertextForm, topRing } from '../../protocols/scheme/rings.js'
import { withSeal } from '../../protocols/seal/library.js'
import { readPlaintext } from '../../protocols/seal/read.js'
import { toSlots } from './batching.js'
import type { Scalar } from './circuit.js'
import { embed } from './embedding.js'
import { interpret, type Program, toProgram } from './interpret.js'
import type { Step } from './program.js'
import { freshScale, inputScale } from './scales.js'

export { toResidues } from './constants.js'

/** The slots of one plaintext: residues under BFV and BGV, real numbers under CKKS. */
export type SlotValues = BigUint64Array | Float64Array

/** Slots to encode. Under CKKS they stay as they were given: a double would round a bigint. */
export type Message = BigUint64Array | readonly (Scalar | bigint)[]

/** They may be stamped with any plaintext modulus. */
export interface EvaluationKeys {
  readonly relinearization: Uint8Array | undefined
  /** Merged, or as the outputs of RTG, which saves a copy. */
  readonly rotations: Uint8Array | readonly Uint8Array[] | undefined
}

/** A fresh ciphertext, outside any format. */
export function encryptUnder(parameters: Parameters, key: KeyPair, values: Message): Saved {
  const ring = topRing(parameters)
  checkInteger('The number of values', values.length, 0, parameters.degree)
  function phase(space: Workspace): Row[] {
    if (values instanceof BigUint64Array)
      return encodeTerm(space, values, ring.moduli.length, ciphertextForm(parameters), 1n)
    const words = embed(ring, values, inputScale(parameters)).toNtt().toWords()
    const rows = readRows(space, words)
    discard(words)
    return rows
  }
  return Workspace.use(parameters, (space) => save(space, encryptPhase(space, key, phase(space))))
}

/** `publicKey` may be stamped with any plaintext modulus. */
export async function encrypt(
  parameters: Parameters,
  publicKey: Uint8Array,
  values: Message,
): Promise<Uint8Array> {
  const saved = encryptUnder(parameters, readEncryptionKey(parameters, publicKey), values)
  return toBytes(parameters, saved, freshScale(parameters))
}

export async function decode(parameters: Parameters, plaintext: Uint8Array): Promise<SlotValues> {
  if (parameters.scheme !== 'ckks') return toSlots(readPlaintext(plaintext, parameters))
  // A level's id covers its own primes only, so the plaintext is at the top level of these shorter parameters.
  const level = Math.floor(plaintext.length / (8 * parameters.degree))
  return withSeal(
    { ...parameters, primes: parameters.primes.slice(0, level + 1) },
    (scope) =>
      scope.own(scope.seal.CKKSEncoder(scope.context)).decode(scope.load(scope.seal.PlainText(), plaintext)),
    'top',
  )
}

const sum: Program = {
  instructions: [{ operation: { op: 'load', wire: 0, sites: [] }, operands: [] }],
  roots: [0],
}

/** The terms are at one level and scale. */
export async function add(parameters: Parameters, terms: readonly Uint8Array[]): Promise<Uint8Array> {
  const parsed = terms.map((bytes) => parseCiphertext(parameters, bytes))
  const results = interpret(parameters, sum, new Map(), () => parsed.map(toSaved))
  return toBytes(parameters, at(results, 0), at(parsed, 0).scale)
}

/** Computes `roots`. `loads` has the terms of each load step, in the order of `schedule`. */
export async function evaluate(
  parameters: Parameters,
  roots: readonly Step[],
  { relinearization, rotations }: EvaluationKeys,
  loads: readonly (readonly Uint8Array[])[],
): Promise<Uint8Array[]> {
  const keys = [relinearization, rotations]
    .flat()
    .flatMap((bytes) => (bytes ? [...readSwitchingKeys(parameters, bytes)] : []))
  const termsOf = (load: number): Saved[] =>
    at(loads, load).map((bytes) => toSaved(parseCiphertext(parameters, bytes)))
  // The builder keeps the scales: doubles that each operation updated would drift apart.
  return interpret(parameters, toProgram(roots), new Map(keys), termsOf).map((saved, i) =>
    toBytes(parameters, saved, at(roots, i).scale),
  )
}
