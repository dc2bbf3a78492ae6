// For attacks across a change of session.
import { keyRing } from '../../protocols/scheme/rings.js'
import { readPublicKey } from '../../protocols/seal/read.js'
import { Session } from '../../src/index.js'
import { spread } from '../protocols/committee.js'

/** Restarts the rig's nodes on a session that follows theirs. */
export async function follow(rig, key, changes = {}, options = {}) {
  const { coordinator, members, threshold } = rig.session
  const follows = { session: rig.session, key }
  const session = new Session({ coordinator, members, threshold, follows, ...changes })
  await Promise.all(Object.values(rig.nodes).map((node) => node.close()))
  for (const { id } of [session.coordinator, ...session.members]) await rig.start(id, { session, ...options })
  return session
}

/** A policy as `--allow-reshare` or `--allow-key-switch` gives: one protocol, and no decryption. */
export const only = (type) => ({ approve: ({ descriptor }) => descriptor.signature.type === type || 'No.' })

export function withPolys(sum, polys) {
  const packed = Buffer.concat(polys.map((poly) => poly.toPacked()))
  return new Uint8Array(Buffer.concat([sum.subarray(0, sum.length - packed.length), packed]))
}

/** Whether these coefficients are the secret of this public key. */
export async function isSecretOf(publicKey, { parameters }, coefficients) {
  const { c0, c1 } = await readPublicKey(publicKey, parameters)
  return spread(c0.add(c1.mul(keyRing(parameters).fromBigInts(coefficients).toNtt()))).largest < 43
}
