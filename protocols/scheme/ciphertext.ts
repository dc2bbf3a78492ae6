import type { Poly, Ring } from '../ring/index.js'
import type { Parameters } from './parameters.js'

/** A ciphertext or public key, parsed. */
export interface CiphertextData {
  readonly parameters: Parameters
  readonly ring: Ring
  readonly c0: Poly
  readonly c1: Poly
  /** CKKS: the scale. Otherwise 1. */
  readonly scale: number
  /** BGV: what the message has been multiplied by, modulo t. Otherwise 1. */
  readonly correction: bigint
}
