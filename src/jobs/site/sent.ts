// The ciphertexts that a site has sent. It keeps them for a coordinator that lacks them, since it never signs a second input.
// They go when their job has ended, or else after the retention time. Their manifests stay.
//
//   sent/ROUND/INDEX   a ciphertext or a proof        ended/JOB   marks a job that has come to its end
import type { Executor } from '../../../executor/executor.js'
import type { Service } from '../../../executor/service.js'
import { deletions, type Store } from '../../../executor/store.js'
import { onAbort } from '../../../protocols/base/abort.js'
import { EMPTY } from '../../../protocols/base/bytes.js'
import { MheError } from '../../../protocols/base/errors.js'
import { digest } from '../../../protocols/base/hash.js'
import { itemsOf, type Manifest } from '../messages/manifest.js'
import { formats, SERVICE } from '../messages/messages.js'
import { Subscription } from './subscription.js'

const SWEEP_MS = 60_000

/** What the operator hears if the coordinator runs a job again that this site has seen to its end. */
export const ALREADY_ENDED =
  'It has already taken this job to its end, and deleted its input. The coordinator has lost that run, as it does when it is restored from a backup. A site with a policy has the result in its home. To run it again, give the job a new name.'

type Submission = ReturnType<typeof formats.submission.decode>

/** A copy of a ciphertext or proof of this site's, if it still has that one. */
export async function storedItem(
  { store }: Service,
  manifest: Manifest,
  name: string,
): Promise<Uint8Array | undefined> {
  const bytes = await store.get(`sent/${manifest.job}/${itemsOf(manifest).indexOf(name)}`)
  return bytes && digest(bytes) === name ? new Uint8Array(bytes) : undefined
}

/** The same, for a round whose manifest is not at hand. */
export async function sentItem(
  service: Service,
  round: string,
  name: string,
): Promise<Uint8Array | undefined> {
  const bytes = await service.store.get(`submissions/${round}`)
  return bytes && storedItem(service, formats.submission.decode(bytes).manifest, name)
}

/** The keys of the ciphertexts that `isSpent` picks by their submission. One that is being made has none yet. */
async function spent(store: Store, isSpent: (submission: Submission) => boolean): Promise<{ key: string }[]> {
  const byRound = new Map<string, { key: string }[]>()
  for await (const key of store.keys('sent/')) {
    const [, round = ''] = key.split('/')
    byRound
      .set(round, byRound.get(round) ?? [])
      .get(round)
      ?.push({ key })
  }
  const found = await Promise.all(
    [...byRound].map(async ([round, keys]) => {
      const bytes = await store.get(`submissions/${round}`)
      return bytes && isSpent(formats.submission.decode(bytes)) ? keys : []
    }),
  )
  return found.flat()
}

export const hasEnded = async ({ store }: Service, job: string): Promise<boolean> =>
  (await store.get(`ended/${job}`)) !== undefined

export async function markEnded({ store }: Service, job: string): Promise<void> {
  const ciphertexts = await spent(store, ({ manifest }) => (manifest.parent ?? manifest.job) === job)
  const noisyInputs = await deletions(store, `noise/${job}/`)
  await store.write([...ciphertexts, ...noisyInputs, { key: `ended/${job}`, value: EMPTY }])
}

const swept = new WeakSet<Executor>()

/** For as long as the executor runs, deletes what has passed the retention time, unless the site still follows its job. */
export function keepSweeping(executor: Executor): void {
  if (swept.has(executor)) return
  swept.add(executor)
  const { store, retentionMs, closed, notice } = executor.service(SERVICE)
  const isExpired = ({ manifest, timeMs }: Submission): boolean =>
    Date.now() - timeMs >= retentionMs &&
    !Subscription.of(executor).isFollowing(manifest.parent ?? manifest.job)
  const sweep = (): Promise<void> =>
    spent(store, isExpired)
      .then((keys) => (keys.length > 0 ? store.write(keys) : undefined))
      .catch((error: unknown) => notice(`old inputs were not deleted: ${MheError.from(error).message}`))
  const timer = setInterval(sweep, Math.min(retentionMs, SWEEP_MS)).unref()
  onAbort(closed, () => clearInterval(timer))
}
