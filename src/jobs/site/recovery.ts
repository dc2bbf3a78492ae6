// A member that was recovered without its ledger cannot know which jobs it has helped with or given an input to.
// It tells an earlier job by the time that sites have signed with their inputs. A lying coordinator can hide those from
// it, so in a light round it signs the time of its recovery too, and every member that decrypts applies the same rule.
import type { Service } from '../../../executor/service.js'
import { MheError, quote } from '../../../protocols/base/errors.js'
import { shortId } from '../../../protocols/session/signature.js'
import type { Job } from '../job.js'
import { isAuthentic, type Manifest } from '../messages/manifest.js'
import { formats, services } from '../messages/messages.js'

/** `manifests` are authentic. Those of a version-1 session have no time. */
export function refuseEarlier({ nodeId, ledgerLostMs }: Service, manifests: readonly Manifest[]): void {
  let latest = { site: nodeId, recoveredMs: ledgerLostMs }
  for (const { site, recoveredMs = 0 } of manifests)
    if (recoveredMs > latest.recoveredMs) latest = { site, recoveredMs }
  const earlier = manifests.find(
    ({ visit, timeMs = Number.POSITIVE_INFINITY }) => !visit && timeMs < latest.recoveredMs,
  )
  if (!earlier) return
  throw new MheError(
    'REFUSED',
    `${latest.site} was recovered without its ledger after ${earlier.site} gave its input to the job ${quote(earlier.name)}, so it takes no part in that job. Run it under a new name.`,
  )
}

/** Invited contributors' inputs have no time that a member could rely on, so it goes by the invitation's. */
export function refuseEarlierInvitation(service: Service, job: Job): void {
  if (!job.invited || job.invited.atMs >= service.ledgerLostMs) return
  const root = job.definition.round?.parent ?? job.id(service.session)
  throw new MheError(
    'REFUSED',
    `${service.nodeId} was recovered without its ledger after the invitation to the job ${quote(job.name, 100)} (${shortId(root)}), so it takes no part in that job.`,
  )
}

/** Whether it is too late for a first input. Refuses if the coordinator shows that it may be a second one. */
export async function isPast(service: Service, job: string, signal: AbortSignal): Promise<boolean> {
  if (service.ledgerLostMs === 0 || service.session.version === 1) return false
  const { manifest, isClosed } = formats.earliest.decode(
    await service.request(services.earliest, formats.item.encode({ job }), signal),
  )
  if (!isClosed && manifest?.job === job && isAuthentic(service, manifest)) refuseEarlier(service, [manifest])
  return isClosed
}
