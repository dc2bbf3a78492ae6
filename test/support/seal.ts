// Unmodified node-seal, used as a developer would use it.
import SEAL from 'node-seal'
import { parmsId } from '../../protocols/seal/layout.js'

export const seal = await SEAL()

const CKKS_SCALE = 2 ** 80

/** A node-seal workbench for the parameters of a session. Its objects live until the test file ends. */
export function workbench(sealParameters: Uint8Array) {
  const parameters = seal.EncryptionParameters()
  parameters.loadArray(sealParameters)
  const context = seal.Context(parameters, true, seal.SecurityLevel.tc128)
  const isCkks = parameters.scheme === seal.SchemeType.ckks
  const encoder = isCkks ? seal.CKKSEncoder(context) : seal.BatchEncoder(context)
  const load = (make) => (bytes) => {
    const object = make()
    object.loadArray(context, bytes)
    return object
  }
  const bench = {
    context,
    evaluator: seal.Evaluator(context),
    publicKey: load(seal.PublicKey),
    secretKey: load(seal.SecretKey),
    relinKeys: load(seal.RelinKeys),
    galoisKeys: load(seal.GaloisKeys),
    ciphertext: load(seal.CipherText),
    plaintext: load(seal.PlainText),
    encrypt(publicKey: Uint8Array, values: number[], scale = CKKS_SCALE) {
      const plain = isCkks
        ? encoder.encode(Float64Array.from(values), scale)
        : encoder.encode(Int32Array.from(values))
      return seal.Encryptor(context, bench.publicKey(publicKey)).encrypt(plain)
    },
    /** The first `count` slots of a Plaintext, or of its bytes. */
    decode(plain, count: number): number[] {
      return Array.from(
        encoder.decode(plain instanceof Uint8Array ? bench.plaintext(plain) : plain).slice(0, count),
      )
    },
    square(ciphertext, relinKeys) {
      return bench.evaluator.relinearize(bench.evaluator.square(ciphertext), relinKeys)
    },
  }
  return bench
}

export const raw = (object): Uint8Array => object.saveArray(seal.ComprModeType.none)

/** BFV keys depend on the plaintext modulus through their parms id alone, which follows SEAL's header of 16 bytes. */
export function restampPublicKey(uncompressed, parameters) {
  const key = uncompressed.slice()
  key.set(parmsId(parameters, parameters.primes.length), 16)
  return key
}
