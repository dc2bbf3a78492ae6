// A Serializable public key holds a seed in place of its second polynomial. SEAL's own generators expand it.
import { type Reader, Writer } from '../base/bytes.js'
import type { Parameters } from '../scheme/parameters.js'
import { keyRing } from '../scheme/rings.js'
import { parmsId } from './layout.js'
import { withSeal } from './library.js'
import { assemble, object, u64 } from './write.js'

/** Blake2xb and Shake256. */
const GENERATORS = [1, 2]
const SEED_BYTES = 64

/** The words that a seed stands for. `reader` is at the body of SEAL's UniformRandomGeneratorInfo. */
export function expandSeed(reader: Reader, session: Parameters): Promise<Uint8Array> {
  const [generator, seed] = [reader.u8(), reader.end(reader.raw(SEED_BYTES))]
  if (!GENERATORS.includes(generator)) reader.fail('its generator is unknown')
  // They depend on the degree and the primes alone. Under CKKS, node-seal has no plaintext modulus to refuse.
  const parameters: Parameters = { ...session, scheme: 'ckks', plainModulus: 0n }
  const { degree, moduli, wordBytes } = keyRing(parameters)
  // Of this key, only the generator and the seed are from outside.
  const head = new Writer().raw(parmsId(parameters, moduli.length)).raw(Uint8Array.of(1))
  const key = object([
    head.u64(2).u64(degree).u64(moduli.length).f64(1).u64(1).finish(),
    ...object([u64(wordBytes / 8), new Uint8Array(wordBytes)]),
    ...object([Uint8Array.of(generator), seed]),
  ])
  return withSeal(parameters, (scope) =>
    scope
      .load(scope.seal.PublicKey(), assemble(key))
      .saveArray(scope.seal.ComprModeType.none)
      .subarray(-wordBytes),
  )
}
