// How a round's output becomes bytes: to reach the next round, a file, or another thread.
import { Reader, utf8, Writer } from '../base/bytes.js'
import { MheError } from '../base/errors.js'
import type { Poly } from '../ring/index.js'
import type { Parameters } from '../scheme/parameters.js'
import { ringAt } from '../scheme/rings.js'
import type { SealBytes } from '../seal/layout.js'
import { packPolys, type Slot, unpackPolys } from './packing.js'

export interface Codec<T> {
  /** Two rounds chain only if the first's output and the second's input have the same name. */
  readonly name: string
  /** Must give the same bytes for the same value. */
  encode(value: T): Uint8Array
  decode(bytes: Uint8Array, parameters: Parameters): T
}

const none: Codec<undefined> = { name: 'none', encode: () => new Uint8Array(0), decode: () => undefined }

const bytes: Codec<Uint8Array> = { name: 'bytes', encode: (value) => value, decode: (value) => value }

/** The same bytes, which the compiler knows as one of SEAL's objects, such as `codec.seal<'PublicKey'>()`. */
const seal = <Type extends string>(): Codec<SealBytes<Type>> => bytes

/** Polynomials over the session's first few primes, or all of them. */
const polys: Codec<readonly Poly[]> = {
  name: 'polys',
  encode(list) {
    const head = Writer.format('list of polynomials', 1)
    head.list(list, ({ ring, form }) => head.u32(ring.moduli.length).text(form))
    return packPolys(head.finish(), list)
  },
  decode(encoded, parameters) {
    const reader = Reader.format(encoded, 'list of polynomials', 1)
    const shape = reader.list((): Slot => {
      const [primeCount, form] = [reader.u32(), reader.text()]
      if (primeCount < 1 || primeCount > parameters.primes.length)
        reader.fail('a polynomial is of another ring')
      if (form !== 'ntt' && form !== 'coefficients') return reader.fail('a polynomial has an unknown form')
      return { ring: ringAt(parameters, primeCount), form }
    })
    return unpackPolys(reader, shape)
  },
}

/** Plain JSON. `check` gets the parsed value, and returns it typed or throws; a zod schema's `parse` fits. */
const json = <T>(check: (value: unknown) => T): Codec<T> => ({
  name: 'json',
  encode: (value) => utf8(JSON.stringify(value)),
  decode(encoded) {
    try {
      return check(JSON.parse(new TextDecoder().decode(encoded)))
    } catch (error) {
      throw MheError.from(error, 'MALFORMED')
    }
  },
})

export const codec = { none, bytes, seal, polys, json }
