// What a user of the collective keys does with node-seal: encrypt, compute and decode.
import type { Parameters } from '../../../protocols/scheme/parameters.js'
import { type CipherText, type SealScope, withSeal } from '../../../protocols/seal/library.js'

export interface Keys {
  readonly publicKey: Uint8Array
  readonly relinKeys: Uint8Array
  readonly galoisKeys: Uint8Array
}

/** Encrypts two vectors, multiplies them, and moves the product one slot to the left. */
export const multiplyAndRotate = (
  parameters: Parameters,
  keys: Keys,
  a: number[],
  b: number[],
): Promise<Uint8Array> =>
  withSeal(parameters, (scope: SealScope) => {
    const { seal, context, evaluator } = scope
    const encoder = scope.own(seal.BatchEncoder(context))
    const encryptor = scope.own(seal.Encryptor(context, scope.load(seal.PublicKey(), keys.publicKey)))
    const encrypt = (values: number[]): CipherText => {
      const [plain, ciphertext] = [scope.own(seal.PlainText()), scope.own(seal.CipherText())]
      encoder.encode(Int32Array.from(values), plain)
      encryptor.encrypt(plain, ciphertext)
      return ciphertext
    }
    const result = scope.own(seal.CipherText())
    evaluator.multiply(encrypt(a), encrypt(b), result)
    evaluator.relinearize(result, scope.load(seal.RelinKeys(), keys.relinKeys), result)
    evaluator.rotateRows(result, 1, scope.load(seal.GaloisKeys(), keys.galoisKeys), result)
    return scope.save(result)
  })

export const decode = (parameters: Parameters, plaintext: Uint8Array, count: number): Promise<number[]> =>
  withSeal(parameters, (scope) => {
    const encoder = scope.own(scope.seal.BatchEncoder(scope.context))
    return [...encoder.decode(scope.load(scope.seal.PlainText(), plaintext)).subarray(0, count)]
  })
