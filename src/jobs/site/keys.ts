import { scoped } from '../../../executor/common/waiting.js'
import type { Executor } from '../../../executor/executor.js'
import { MheError } from '../../../protocols/base/errors.js'
import { SERVICE } from '../messages.js'
import type { JobKey } from '../proofs.js'

/** A key that the coordinator says it has made, as this member has checked it. */
export async function checkedKey(
  executor: Executor,
  signature: string,
  parent: AbortSignal,
): Promise<JobKey> {
  const descriptor = await scoped([parent], ({ signal, deadline }) => {
    deadline(
      executor.service(SERVICE).deadlineMs,
      () => new MheError('TIMEOUT', `The coordinator has not made the key ${signature}.`),
    )
    return executor.waitForCompleted(signature, { signal })
  })
  return { id: descriptor.id, bytes: await executor.getOutput(descriptor, { signal: parent }) }
}
