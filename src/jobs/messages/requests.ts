// What both the operator and the members ask of the coordinator.
import { EMPTY } from '../../../protocols/base/bytes.js'
import { MheError } from '../../../protocols/base/errors.js'
import { digest } from '../../../protocols/base/hash.js'
import { formats, type Requester, services } from './messages.js'
import type { CheckIn, JobProgress } from './progress.js'
import { releasedFormats, releasedServices } from './released.js'

/** Every change in a round's progress. Undefined means that the coordinator does not know the round. */
export async function* watch(
  requester: Requester,
  job: string,
  signal?: AbortSignal,
  isForEnd?: true,
): AsyncGenerator<JobProgress | undefined, never> {
  for (let seen = isForEnd ? digest(EMPTY) : ''; ; ) {
    const bytes = await requester.request(
      services.watch,
      formats.watch.encode({ job, seen, isForEnd }),
      signal,
    )
    if (digest(bytes) !== seen) yield bytes.length > 0 ? formats.progress.decode(bytes) : undefined
    seen = digest(bytes)
  }
}

export const isDone = async (requester: Requester, job: string, signal?: AbortSignal): Promise<boolean> =>
  (await watch(requester, job, signal).next()).value?.phase === 'done'

/** Tells a coordinator of release 0.2 of a job that this node was given. Release 0.1 takes no such word, and gives no answer. */
export async function checkIn(
  coordinator: Requester,
  word: CheckIn,
  signal?: AbortSignal,
): Promise<ReturnType<typeof releasedFormats.advice.decode> | undefined> {
  try {
    return releasedFormats.advice.decode(
      await coordinator.request(releasedServices.checkIn, releasedFormats.checkIn.encode(word), signal),
    )
  } catch (error) {
    if (isUnknownMessage(error)) return undefined
    throw error
  }
}

/** A coordinator has no room for the body of a message that it does not know. */
export const isUnknownMessage = (error: unknown): boolean =>
  /passes the limit of 0\./.test(MheError.from(error).message)

/** For a request that release 0.1 lacks. */
export function needsUpgrade(error: unknown): never {
  if (!isUnknownMessage(error)) throw error
  throw new MheError(
    'UNSUPPORTED_VERSION',
    'The coordinator cannot do this yet. Upgrade mhe-executor there.',
    { cause: error },
  )
}

/** The text of the file of a job that the coordinator has. */
export async function fetchSource(
  coordinator: Requester,
  job: string,
  signal?: AbortSignal,
): Promise<string> {
  return new TextDecoder().decode(
    await coordinator.request(services.source, formats.item.encode({ job }), signal),
  )
}
