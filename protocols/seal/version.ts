// SEAL 4.0 to 4.3 each load only objects that bear their own version, in every nested header too.
// The layouts are the same, except that 4.0 keeps a BGV ciphertext as coefficients.
import { dataView, Reader } from '../base/bytes.js'
import { MheError, quote } from '../base/errors.js'
import type { Parameters } from '../scheme/parameters.js'
import { MAX_PARTS, readTable } from './keys.js'
import { HEADER_BYTES, MAGIC } from './layout.js'
import { parsePlainPair } from './read.js'
import { readObject } from './unwrap.js'
import { writeCiphertext } from './write.js'

/** Where the first nested object stands in the body of each kind. A set of keys has a table instead. */
const NESTED_AT = { parameters: 17, plaintext: 48, pair: 73 }

type Kind = keyof typeof NESTED_AT | 'keys'

/** The minor version in a text such as `4.0` or `4.3.3`. */
export function parseSealVersion(version: string): number {
  const [, minor] = /^4\.([0-4])(?:\.\d+)?$/.exec(version) ?? []
  if (minor) return Number(minor)
  throw new MheError(
    'INVALID_ARGUMENT',
    `The version of SEAL is a text from "4.0" to "4.4", not ${quote(version)}. From 4.4 on, SEAL loads any of them.`,
  )
}

function kindOf(body: Uint8Array): Kind {
  const nests = (kind: keyof typeof NESTED_AT): boolean =>
    MAGIC.every((byte, i) => body[NESTED_AT[kind] + i] === byte)
  if (nests('parameters')) return 'parameters'
  // Where a plaintext has its scale, relinearization keys have their number of parts.
  if (nests('plaintext')) return dataView(body).getBigUint64(40, true) > MAX_PARTS ? 'plaintext' : 'keys'
  return nests('pair') ? 'pair' : 'keys'
}

/** The bodies of all objects within this one. */
function nested(body: Uint8Array, kind: Kind): Uint8Array[] {
  if (kind === 'keys')
    return [...readTable(body).slots.values()].flat().flatMap((part) => [part, ...nested(part, 'pair')])
  const reader = new Reader(body, 'SEAL object')
  reader.raw(NESTED_AT[kind])
  const bodies = [readObject(reader)]
  while (reader.remaining > 0) bodies.push(readObject(reader))
  return bodies
}

function bodyOf(bytes: Uint8Array): Uint8Array {
  const reader = new Reader(bytes, 'SEAL object')
  return reader.end(readObject(reader))
}

/** A copy with the values that SEAL 4.0 expects. Only the parameters tell a BGV ciphertext from a public key. */
function copyFor40(bytes: Uint8Array, parameters: Parameters): Uint8Array {
  const body = bodyOf(bytes)
  const isNtt = body[32] === 1
  const pair = isNtt ? parsePlainPair(body, parameters) : undefined
  if (pair?.parameters.scheme !== 'bgv' || pair.ring.moduli.length === parameters.primes.length)
    return new Uint8Array(bytes)
  return writeCiphertext({ ...pair, c0: pair.c0.toCoefficients(), c1: pair.c1.toCoefficients() })
}

/**
 * A copy of an output, or of `session.sealParameters`, for another release of SEAL, such as `'4.0'` or `'4.3.3'`.
 * `parameters` are the session's.
 */
export function toSealVersion(bytes: Uint8Array, version: string, parameters: Parameters): Uint8Array {
  const minor = parseSealVersion(version)
  if (!Array.isArray(parameters?.primes))
    throw new MheError('INVALID_ARGUMENT', 'The third argument of toSealVersion is session.parameters.')
  const kind = kindOf(bodyOf(bytes))
  const copy = minor === 0 && kind === 'pair' ? copyFor40(bytes, parameters) : new Uint8Array(bytes)
  const body = bodyOf(copy)
  for (const { byteOffset } of [body, ...nested(body, kind)])
    copy[byteOffset - copy.byteOffset - HEADER_BYTES + MAGIC.length] = minor
  return copy
}
