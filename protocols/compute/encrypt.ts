// Encryption under a public key, as SEAL does it: modulo all the primes, and then divided by the special one.
import { at } from '../base/errors.js'
import { randomBytes } from '../base/platform.js'
import { Prg } from '../ring/index.js'
import { type Digits, sampleBounded, sampleError } from '../ring/samplers.js'
import { ciphertextForm, noiseFactor } from '../scheme/rings.js'
import { divideRaised, type KeyPair, multiplyKeys } from './switch.js'
import type { Value } from './value.js'
import type { Row, Workspace } from './workspace.js'

/** Small integers from the key at `index`, which it wipes. The workspace wipes the integers. */
function draw(
  space: Workspace,
  keys: Uint8Array,
  index: number,
  sample: (prg: Prg) => Digits,
): (q: bigint, out: Row) => Row {
  const prg = new Prg(keys.subarray(32 * index, 32 * (index + 1)))
  try {
    const digits = sample(prg)
    return (q, out) => {
      for (const [i, { plane, weight }] of digits.entries())
        space.select(q).addDigits(out, plane, weight, i > 0)
      return out
    }
  } finally {
    prg.wipe()
  }
}

/** (pk0·u + e0, pk1·u + e1)/P + (phase, 0), at the top level. `phase` is in the scheme's own form. */
export function encrypt(space: Workspace, publicKey: KeyPair, phase: readonly Row[]): Value {
  const { parameters, scratch, degree } = space
  const form = ciphertextForm(parameters)
  const keys = randomBytes(3 * 32)
  const u = draw(space, keys, 2, (prg) => sampleBounded(scratch, degree, prg, 1n))
  const errors = [0, 1].map((half) => draw(space, keys, half, (prg) => sampleError(scratch, degree, prg)))
  const sums = multiplyKeys(space, [publicKey], phase.length, (_j, _i, q, spare) =>
    space.forward(q, u(q, spare)),
  )
  const p = space.prime(parameters.primes.length - 1)
  const halves = sums.map((sum, half) => {
    const residues = at(errors, half)(p, space.take())
    // Every prime is above twice the largest error, so the centred residue is the error itself.
    const error = space.represent(p, residues, 1n, p / 2n)
    const addend = half === 0 ? phase : undefined
    const rows = divideRaised(space, sum, form, { error: [[error, noiseFactor(parameters)]], addend })
    space.free(error)
    return rows
  })
  return { halves, form, correction: 1n }
}
