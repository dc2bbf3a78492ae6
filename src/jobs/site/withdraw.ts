// A site takes its input back. It then gives no other to that job, and helps with no result that has it.
import type { Service } from '../../../executor/service.js'
import { deletions } from '../../../executor/store.js'
import { MheError, quote } from '../../../protocols/base/errors.js'
import { shortId } from '../../../protocols/session/signature.js'
import { needsUpgrade } from '../client.js'
import { formats, services } from '../messages.js'

const claimOf = (job: string): Parameters<Service['holds']>[0] => ({
  name: `${job}/withdrawn`,
  value: '',
  conflict: '',
})

export const hasWithdrawn = (service: Service, job: string): Promise<boolean> => service.holds(claimOf(job))

export async function withdraw(service: Service, job: string, signal?: AbortSignal): Promise<void> {
  const { store } = service
  const stored = await store.get(`submissions/${job}`)
  if (!stored)
    throw new MheError(
      'NOT_FOUND',
      'This site has given no input to this job. Check that it is the job file that the site was started with.',
    )
  const { manifest } = formats.submission.decode(stored)
  const { name } = manifest
  const reply = await service
    .request(services.withdraw, formats.manifest.encode(manifest), signal)
    .catch(needsUpgrade)
  if (formats.receipt.decode(reply).isLate) {
    throw new MheError(
      'ALREADY_EXISTS',
      `It is too late: the job ${quote(name)} has fixed its inputs, with this site's among them. If it has not finished, ask the operator to cancel it.`,
    )
  }
  await service.record(claimOf(job), {
    summary: `withdrew its input to the job ${quote(name, 100)} (${shortId(job)})`,
    details: { job, name },
  })
  await store.write(await deletions(store, `sent/${job}/`))
}
