// What a refusal for lack of room advises.
import { log2, product } from '../base/modular.js'
import { type Parameters, presets, resolveParameters } from '../scheme/parameters.js'

/** The fewest primes of a ciphertext that have so many bits together, or 0. */
const primesFor = ({ primes }: Parameters, bits: number): number =>
  primes.slice(0, -1).findIndex((_, i) => log2(product(primes.slice(0, i + 1))) >= bits) + 1

/** A sentence that says where a ciphertext has a modulus of so many bits. */
export function whereRoomIs(parameters: Parameters, bits: number): string {
  const own = primesFor(parameters, bits)
  if (own > 0) return `There is room for that while a ciphertext has ${own} primes or more.`
  for (const [name, preset] of Object.entries(presets)) {
    const isLarger = preset.scheme === parameters.scheme && preset.degree >= parameters.degree
    const count = isLarger ? primesFor(resolveParameters(preset), bits) : 0
    if (count > 0)
      return `No level of this session has room for that. The primes of ${name} do, while ${count} or more are left.`
  }
  return 'No level of this session or of any preset has room for that.'
}
