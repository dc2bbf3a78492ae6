import type { Service } from '../../../executor/service.js'
import { bitLength } from '../../../protocols/base/modular.js'
import { toHex } from '../../../protocols/base/platform.js'
import { Prg } from '../../../protocols/ring/index.js'

const SPARE_BYTES = 16

/**
 * A member's uniform residues for one input of one round, within 2^−128 each. The round's id covers the job, the
 * earlier openings, the set of inputs and the quorum, so no other opening has the same. A restart draws them again.
 */
export function drawSupply(
  service: Service,
  round: string,
  name: string,
  length: number,
  modulus: bigint,
): bigint[] {
  const prg = new Prg(service.derive('supply', round, name))
  const width = Math.ceil(bitLength(modulus) / 8) + SPARE_BYTES
  const bytes = prg.stream()(length * width)
  prg.wipe()
  const hex = toHex(bytes)
  bytes.fill(0)
  return Array.from(
    { length },
    (_, i) => BigInt(`0x${hex.slice(2 * i * width, 2 * (i + 1) * width)}`) % modulus,
  )
}
