// Between SEAL's byte formats and the words that a workspace reads. All that comes in is range-checked.
import { Reader } from '../base/bytes.js'
import { at, MheError } from '../base/errors.js'
import type { Poly } from '../ring/index.js'
import type { CiphertextData } from '../scheme/ciphertext.js'
import type { Parameters } from '../scheme/parameters.js'
import { ciphertextForm, keyRing, ringAt } from '../scheme/rings.js'
import { readTable } from '../seal/keys.js'
import type { Ciphertext } from '../seal/layout.js'
import { parsePlainPair } from '../seal/read.js'
import { readObject } from '../seal/unwrap.js'
import { writeCiphertext } from '../seal/write.js'
import type { KeyPair, SwitchingKey } from './switch.js'
import type { Saved } from './value.js'

/** A parsed polynomial's words, as a view of the bytes where it is one. */
const wordsOf = (poly: Poly): Uint8Array => poly.storedWords ?? poly.toWords()

export const toSaved = ({ c0, c1, correction }: CiphertextData): Saved => ({
  halves: [c0, c1].map(wordsOf),
  form: c0.form,
  correction,
})

export function toPolys(parameters: Parameters, { halves, form }: Saved): Poly[] {
  const ring = ringAt(parameters, at(halves, 0).length / (8 * parameters.degree))
  return halves.map((words) => ring.viewWords(words, form))
}

export function toBytes(parameters: Parameters, saved: Saved, scale: number): Ciphertext {
  const polys = toPolys(parameters, saved).map((poly) => poly.toForm(ciphertextForm(parameters)))
  return writeCiphertext({
    parameters,
    c0: at(polys, 0),
    c1: at(polys, 1),
    scale,
    correction: saved.correction,
  })
}

function bodyOf(bytes: Uint8Array, what: string): Uint8Array {
  const reader = new Reader(bytes, what)
  return reader.end(readObject(reader))
}

/** A ciphertext that is not compressed. */
export const parseCiphertext = (parameters: Parameters, bytes: Uint8Array): CiphertextData =>
  parsePlainPair(bodyOf(bytes, 'ciphertext'), parameters)

/** The parms id, the form, and five numbers come before the array of a pair. */
const PAIR_HEAD_BYTES = 73

/** The parms id is not looked at: under BFV one key serves every plaintext modulus. */
function readPair(parameters: Parameters, body: Uint8Array): KeyPair {
  const ring = keyRing(parameters)
  const words = new Reader(bodyOf(body.subarray(PAIR_HEAD_BYTES), 'key'), 'key')
  words.u64()
  return words.end([0, 1].map(() => wordsOf(ring.fromWords(words.raw(ring.wordBytes), 'ntt'))))
}

/** The output of CKG, as views of its bytes. */
export const readEncryptionKey = (parameters: Parameters, bytes: Uint8Array): KeyPair =>
  readPair(parameters, bodyOf(bytes, 'public key'))

/** The keys in an output of RKG or RTG, or a merge, by Galois element. The relinearization key has element 1. */
export function readSwitchingKeys(parameters: Parameters, bytes: Uint8Array): Map<number, SwitchingKey> {
  const { slots } = readTable(bodyOf(bytes, 'set of keys'))
  return new Map(
    [...slots].map(([slot, parts]) => {
      if (parts.length !== parameters.primes.length - 1)
        throw new MheError('MALFORMED', "A key does not have one part for each of the session's data primes.")
      return [2 * slot + 1, parts.map((part) => readPair(parameters, part))]
    }),
  )
}
