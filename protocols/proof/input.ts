// An input: a ciphertext modulo Q·P, as a contributor sends it. And how inputs become a SEAL ciphertext.
import { Reader, Writer } from '../base/bytes.js'
import { at, checkInteger } from '../base/errors.js'
import { inverse } from '../base/modular.js'
import { discard } from '../base/platform.js'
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
 * Calls `use` with round(2·x/P) modulo Q, for each x modulo Q·P. A proof speaks of twice an input, and dividing by P
 * then removes most of its slack. `use` must evaluate its polynomials, since their memory is wiped after it.
 */
export function withDoubled<T>(
  parameters: Parameters,
  polys: readonly Poly[],
  use: (divided: Poly[]) => T,
): T {
  const top = topRing(parameters)
  const special = Ring.of(top.degree, parameters.primes.slice(-1))
  const f = noiseFactor(parameters)
  const doubled = polys.map((poly) => poly.scale(2n).toWords())
  const divided = doubled.map((words) => {
    const x = top.viewWords(words.subarray(0, top.wordBytes), 'coefficients')
    const last = special.viewWords(words.subarray(top.wordBytes), 'coefficients')
    // δ = f·[x/f]_P is x modulo P, and under BGV a multiple of t.
    const delta = last.scale(inverse(f, special.modulus)).lift(top).scale(f)
    // (x − δ)/P
    return x.sub(delta).scale(inverse(special.modulus, top.modulus))
  })
  try {
    return use(divided)
  } finally {
    doubled.forEach(discard)
  }
}

/** The sum of inputs as a fresh SEAL ciphertext. `scale` is that of the CKKS messages. */
export function toCiphertext(parameters: Parameters, inputs: readonly Uint8Array[], scale = 1): Ciphertext {
  return withDoubled(parameters, sum(parameters, inputs), (divided) => {
    const halves = divided.map((half) => half.toForm(ciphertextForm(parameters)))
    return writeCiphertext({ parameters, c1: at(halves, 0), c0: at(halves, 1), scale })
  })
}
