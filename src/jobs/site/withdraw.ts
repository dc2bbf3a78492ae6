// A site takes its input back. It then gives no other to that job, and helps with no result that has it.
//
//   rounds/JOB/ROUND   marks an input to a round
import type { Service } from '../../../executor/service.js'
import { type Change, deletions } from '../../../executor/store.js'
import { EMPTY } from '../../../protocols/base/bytes.js'
import { MheError, quote } from '../../../protocols/base/errors.js'
import { shortId } from '../../../protocols/session/signature.js'
import type { Manifest } from '../messages/manifest.js'
import { formats, services } from '../messages/messages.js'
import { needsUpgrade } from '../messages/requests.js'

const claimOf = (job: string): Parameters<Service['holds']>[0] => ({
  name: `${job}/withdrawn`,
  value: '',
  conflict: '',
})

export const hasWithdrawn = (service: Service, job: string): Promise<boolean> => service.holds(claimOf(job))

export const markOfInput = (job: string, round: string): Change => ({
  key: `rounds/${job}/${round}`,
  value: EMPTY,
})

/** The site's inputs to a job or its rounds, the latest first: that is the one whose set is fixed first. */
async function inputsTo({ store }: Service, job: string): Promise<Manifest[]> {
  const ids = [job]
  for await (const key of store.keys(`rounds/${job}/`)) ids.push(key.slice(-job.length))
  const stored = await Promise.all(ids.map((id) => store.get(`submissions/${id}`)))
  const submissions = stored.flatMap((bytes) => (bytes ? formats.submission.decode(bytes) : []))
  return submissions.sort((a, b) => b.timeMs - a.timeMs).map(({ manifest }) => manifest)
}

/** The rounds whose sets are fixed come first. Otherwise a withdrawal that is too late would take the input to a later one. */
async function fixedFirst(
  service: Service,
  manifests: readonly Manifest[],
  signal?: AbortSignal,
): Promise<readonly Manifest[]> {
  if (manifests.length === 1) return manifests
  const fixed: Manifest[] = []
  const open: Manifest[] = []
  for (const manifest of manifests) {
    const reply = await service.request(services.earliest, formats.item.encode({ job: manifest.job }), signal)
    const list = formats.earliest.decode(reply).isClosed ? fixed : open
    list.push(manifest)
  }
  return [...fixed, ...open]
}

export async function withdraw(service: Service, job: string, signal?: AbortSignal): Promise<void> {
  const { store } = service
  const manifests = await inputsTo(service, job)
  const name = manifests[0]?.name
  if (name === undefined)
    throw new MheError(
      'NOT_FOUND',
      'This site has given no input to this job. Check that it is the job file that the site was started with.',
    )
  for (const manifest of await fixedFirst(service, manifests, signal)) {
    const reply = await service
      .request(services.withdraw, formats.manifest.encode(manifest), signal)
      .catch(needsUpgrade)
    if (!formats.receipt.decode(reply).isLate) continue
    throw new MheError(
      'ALREADY_EXISTS',
      `It is too late: the job ${quote(name)} has fixed its inputs, with this site's among them. If it has not finished, ask the operator to cancel it.`,
    )
  }
  await service.record(claimOf(job), {
    summary: `withdrew its input to the job ${quote(name, 100)} (${shortId(job)})`,
    details: { job, name },
  })
  for (const manifest of manifests) await store.write(await deletions(store, `sent/${manifest.job}/`))
}
