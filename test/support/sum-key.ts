// Whole ciphertexts under the sum key, which only tests make: jobs use it through light rounds.
import { sumKeysOf } from '../../executor/sum-keys.js'
import { digest } from '../../protocols/base/hash.js'
import { toCiphertext } from '../../protocols/proof/input.js'
import { encryptAndProve } from '../../protocols/proof/proof.js'
import { publicKeyOf } from '../../protocols/round/sum-key.js'
import { asSumMember } from '../../protocols/round/sum-member.js'
import { sumParameters, withPlainModulus } from '../../protocols/scheme/parameters.js'
import { finishDecryption } from '../../protocols/scheme/plaintext.js'
import { keyRing, plainRing } from '../../protocols/scheme/rings.js'
import { readCiphertext } from '../../protocols/seal/read.js'

export const { signal } = new AbortController()

export const keysOf = (node) => sumKeysOf(node.service('job'))

/** For `misbehave` in SUMKEY: the last member's point is off the polynomial. `rubbish` would change only the special prime's row. */
export function offPolynomial(share: Uint8Array): Uint8Array {
  const start = share.length - keyRing(sumParameters()).packedBytes
  return share.slice().fill(0, start, start + 16)
}

/** An input whose first coefficients hold the values. */
export function encrypt(key, values: number[], t = 65537n): Uint8Array {
  const context = { session: 'test', job: 'test', contributor: 'test', keyId: key.id }
  const message = plainRing(withPlainModulus(sumParameters(), t)).fromBigInts(values.map(BigInt))
  const claim = { context, publicKey: publicKeyOf(key), covers: 'c1', moduli: [t] } as const
  return encryptAndProve(claim, [message]).inputs[0]
}

/** Every coefficient of an input's message. `secretsOf` gives a member's secrets for a request. */
export async function decryptWith(secretsOf, key, quorum: string[], input: Uint8Array): Promise<number[]> {
  const ciphertext = await readCiphertext(toCiphertext(sumParameters(), [input]), sumParameters())
  const { ring, c1 } = ciphertext
  let sum = ring.zero('ntt')
  for (const id of quorum) {
    const secrets = await secretsOf(id, { keyId: key.id, quorum, descriptor: digest(input) })
    const share = asSumMember(secrets, ({ secret, privateRandom, pairRandom }) => {
      const flood = ring.bounded(privateRandom('flood'), 1n << 100n).toNtt()
      const masks = pairRandom('mask').map(({ sign, prg }) => ring.uniform(prg).scale(sign))
      return [flood, ...masks].reduce((a, b) => a.add(b), secret.reduce(ring).mul(c1.toNtt())).cache()
    })
    sum = sum.add(share)
  }
  return finishDecryption(ciphertext, sum).toBigInts().map(Number)
}

/** The first three, by these executors. */
export async function decrypt(members, key, input: Uint8Array): Promise<number[]> {
  const secretsOf = (id, request) =>
    keysOf(members.find(({ nodeId }) => nodeId === id)).secrets(request, signal)
  const quorum = members.map(({ nodeId }) => nodeId)
  return (await decryptWith(secretsOf, key, quorum, input)).slice(0, 3)
}
