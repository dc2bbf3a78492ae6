// Encrypts, evaluates and decodes with SEAL. Evaluation draws no randomness, so that two machines
// get the same bytes. Every SEAL object given to these functions has passed our own readers.
import { at } from '../../protocols/base/errors.js'
import { mod } from '../../protocols/base/modular.js'
import { type Parameters, withPlainModulus } from '../../protocols/scheme/parameters.js'
import { encode as toPhase } from '../../protocols/scheme/plaintext.js'
import { ringAt, topRing } from '../../protocols/scheme/rings.js'
import { restampPublicKey } from '../../protocols/seal/keys.js'
import { type CipherText, type PlainText, type SealScope, withSeal } from '../../protocols/seal/library.js'
import { readCiphertext, readPlaintext } from '../../protocols/seal/read.js'
import { writeCiphertext, writePlaintext } from '../../protocols/seal/write.js'
import { fromSlots, toSlots } from './batching.js'
import { type Scalar, toInteger } from './circuit.js'
import { embed } from './embedding.js'
import { slotCount } from './layout.js'
import { type Slots, type Step, schedule } from './program.js'
import { freshScale, inputScale } from './scales.js'

/** It suits every degree, and is below every prime. */
const SHARED_MODULUS = 65537n

/** The slots of one plaintext: residues under BFV and BGV, real numbers under CKKS. */
export type SlotValues = BigUint64Array | Float64Array

/** Slots to encode. Under CKKS they stay as they were given: a double would round a bigint. */
export type Message = BigUint64Array | readonly (Scalar | bigint)[]

export interface EvaluationKeys {
  readonly relinearization: Uint8Array | undefined
  readonly rotations: Uint8Array | undefined
}

export const toResidues = (
  { plainModulus }: Parameters,
  slots: readonly (Scalar | bigint)[],
): BigUint64Array =>
  BigUint64Array.from(slots, (value) =>
    mod(typeof value === 'bigint' ? value : toInteger(value), plainModulus),
  )

/** The shortest part that a constant's slots repeat, which is quicker to embed. */
function period(slots: readonly Scalar[]): readonly Scalar[] {
  const half = slots.slice(0, slots.length >> 1)
  return half.length > 0 && half.every((value, i) => value === slots[half.length + i]) ? period(half) : slots
}

/**
 * A SEAL context takes longer to make than most jobs take to run, and each plaintext modulus needs its
 * own. Under BFV only multiplications and constants depend on t, so all other work shares one context.
 */
export function contextFor(parameters: Parameters, roots: readonly Step[] = []): Parameters {
  const usesModulus = ({ operation }: Step): boolean =>
    ['multiply', 'multiplyPlain', 'addPlain'].includes(operation.op)
  if (parameters.scheme !== 'bfv' || schedule(roots).some(usesModulus)) return parameters
  return withPlainModulus(parameters, SHARED_MODULUS)
}

/** An encryption of zero by SEAL, plus the message. `publicKey` may be stamped with any plaintext modulus. */
export async function encrypt(
  parameters: Parameters,
  publicKey: Uint8Array,
  values: Message,
): Promise<Uint8Array> {
  const working = contextFor(parameters)
  const isExact = values instanceof BigUint64Array
  const bytes = await withSeal(working, (scope) => {
    const { seal, context } = scope
    const key = scope.load(seal.PublicKey(), restampPublicKey(publicKey, working))
    const ciphertext = scope.own(seal.CipherText())
    const plain = scope.own(seal.PlainText())
    if (!isExact)
      scope.load(plain, writePlaintext(parameters, topRing(parameters).zero('ntt'), freshScale(parameters)))
    scope.own(seal.Encryptor(context, key)).encrypt(plain, ciphertext)
    return scope.save(ciphertext)
  })
  const zero = { ...(await readCiphertext(bytes, working)), parameters }
  const phase = isExact
    ? toPhase(fromSlots(parameters, values), zero)
    : embed(zero.ring, values, inputScale(parameters))
  return writeCiphertext({ ...zero, c0: zero.c0.add(phase.toForm(zero.c0.form)) })
}

export async function decode(parameters: Parameters, plaintext: Uint8Array): Promise<SlotValues> {
  if (parameters.scheme !== 'ckks') return toSlots(readPlaintext(plaintext, parameters))
  return withSeal(parameters, (scope) =>
    scope.own(scope.seal.CKKSEncoder(scope.context)).decode(scope.load(scope.seal.PlainText(), plaintext)),
  )
}

function addUp(scope: SealScope, terms: readonly Uint8Array[]): CipherText {
  const total = scope.load(scope.seal.CipherText(), at(terms, 0))
  for (const bytes of terms.slice(1)) {
    const term = scope.load(scope.seal.CipherText(), bytes)
    scope.evaluator.add(total, term, total)
    scope.free(term)
  }
  return total
}

export const add = (parameters: Parameters, terms: readonly Uint8Array[]): Promise<Uint8Array> =>
  withSeal(parameters, (scope) => scope.save(addUp(scope, terms)))

/** Computes `roots`. `loads` has the terms of each load step, in the order of `schedule`. */
export function evaluate(
  parameters: Parameters,
  roots: readonly Step[],
  keys: EvaluationKeys,
  loads: readonly (readonly Uint8Array[])[],
): Promise<Uint8Array[]> {
  const { scheme, plainModulus } = parameters
  return withSeal(parameters, (scope) => {
    const { seal, evaluator } = scope
    const relinKeys = scope.own(seal.RelinKeys())
    const galoisKeys = scope.own(seal.GaloisKeys())
    if (keys.relinearization) scope.load(relinKeys, keys.relinearization)
    if (keys.rotations) scope.load(galoisKeys, keys.rotations)

    function plainFor(a: CipherText, slots: Slots, scale = 0n): PlainText {
      const list = typeof slots === 'function' ? slots() : Array<Scalar>(slotCount(parameters)).fill(slots)
      const plain = scope.own(seal.PlainText())
      if ('batch' in scope.encoder) {
        scope.encoder.batch.encode(toResidues(parameters, list), plain)
        return plain
      }
      const message = embed(ringAt(parameters, a.coeffModulusSize), period(list), scale)
      return scope.load(plain, writePlaintext(parameters, message))
    }

    function multiplyPlain(a: CipherText, slots: Slots, scale: bigint | undefined, result: CipherText): void {
      // SEAL multiplies by a constant polynomial as it stands in [0, t). The noise bound is for the
      // nearer way round, so −1 must be a negation and not a factor t − 1.
      const factor =
        scheme === 'ckks' || typeof slots === 'function' ? 0n : mod(toInteger(slots), plainModulus)
      const isNegative = 2n * factor > plainModulus
      const plain = plainFor(a, isNegative ? String(plainModulus - factor) : slots, scale)
      evaluator.multiplyPlain(a, plain, result)
      if (isNegative) evaluator.negate(result, result)
      scope.free(plain)
    }

    let loaded = 0
    function run({ operation, scale }: Step, operands: readonly CipherText[]): CipherText {
      if (operation.op === 'load') return addUp(scope, at(loads, loaded++))
      const a = at(operands, 0)
      const result = scope.own(seal.CipherText())
      switch (operation.op) {
        case 'add':
          evaluator.add(a, at(operands, 1), result)
          break
        case 'subtract':
          evaluator.sub(a, at(operands, 1), result)
          break
        case 'multiply':
          evaluator.multiply(a, at(operands, 1), result)
          evaluator.relinearize(result, relinKeys, result)
          break
        case 'drop':
          evaluator.cipherModSwitchToNext(a, result)
          break
        case 'rescale':
          evaluator.rescaleToNext(a, result)
          break
        case 'rotate':
          if (scheme === 'ckks') evaluator.rotateVector(a, operation.step, galoisKeys, result)
          else if (operation.step === 0) evaluator.rotateColumns(a, galoisKeys, result)
          else evaluator.rotateRows(a, operation.step, galoisKeys, result)
          break
        case 'multiplyPlain':
          multiplyPlain(a, operation.slots, operation.scale, result)
          break
        case 'addPlain': {
          const plain = plainFor(a, operation.slots, operation.scale)
          plain.setScale(a.scale)
          evaluator.addPlain(a, plain, result)
          scope.free(plain)
        }
      }
      // The builder keeps the scales. SEAL's own doubles would drift apart, and it would refuse to add.
      result.setScale(scale)
      return result
    }

    const steps = schedule(roots)
    const positions = new Map(steps.map((step, position) => [step, position]))
    const lastUse = new Map<Step, Step | undefined>()
    for (const step of steps) for (const operand of step.operands) lastUse.set(operand, step)
    for (const root of roots) lastUse.delete(root)
    const values: CipherText[] = []
    const resultOf = (step: Step): CipherText => at(values, positions.get(step) ?? -1)
    for (const step of steps) {
      values.push(run(step, step.operands.map(resultOf)))
      for (const operand of step.operands) if (lastUse.get(operand) === step) scope.free(resultOf(operand))
    }
    return roots.map((root) => scope.save(resultOf(root)))
  })
}
