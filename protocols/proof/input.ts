// An input: a ciphertext modulo Q·P, as a contributor sends it. And how inputs become a SEAL ciphertext.
import { Reader, Writer } from '../base/bytes.js'
import { at, checkInteger } from '../base/errors.js'
import { inverse } from '../base/modular.js'
import { release } from '../base/platform.js'
import { packPolys, unpackPolys } from '../define/packing.js'
import { type Poly, Ring } from '../ring/index.js'
import type { Parameters } from '../scheme/parameters.js'
import { ciphertextForm, keyRing, noiseFactor, topRing } from '../scheme/rings.js'
import type { Ciphertext } from '../seal/layout.js'
import { writeCiphertext } from '../seal/write.js'

const FORMAT = 'input ciphertext'
const VERSION = 1
const head = Writer.format(FORMAT, VERSION).finish()
/** The most inputs in one sum. Add sums for more. */
const MAX_TERMS = 1024

export const inputBytes = (parameters: Parameters): number =>
  head.length + 2 * keyRing(parameters).packedBytes

/** `halves` is [c1, c0]. */
export const writeInput = (halves: readonly Poly[]): Uint8Array => packPolys(head, halves)

/** [c1, c0], as views of the bytes. */
export function readInput(parameters: Parameters, bytes: Uint8Array): Poly[] {
  const slot = { ring: keyRing(parameters), form: 'coefficients' } as const
  return unpackPolys(Reader.format(bytes, FORMAT, VERSION), [slot, slot])
}

function sum(parameters: Parameters, inputs: readonly Uint8Array[]): Poly[] {
  checkInteger('The number of inputs in a sum', inputs.length, 1, MAX_TERMS)
  return inputs
    .map((bytes) => readInput(parameters, bytes))
    .reduce((total, halves) => total.map((half, i) => half.add(at(halves, i))))
}

/** The sum of inputs for one plaintext modulus, which is an input again. */
export const addInputs = (parameters: Parameters, inputs: readonly Uint8Array[]): Uint8Array =>
  writeInput(sum(parameters, inputs))

/**
 * The sum of inputs as a fresh SEAL ciphertext. A proof speaks of twice the input, so this doubles it.
 * Dividing by P then removes most of the proof's slack. `scale` is that of the CKKS messages.
 */
export function toCiphertext(parameters: Parameters, inputs: readonly Uint8Array[], scale = 1): Ciphertext {
  const top = topRing(parameters)
  const special = Ring.of(top.degree, parameters.primes.slice(-1))
  const f = noiseFactor(parameters)
  const doubled = sum(parameters, inputs).map((half) => half.scale(2n).toWords())
  const divided = doubled.map((words) => {
    const x = top.viewWords(words.subarray(0, top.wordBytes), 'coefficients')
    const last = special.viewWords(words.subarray(top.wordBytes), 'coefficients')
    // δ = f·[x/f]_P is x modulo P, and under BGV a multiple of t.
    const delta = last.scale(inverse(f, special.modulus)).lift(top).scale(f)
    // (x − δ)/P
    return x.sub(delta).scale(inverse(special.modulus, top.modulus)).toForm(ciphertextForm(parameters))
  })
  const ciphertext = writeCiphertext({ parameters, c1: at(divided, 0), c0: at(divided, 1), scale })
  doubled.forEach(release)
  return ciphertext
}
