// A member records the set of inputs to a job that needs witnesses, and signs that it has. See rounds/witnesses.ts.
import type { Executor } from '../../../executor/executor.js'
import { MheError, quote } from '../../../protocols/base/errors.js'
import { hash } from '../../../protocols/base/hash.js'
import { toHex } from '../../../protocols/base/platform.js'
import { shortId } from '../../../protocols/session/signature.js'
import { type Job, rosterOf } from '../job.js'
import { inputsDigest } from '../messages/manifest.js'
import { formats, SERVICE, services } from '../messages/messages.js'
import { needsConfirming } from '../rounds/witnesses.js'
import { refuseEarlier, refuseEarlierInvitation } from './recovery.js'
import { Subscription } from './subscription.js'
import { hasWithdrawn } from './withdraw.js'

/** `job` has the contributors' inputs: it is a job of one round, or a deposit. This waits until its set is fixed. */
export async function witness(executor: Executor, job: Job, signal: AbortSignal): Promise<void> {
  const members = executor.session.members.map((member) => member.id)
  if (!job.invited && !needsConfirming(rosterOf(job.definition, members))) return
  const service = executor.service(SERVICE)
  const id = job.id(service.session)
  const root = job.definition.round?.parent ?? id
  const title = `the job ${quote(job.name, 100)} (${shortId(root)})`
  refuseEarlierInvitation(service, job)
  await Subscription.of(executor).round(id, 'fixed', signal)

  const manifests = formats.inputSet.decode(
    await service.request(services.set, formats.item.encode({ job: id }), signal),
  )
  const conflict = `It has already recorded another set of inputs to ${title}. Two results would reveal their difference.`
  if (manifests.some((manifest) => manifest.job !== id))
    throw new MheError('REFUSED', `The coordinator gave inputs to another job as those to ${title}.`)
  const contributors = manifests.map(({ site }) => site)
  if (!job.invited) {
    // A site confirms a list only for itself. The times that it goes by are checked by those who decrypt.
    if (!contributors.includes(service.nodeId) || (await hasWithdrawn(service, root))) return
    refuseEarlier(service, manifests)
  }
  // All rounds must be of the same uploads, or one's counts could let another's small cell pass.
  const visits = hash('job-visits', ...manifests.flatMap(({ site, visit }) => [site, visit?.id ?? '']))
  const inputs = inputsDigest(manifests)
  await service.record(
    { name: `${root}/visits`, value: visits, conflict },
    {
      summary: `recorded which ${manifests.length} ${job.invited ? 'invited contributors' : 'sites'} count in ${title}`,
      details: {
        job: root,
        name: job.name,
        contributors: JSON.stringify(job.namesOf(contributors)),
      },
    },
  )
  await service.record(
    { name: `${id}/set`, value: inputs, conflict },
    {
      summary: `recorded their inputs to ${root === id ? '' : 'a round of '}${title}`,
      details: { job: root, name: job.name, inputs },
    },
  )
  const signature = toHex(service.sign('witness', inputs))
  await service.request(services.witness, formats.witness.encode({ job: id, signature }), signal)
}
