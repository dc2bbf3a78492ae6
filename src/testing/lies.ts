// Make a site lie in its inputs to jobs.
import type { Executor } from '../../executor/executor.js'
import { at } from '../../protocols/base/errors.js'
import { mod } from '../../protocols/base/modular.js'
import { readInput, writeInput } from '../../protocols/proof/input.js'
import type { Poly } from '../../protocols/ring/index.js'
import type { Parameters } from '../../protocols/scheme/parameters.js'
import { readCiphertext } from '../../protocols/seal/read.js'
import { writeCiphertext } from '../../protocols/seal/write.js'
import type { Wire } from '../circuits/lower.js'
import { inputOverrides } from '../jobs/site/encrypt.js'

/** Which of a site's ciphertexts is being made. */
export interface InputPlace {
  /** The name of the circuit's input, or undefined for a blind. */
  readonly input: string | undefined
  /** Of the input's vector, and which ciphertext of it this is. */
  readonly length: number
  readonly chunk: number
  /** 0n under CKKS. */
  readonly plainModulus: bigint
}

/** In a session of version 2, a ciphertext is modulo all the primes, in coefficient form, and holds half its message. */
export interface InputCiphertext {
  readonly c0: Poly
  readonly c1: Poly
}

/** Each step gets the honest value, and returns what the site uses in its place. */
export interface Lie {
  /** Every slot, before it is encrypted and proved: residues as bigints, or under CKKS the numbers given. */
  slots?(slots: (number | bigint)[], place: InputPlace): readonly (number | bigint)[]
  /** The ciphertext, after it is proved and before it is signed. */
  ciphertext?(ciphertext: InputCiphertext, place: InputPlace): InputCiphertext | Promise<InputCiphertext>
}

const placeOf = ({ plainModulus }: Parameters, { input, length, chunk }: Wire): InputPlace => ({
  input,
  length,
  chunk,
  plainModulus,
})

/** Makes a participant lie in every input that it encrypts from now on. The result undoes it. */
export function lie(site: Executor, { slots, ciphertext }: Lie): () => void {
  inputOverrides.set(site, {
    slots(honest, parameters, wire) {
      const given = Array.from<string | number | bigint, number | bigint>(honest, (x) =>
        typeof x === 'string' ? BigInt(x) : x,
      )
      const told = slots?.(given, placeOf(parameters, wire)) ?? given
      if (parameters.scheme === 'ckks') return told
      return BigUint64Array.from(told, (value) => mod(BigInt(value), parameters.plainModulus))
    },
    async ciphertext(bytes, parameters, wire) {
      if (!ciphertext) return bytes
      const place = placeOf(parameters, wire)
      if (site.session.version === 1) {
        const honest = await readCiphertext(bytes, parameters)
        return writeCiphertext({ ...honest, ...(await ciphertext(honest, place)) })
      }
      const halves = readInput(parameters, bytes)
      const { c0, c1 } = await ciphertext({ c1: at(halves, 0), c0: at(halves, 1) }, place)
      return writeInput([c1, c0])
    },
  })
  return () => void inputOverrides.delete(site)
}

/** Adds Q/t to c1. Without proofs, that adds the secret key to a BFV result. */
export const exposeKey: Lie = {
  ciphertext({ c0, c1 }, { plainModulus }) {
    const offset = c1.ring.fromBigInts([c1.ring.modulus / (plainModulus || 2n)])
    return { c0, c1: c1.add(offset.toForm(c1.form)) }
  },
}

/** Ones in the first copy of each input, and zeros in the others. Without blinds, a product then shows its other factors. */
export const unevenSlots: Lie = {
  slots: (slots, { input, length }) =>
    input === undefined ? slots : slots.map((_, slot) => Number(slot < length)),
}
