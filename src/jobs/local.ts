// A whole job in one process.

import { scoped } from '../../executor/common/waiting.js'
import type { Executor } from '../../executor/executor.js'
import { sumKeysOf } from '../../executor/sum-keys.js'
import { MheError, quote } from '../../protocols/base/errors.js'
import type { Inputs } from '../circuits/values.js'
import { serveJobs } from './coordinator/service.js'
import { isUnderSumKey, type Job } from './job.js'
import { SERVICE } from './messages/messages.js'
import type { RunJobOptions } from './operator/client.js'
import { runJob } from './operator/run-job.js'
import type { JobResult } from './result.js'
import { JobSite } from './site/site.js'

/**
 * Runs a job on a LocalCluster, with each member's inputs under its name, and gives the outputs of
 * all receivers together. The cluster's own policy decides what is decrypted.
 */
export function runLocalJob<Name extends string, Value = unknown>(
  cluster: { readonly coordinator: Executor; readonly participants: readonly Executor[] },
  job: Job<Name, Value>,
  inputs: Readonly<Record<string, Inputs>>,
  options: Omit<RunJobOptions, 'waitSeconds'> = {},
): Promise<JobResult<Name, Value>> {
  return scoped([options.signal], async ({ signal }) => {
    const { session } = cluster.coordinator
    job = job.in(session)
    const coordinator = serveJobs(cluster.coordinator)
    const receivers = job.definition.circuit.outputs.flatMap(({ to }) =>
      typeof to === 'object' && 'member' in to ? [to.member] : [],
    )
    const isLight = isUnderSumKey(job, session)
    const helpers = job.hasRounds || isLight ? cluster.participants.map(({ nodeId }) => nodeId) : []
    const given = new Map(Object.entries(inputs))
    const sites = await Promise.all(
      [...new Set([...given.keys(), ...receivers, ...helpers])].map(async (id) => {
        const executor = cluster.participants.find(({ nodeId }) => nodeId === id)
        if (!executor) throw new MheError('INVALID_ARGUMENT', `${quote(id)} is not a member of this cluster.`)
        return { id, executor, site: await JobSite.prepare({ session, id, job, inputs: given.get(id) }) }
      }),
    )
    // A site waits for members without end. Made here, the key fails with the names of those who are missing.
    if (isLight) await sumKeysOf(cluster.coordinator.service(SERVICE)).current(signal)
    else await cluster.coordinator.runSignature('CKG', { signal })
    await Promise.all(sites.map(({ site, executor }) => site.start(executor, { signal })))
    const result = await runJob(coordinator, job, {
      ...options,
      signal,
      waitSeconds: job.hasRounds ? undefined : 0,
    })
    for (const { site } of sites.filter(({ id }) => receivers.includes(id))) {
      const { outputs, integers } = await site.result({ signal })
      Object.assign(result.outputs, outputs)
      Object.assign(result.integers, integers)
    }
    return result
  })
}
