// Needs a build, since the worker threads run dist/.
import { expect, onTestFinished, test, vi } from 'vitest'
import { concat } from '../../protocols/base/bytes.js'
import { challengeOf, fingerprints, signRecord, vouch } from '../../protocols/round/check.js'
import { Result } from '../../protocols/round/result.js'
import { encodeShare } from '../../protocols/round/share.js'
import { Protocol } from '../../src/index.js'
import { workerPool } from '../../src/threads/workers.js'
import { startRig } from '../support/rig.js'
import { follow } from './following.js'

test.each([
  ['on its own thread', undefined],
  ['on a worker', workerPool],
])('a member refuses, %s, a public key that only former members vouch for', async (_, workers) => {
  vi.stubEnv('MHE_THREADS', '1')
  onTestFinished(() => void vi.unstubAllEnvs())
  const rig = await startRig(4, 2)
  await rig.nodes.p0.getOutput((await rig.run('CKG')).descriptor)
  await follow(rig, 'fresh', { members: rig.session.members.slice(0, 2) }, { workers })
  const keyId = (await rig.run('CKG')).descriptor.uses.key

  // A descriptor of the session before that names the present key, with a sum of zero.
  const senders = ['p2', 'p3']
  const forged = await Protocol.create({
    session: rig.session,
    signature: 'CKG',
    participants: senders,
    keyId,
  })
  const { descriptor } = forged
  const polys = [forged.context.ring.zero('ntt')]
  const parcel = encodeShare(descriptor.id, { senders, polys })
  const [owner, offer] = ['coordinator', '0'.repeat(64)]
  const result = Result.of(descriptor, new Map([[owner, parcel]]))
  const offers = [offer, offer]
  const challenge = challengeOf(result, offers)
  const subject = { descriptorId: descriptor.id, offer, challenge, owner }
  const fingerprint = concat(fingerprints(polys, challenge))
  const vouchers = senders.map((id) => vouch(rig.identities.get(id), subject, fingerprint))
  const hub = rig.nodes.coordinator.coordinator
  vi.spyOn(hub, 'result').mockResolvedValue(result)
  vi.spyOn(hub.handouts, 'object').mockImplementation(async () => parcel.slice())
  vi.spyOn(hub.handouts, 'record').mockResolvedValue(
    signRecord(rig.identities.get(owner), { result, owner, offers, vouchers }),
  )

  const taken = rig.nodes.p0.getOutput(await rig.nodes.p0.waitForCompleted('CKG'))
  await expect(taken).rejects.toThrow(/another session/)
})
