// Parses and range-checks SEAL objects from outside, so that SEAL's own loader never sees them unchecked.
import { Reader } from '../base/bytes.js'
import { at, MheError } from '../base/errors.js'
import { gcd } from '../base/modular.js'
import { toHex } from '../base/platform.js'
import type { Form, Poly } from '../ring/index.js'
import type { CiphertextData } from '../scheme/ciphertext.js'
import type { Parameters } from '../scheme/parameters.js'
import { ciphertextForm, keyRing, plainRing, ringAt } from '../scheme/rings.js'
import { parmsId } from './layout.js'
import { expandSeed } from './seed.js'
import { readObject, unwrap } from './unwrap.js'

/** Room for three polynomials, so that a missing relinearization gets its own error. */
const maxBytes = (parameters: Parameters): number => 3 * keyRing(parameters).wordBytes + 1024

/** A pair as far as its coefficients. */
interface Head extends Omit<CiphertextData, 'c0' | 'c1'> {
  /** How the bytes hold the polynomials, and how we do. */
  readonly forms: readonly [saved: Form, own: Form]
  readonly words: Reader
}

/** `accepted` lists the parameters that the object may be for; they differ in the plaintext modulus only. */
function parseHead(reader: Reader, accepted: readonly Parameters[], isKey: boolean): Head {
  const id = toHex(reader.raw(32))
  const formByte = reader.u8()
  const [size, degree, primeCount] = [reader.u64(), Number(reader.u64()), Number(reader.u64())]
  const [scale, correction] = [reader.f64(), reader.u64()]

  const all = at(accepted, 0).primes.length
  const parameters = accepted.find(
    (p) =>
      degree === p.degree && primeCount >= 1 && primeCount <= all && id === toHex(parmsId(p, primeCount)),
  )
  if (!parameters) {
    throw new MheError(
      'INVALID_ARGUMENT',
      `The ${isKey ? 'public key' : 'ciphertext'} was not made with this session's parameters. Load them from session.sealParameters, or "mhe session show --seal-parameters".`,
    )
  }
  if (isKey !== (primeCount === all)) reader.fail(isKey ? 'it is a ciphertext' : 'it is a public key')
  if (size === 3n)
    throw new MheError('INVALID_ARGUMENT', 'The ciphertext has three parts. Relinearize it first.')
  const form: Form = isKey ? 'ntt' : ciphertextForm(parameters)
  const { scheme, plainModulus } = parameters
  // SEAL 4.0 keeps a BGV ciphertext as coefficients.
  const savedForm = scheme === 'bgv' && !isKey && formByte === 0 ? 'coefficients' : form
  if (formByte !== Number(savedForm === 'ntt'))
    reader.fail(`it must ${form === 'ntt' ? '' : 'not '}be in NTT form`)
  if (scheme === 'ckks' ? !(scale >= 1 && Number.isFinite(scale)) : scale !== 1)
    reader.fail('its scale is impossible')
  if (
    scheme === 'bgv' ? correction >= plainModulus || gcd(correction, plainModulus) > 1n : correction !== 1n
  ) {
    reader.fail('its correction factor is impossible')
  }

  const words = new Reader(readObject(reader), 'array of coefficients')
  if (size !== 2n || 8n * words.u64() !== BigInt(words.remaining))
    reader.fail('it does not have two polynomials')
  return {
    parameters,
    ring: ringAt(parameters, primeCount),
    scale,
    correction,
    forms: [savedForm, form],
    words,
  }
}

function parsePolys(reader: Reader, { words, forms: [saved, own], ...rest }: Head): CiphertextData {
  if (reader.remaining > 0)
    reader.fail('data follows it. Save the object itself, not its seeded Serializable form')
  const { ring } = rest
  if (words.remaining !== 2 * ring.wordBytes) reader.fail('it does not have two polynomials')
  const poly = (): Poly => {
    const read = ring.fromWords(words.raw(ring.wordBytes), saved)
    return saved === own ? read : read.toForm(own).cache()
  }
  return { ...rest, c0: poly(), c1: poly() }
}

export async function readCiphertext(
  saved: Uint8Array | string,
  parameters: Parameters,
): Promise<CiphertextData> {
  const reader = await unwrap(saved, 'ciphertext', maxBytes(parameters))
  return parsePolys(reader, parseHead(reader, [parameters], false))
}

export async function readPublicKey(
  saved: Uint8Array | string,
  ...accepted: [Parameters, ...Parameters[]]
): Promise<CiphertextData> {
  const reader = await unwrap(saved, 'public key', maxBytes(accepted[0]))
  const head = parseHead(reader, accepted, true)
  if (reader.remaining === 0) return parsePolys(reader, head)
  const { words, forms: _, ...rest } = head
  const c0 = words.end(head.ring.fromWords(words.raw(head.ring.wordBytes), 'ntt'))
  const seed = new Reader(reader.end(readObject(reader)), 'seed of the public key')
  return { ...rest, c0, c1: head.ring.fromWords(await expandSeed(seed, head.parameters), 'ntt') }
}

/** The body of an uncompressed ciphertext or public key, whichever it is. */
export function parsePlainPair(body: Uint8Array, parameters: Parameters): CiphertextData {
  const reader = new Reader(body, 'ciphertext or public key')
  const isKey = toHex(body.subarray(0, 32)) === toHex(parmsId(parameters, parameters.primes.length))
  return parsePolys(reader, parseHead(reader, [parameters], isKey))
}

/** The message in a BFV or BGV plaintext that we wrote. */
export function readPlaintext(bytes: Uint8Array, parameters: Parameters): Poly {
  const reader = new Reader(readObject(new Reader(bytes, 'plaintext')), 'plaintext')
  // The parms id, the number of coefficients, and the scale.
  reader.raw(48)
  const ring = plainRing(parameters)
  const words = new Uint8Array(ring.wordBytes)
  words.set(reader.end(readObject(reader)).subarray(8))
  return ring.fromWords(words, 'coefficients')
}
