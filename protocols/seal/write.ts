// Writes SEAL 4's byte formats, uncompressed.
import { Writer } from '../bytes.js'
import type { Parameters } from '../parameters.js'
import { HEADER_BYTES, MAGIC, schemeCodes } from './layout.js'

function object(body: Uint8Array): Uint8Array {
  return new Writer()
    .raw(Uint8Array.of(...MAGIC, 1, 0, 0, 0))
    .u64(HEADER_BYTES + body.length)
    .raw(body)
    .finish()
}

export function writeParameters({ scheme, degree, primes, plainModulus }: Parameters): Uint8Array {
  const writer = new Writer().raw(Uint8Array.of(schemeCodes[scheme])).u64(degree).u64(primes.length)
  for (const modulus of [...primes, plainModulus]) writer.raw(object(new Writer().u64(modulus).finish()))
  return object(writer.finish())
}
