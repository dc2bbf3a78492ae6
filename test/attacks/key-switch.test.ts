import { expect, test } from 'vitest'
import { readCiphertext } from '../../protocols/seal/read.js'
import { writeCiphertext } from '../../protocols/seal/write.js'
import { misbehave } from '../../src/testing/index.js'
import { polysOf } from '../protocols/committee.js'
import { startRig } from '../support/rig.js'
import { follow, isSecretOf, only } from './following.js'

test.each(['fresh', 'same'])(
  'a known limit: a policy that approves any key switch gives away the earlier key (%s)',
  async (key) => {
    const rig = await startRig(2, 2)
    let publicKey = (await rig.run('CKG')).output
    const template = await readCiphertext(await rig.encrypt(0), rig.session.parameters)
    const session = await follow(rig, key)
    // With the same key, what leaks is the key in use.
    if (key === 'same') publicKey = (await rig.run('CKG')).output
    for (const id of ['p0', 'p1']) await rig.restart(id, { session, ...only('CKS') })
    expect([rig.session.version, session.version]).toEqual([2, 2])

    const { ring } = template
    const [q, t] = [ring.modulus, session.parameters.plainModulus]
    /** With c1 = Q/(k·t), the first sum times t is Q·(s/k ± 1/8) modulo Q: the blinds drop out. The sum is true. */
    async function keyModulo(k) {
      let seen = new Uint8Array()
      misbehave(rig.nodes.coordinator, 'CKS', (sum) => {
        seen = sum.slice()
        return sum
      })
      const c1 = ring.fromBigInts([q / (k * t)])
      const ciphertext = writeCiphertext({ ...template, c0: ring.zero('coefficients'), c1 })
      await rig.run({ type: 'CKS', args: { ciphertext } }).catch(() => {})
      const scaled = polysOf(seen, ring, ring)[0].scale(t).toBigInts()
      return scaled.map((x) => (((x + q) * k + q / 2n) / q) % k)
    }
    const [two, three] = [await keyModulo(2n), await keyModulo(3n)]
    const secret = two.map((a, i) => ((3n * a + 4n * three[i] + 2n) % 6n) - 2n)
    expect(await isSecretOf(publicKey, session, secret)).toBe(true)
  },
)
