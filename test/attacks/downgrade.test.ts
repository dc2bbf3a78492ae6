import { expect, test } from 'vitest'
import { keyRing } from '../../protocols/scheme/rings.js'
import { Session } from '../../src/index.js'
import { misbehave } from '../../src/testing/index.js'
import { polysOf } from '../protocols/committee.js'
import { makeSession, startRig } from '../support/rig.js'
import { follow, isSecretOf, only, withPolys } from './following.js'

test('one older card cannot take a key of version 2 into a session of version 1', async () => {
  const { session } = await makeSession(3, 2)
  const coordinator = { ...session.coordinator, kemKey: undefined }
  const next = (key) =>
    new Session({ coordinator, members: session.members, threshold: 2, follows: { session, key } })
  expect(() => next('same')).toThrow(/mhe upgrade/)
  expect(next('fresh').version).toBe(1)
})

test('since the coordinator of such a session can take the key that it has inherited', async () => {
  const rig = await startRig(3, 2, { version: 1 })
  const publicKey = (await rig.run('CKG')).output
  const session = await follow(rig, 'same', {}, only('RESHARE'))

  const ring = keyRing(session.parameters)
  const [large, zero] = [ring.fromBigInts([1n << 20n]).toNtt(), ring.zero('ntt')]
  let second = new Uint8Array()
  misbehave(rig.nodes.coordinator, 'RKG1', (sum) => withPolys(sum, [large, zero, large, zero]))
  misbehave(rig.nodes.coordinator, 'RKG', (sum) => {
    second = sum.slice()
    return sum
  })
  await rig.run('RKG')
  const scaled = polysOf(second, ring)[0].toBigInts()
  const secret = scaled.map((x) => (x + (1n << 19n)) >> 20n)
  expect(await isSecretOf(publicKey, session, secret)).toBe(true)
})
