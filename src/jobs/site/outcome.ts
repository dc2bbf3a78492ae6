// What a member gets of a finished job or round. In a session of version 2 it takes a value only from a checked sum.
import type { Executor } from '../../../executor/executor.js'
import { at, MheError } from '../../../protocols/base/errors.js'
import { openRecord } from '../../../protocols/round/record.js'
import type { Signature } from '../../../protocols/session/signature.js'
import type { Job } from '../job.js'
import { formats, SERVICE, services } from '../messages/messages.js'
import { gatherResult, type JobResult } from '../result.js'
import { Subscription } from './subscription.js'
import type { Verifier } from './verify.js'

/**
 * The quorum that decrypted has checked the signature's purpose against the signed inputs. So a true
 * record under this member's own key shows the output of this very job, and nothing need be computed again.
 */
async function checkOpened(
  executor: Executor,
  record: Uint8Array,
  signature: Signature,
  signal: AbortSignal,
): Promise<Uint8Array> {
  const { descriptor, output } = await openRecord(executor.session, record)
  if (
    descriptor.signature.equals(signature) &&
    descriptor.uses.key === (await executor.service(SERVICE).keyId(signal))
  )
    return output
  throw new MheError(
    'FALSE_SUM',
    'The coordinator gave the record of another decryption as a result. Do not trust it, and tell the other members.',
  )
}

/** The outputs addressed to this member, or with `isShared` the coordinator's. */
export async function outcome<Name extends string>(
  executor: Executor,
  job: Job<Name>,
  verifier: Verifier,
  isShared: boolean,
  signal: AbortSignal,
): Promise<JobResult<Name>> {
  const { session, nodeId } = executor.service(SERVICE)
  const timeMs = await Subscription.of(executor).round(job.id(session), 'done', signal)
  const { engine, manifests, outputs } = await verifier.settled(signal)
  return gatherResult(
    job.outputs,
    engine.plan,
    { timeMs, contributors: manifests.map(({ site }) => site) },
    ({ to }) =>
      isShared ? to === 'coordinator' : typeof to === 'object' && 'member' in to && to.member === nodeId,
    async (index) => {
      const signature = engine.signature(index, at(outputs, index), manifests)
      if (!isShared) {
        const descriptor = await executor.waitForCompleted(signature, { signal })
        return engine.decode(index, await executor.getOutput(descriptor, { signal }))
      }
      const request = formats.opened.encode({ job: job.id(session), index, signature: String(signature) })
      const reply = await executor.service(SERVICE).request(services.opened, request, signal)
      return session.version === 1
        ? reply
        : engine.decode(index, await checkOpened(executor, reply, signature, signal))
    },
  )
}
