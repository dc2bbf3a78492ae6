// The operator's side: run a job, follow it, and fetch its result.

import type { WaitOptions } from '../../../executor/executor.js'
import { listNames, printable } from '../../../protocols/base/errors.js'
import { noiseBits } from '../../../protocols/light/budget.js'
import type { Session } from '../../../protocols/session/session.js'
import { type Receipt, readHead, uploads } from '../invited/upload.js'
import { invalidJob, type Job } from '../job.js'
import { LightRound } from '../light/round.js'
import { formats, type Requester, services } from '../messages/messages.js'
import { explainNone, type JobProgress } from '../messages/progress.js'
import { questionFormats, type SiteOffering } from '../messages/questions.js'
import { needsUpgrade } from '../messages/requests.js'
import { planRound } from '../rounds/planned.js'

export interface RunJobOptions {
  /** Ends the wait. The coordinator goes on with the job, and a later run gets its result. A job from `defineRounds` pauses. */
  readonly signal?: AbortSignal | undefined
  readonly onProgress?: ((progress: JobProgress) => void) | undefined
  /** In place of the job's own. */
  readonly waitSeconds?: number | undefined
}

export interface CancelOptions extends WaitOptions {
  /** Invited contributors cannot send their inputs again. So without this, only the run stops, and their survey stays open. */
  readonly deleteInputs?: boolean | undefined
}

/** Stops a job that has not finished, and deletes its inputs at the coordinator. `job` may be its id. */
export async function cancelJob(
  coordinator: Requester,
  job: Job | string,
  { signal, deleteInputs }: CancelOptions = {},
): Promise<void> {
  const id = typeof job === 'string' ? job : job.id(coordinator.session)
  const request = formats.item.encode({ job: id, deletesInputs: deleteInputs || undefined })
  await coordinator.request(services.cancel, request, signal).catch(needsUpgrade)
}

/** Hands in what an invited contributor has saved. The same file may be handed in twice. */
export async function submitInput(
  coordinator: Requester,
  upload: Uint8Array,
  { signal }: WaitOptions = {},
): Promise<Receipt> {
  readHead(upload)
  return uploads.receipt.decode(
    await coordinator.request(services.handIn, upload, signal).catch(needsUpgrade),
  )
}

/** One line, such as "waiting for the input of b and c (1 of 3 in)". */
export function describeProgress({
  phase,
  contributors,
  missing,
  haveNone = [],
  done,
  total,
  error,
  advice,
  step,
}: JobProgress): string {
  const lines: Record<JobProgress['phase'], string> = {
    submitted: `not run yet; inputs from ${listNames(contributors) || 'no site'}${missing.length > 0 ? `, and none from ${listNames(missing)}` : ''}`,
    collecting:
      missing.length > 0
        ? `waiting for the input of ${listNames(missing)} (${done} of ${total} in)`
        : total > 0
          ? 'all inputs are in'
          : 'asking the sites',
    keys: total > 0 ? `making keys (${done} of ${total})` : 'the set of inputs is fixed',
    evaluating: `computing on the encrypted inputs (${done} of ${total})`,
    decrypting: `decrypting the result (${done} of ${total})`,
    done: `done, over ${listNames(contributors)}${missing.length > 0 ? `, without ${listNames(missing)}` : ''}`,
    failed: `failed: ${printable(error?.message ?? '')}`,
  }
  const remarks = [phase !== 'failed' && explainNone(haveNone), advice].filter(Boolean).join(' ')
  return `${step ? `${step}: ` : ''}${lines[phase]}${remarks && `. ${remarks}`}`
}

export type { SiteOffering }

/** The tables and columns that sites offer under their policies, as they last told this coordinator. */
export async function listTables(
  coordinator: Requester,
  { signal }: WaitOptions = {},
): Promise<SiteOffering[]> {
  const offerings = questionFormats.offerings.decode(
    await coordinator.request(services.tables, Uint8Array.of(0), signal).catch(needsUpgrade),
  )
  return offerings
    .map(([site, offering]) => ({ site, ...offering }))
    .sort((a, b) => (a.site < b.site ? -1 : 1))
}

/** What a job takes in a session. */
export interface JobPlan {
  /** Signatures of the keys that it needs beside the public key. */
  readonly keys: readonly string[]
  /** Multiplications of two ciphertexts in a row. */
  readonly depth: number
  /** The circuit runs once modulo each. None under CKKS. */
  readonly plainModuli: readonly bigint[]
  /** `noiseBits` is what its decryption states. `maxError` bounds the error of a CKKS value. */
  readonly outputs: Readonly<Record<string, { readonly noiseBits: number; readonly maxError: number }>>
}

/** Plans a job without running anything. One that does not fit is refused, with a preset that would. */
export async function planJob(job: Job, session: Session): Promise<JobPlan> {
  if (job.hasRounds)
    invalidJob('A job of several rounds has no single plan. Its script can ask whether a round fits.')
  const planned = await planRound(session, job.bytes)
  if (planned instanceof LightRound) {
    const output = { noiseBits: Math.ceil(noiseBits(planned.parties)), maxError: 0 }
    const outputs = Object.fromEntries(job.outputs.map((name) => [name, output]))
    return { keys: [], depth: 0, plainModuli: planned.layout.moduli, outputs }
  }
  const { plan, keys } = planned
  const outputs = plan.outputs.map(({ name, error }, index) => {
    const bounds = plan.releases.flatMap(({ output, noiseBits }) => (output === index ? [noiseBits] : []))
    return [name, { noiseBits: Math.max(...bounds), maxError: error }] as const
  })
  return {
    keys,
    depth: plan.depth,
    plainModuli: plan.moduli.filter(Boolean),
    outputs: Object.fromEntries(outputs),
  }
}
