// The steps by which a member that also hosts the coordinator takes the general key, and reads the stored inputs.
// They use only what those two nodes hold and are sent.
import { vi } from 'vitest'
import { toCiphertext } from '../../protocols/proof/input.js'
import { decodeShare, encodeShare } from '../../protocols/round/share.js'
import { finishDecryption } from '../../protocols/scheme/plaintext.js'
import { eachPart, keyRing } from '../../protocols/scheme/rings.js'
import { readCiphertext } from '../../protocols/seal/read.js'
import { toSlots } from '../../src/circuits/batching.js'
import { misbehave } from '../../src/testing/index.js'

/** Far above the errors in a sum of shares. */
const FACTOR = 1n << 20n

/** The first share that the coordinator pulls from a member from now on. */
function nextShareOf(hub, id) {
  const { link } = hub.coordinator.roster.get(id)
  const call = link.call.bind(link)
  return new Promise((resolve) => {
    vi.spyOn(link, 'call').mockImplementation(async (content, options) => {
      const reply = await call(content, options)
      if (content.case === 'pull') resolve(reply.slice())
      return reply
    })
  })
}

/**
 * Has the relinearization key made again by `liar` and `victims`, and returns the secret key's coefficients.
 *
 * The liar waits for the others' first shares, and sends (FACTOR, 0) less their sum. Each second share is then
 * FACTOR·sᵢ + eᵢ, so their sum is FACTOR·s plus a small error. Every check of the sums passes.
 */
export async function takeKey(hub, liar, victims) {
  const { parameters, members } = hub.session
  const ring = keyRing(parameters)
  const parts = eachPart(parameters, () => ({ ring, form: 'ntt' }))
  const wanted = parts.flatMap(() => [ring.fromBigInts([FACTOR]).toNtt(), ring.zero('ntt')])
  const polysOf = (bytes, { id, participants }, shape) => decodeShare(bytes, id, participants, shape).polys
  await hub.runSignature('RKG')

  const honest = victims.map((id) => nextShareOf(hub, id))
  const stopLying = misbehave(liar, 'RKG1', async (_, descriptor) => {
    const others = (await Promise.all(honest)).map((bytes) => polysOf(bytes, descriptor, wanted))
    const polys = wanted.map((poly, i) => others.reduce((rest, share) => rest.sub(share[i]), poly))
    return encodeShare(descriptor.id, { senders: [liar.nodeId], polys })
  })
  let key = []
  const stopLooking = misbehave(hub, 'RKG', (sum, descriptor) => {
    const scaled = polysOf(sum, descriptor, parts)[0].toCoefficients().toBigInts()
    key = scaled.map((x) => BigInt(Math.round(Number(x) / Number(FACTOR))))
    return sum
  })
  const without = members.map(({ id }) => id).filter((id) => id !== liar.nodeId && !victims.includes(id))
  await hub.remakeKey('RKG', { without }).finally(() => [stopLying(), stopLooking()])
  return key
}

/** The slots of one site's stored ciphertext, decrypted with `key` and no member's help. */
export async function readInputWith(key, parameters, bytes) {
  const ciphertext = await readCiphertext(toCiphertext(parameters, [bytes]), parameters)
  const secret = ciphertext.ring.fromBigInts(key).toNtt()
  return toSlots(finishDecryption(ciphertext, ciphertext.c1.toNtt().mul(secret)))
}
