// Encryption under a public key, as SEAL does it: modulo all the primes, and then divided by the special one.
import { randomBytes } from '../base/platform.js'
import { Prg } from '../ring/index.js'
import { type Digits, sampleBounded, sampleError } from '../ring/samplers.js'
import { ciphertextForm, noiseFactor } from '../scheme/rings.js'
import { divide } from './divide.js'
import { type KeyPair, multiplyKeys } from './switch.js'
import type { Value } from './value.js'
import type { Row, Workspace } from './workspace.js'

/** Small integers from the system's randomness. The workspace wipes them. */
function draw(space: Workspace, sample: (prg: Prg) => Digits): (q: bigint, out: Row) => Row {
  const prg = new Prg(randomBytes(32))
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
  const u = draw(space, (prg) => sampleBounded(scratch, degree, prg, 1n))
  const sums = multiplyKeys(space, [publicKey], phase.length, (_, index, spare) =>
    space.forward(space.prime(index), u(space.prime(index), spare)),
  )
  const halves = sums.map((sum, half) => {
    const residues = draw(space, (prg) => sampleError(scratch, degree, prg))(sum.p, space.take())
    // Every prime is above twice the largest error, so the centred residue is the error itself.
    const error = space.represent(sum.p, residues, 1n, sum.p / 2n)
    const addend = half === 0 ? phase : undefined
    const rows = divide(space, sum, form, { error: [[error, noiseFactor(parameters)]], addend })
    space.free(error)
    return rows
  })
  return { halves, form, correction: 1n }
}
