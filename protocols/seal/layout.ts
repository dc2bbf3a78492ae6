// What reading and writing SEAL 4's byte formats have in common.
import { blake2b } from '@noble/hashes/blake2.js'
import { Writer } from '../base/bytes.js'
import type { Parameters, Scheme } from '../scheme/parameters.js'

declare const sealType: unique symbol

/** Bytes in SEAL's format. The tag is for the compiler only: any Uint8Array fits, but not one of another tag. */
export type SealBytes<Type extends string> = Uint8Array & { readonly [sealType]?: Type }
export type PublicKey = SealBytes<'PublicKey'>
export type RelinKeys = SealBytes<'RelinKeys'>
export type GaloisKeys = SealBytes<'GaloisKeys'>
export type Ciphertext = SealBytes<'Ciphertext'>
export type Plaintext = SealBytes<'Plaintext'>

/** The magic number, the header's size, and SEAL's major version. The minor version follows. */
export const MAGIC: readonly number[] = [0x5e, 0xa1, 0x10, 0x04]
export const HEADER_BYTES = 16

export const schemeCodes: Readonly<Record<Scheme, number>> = { bfv: 1, ckks: 2, bgv: 3 }

const ids = new WeakMap<Parameters, Uint8Array[]>()

/** SEAL's name for the parameters cut down to their first `primeCount` primes. Do not change its bytes. */
export function parmsId(parameters: Parameters, primeCount: number): Uint8Array {
  const known = ids.get(parameters) ?? []
  ids.set(parameters, known)
  known[primeCount] ??= hashParameters(parameters, primeCount)
  return known[primeCount]
}

function hashParameters(
  { scheme, degree, primes, plainModulus }: Parameters,
  primeCount: number,
): Uint8Array {
  const writer = new Writer().u64(schemeCodes[scheme]).u64(degree)
  for (const prime of primes.slice(0, primeCount)) writer.u64(prime)
  return blake2b(writer.u64(plainModulus).finish(), { dkLen: 32 })
}
