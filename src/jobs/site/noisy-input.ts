// A site's input to a round of a private job. It is drawn once, and stored before anything leaves: from two draws
// the noise could be averaged away. Asked again, the site gives what it has stored, whatever its table holds by then.
//
//   noise/JOB/NUMBER   the round's id, and the noisy values. They go in the write that marks the job as ended.
import type { Executor } from '../../../executor/executor.js'
import type { Service } from '../../../executor/service.js'
import { MheError, quote } from '../../../protocols/base/errors.js'
import { type Inputs, vectorOf } from '../../circuits/values.js'
import type { Job } from '../job.js'
import { formats, SERVICE } from '../messages/messages.js'
import { hasEnded } from './sent.js'

export interface NoisyRound {
  readonly job: Job
  readonly round: Job
  /** Among the job's rounds. Each number has one share of the job's ρ, whatever a replay makes of the round. */
  readonly number: number
  draw(): Inputs | Promise<Inputs>
}

async function storedOrDrawn(
  service: Service,
  { job, round, number, draw }: NoisyRound,
): Promise<Inputs | undefined> {
  const { store, session } = service
  const key = `noise/${job.id(session)}/${number}`
  const bytes = await store.get(key)
  // In this order, values that are missing for a job that has not ended were never stored.
  if (!bytes && (await hasEnded(service, job.id(session)))) return undefined
  let stored = bytes && formats.noisyInput.decode(bytes)
  if (!stored) {
    const drawn = await draw()
    const vectors = Object.keys(drawn).map((name) => [name, Array.from(vectorOf(drawn, name), String)])
    stored = { round: round.id(session), vectors: Object.fromEntries(vectors) }
    await store.write([{ key, value: formats.noisyInput.encode(stored) }])
  }
  if (stored.round !== round.id(session))
    throw new MheError(
      'REFUSED',
      `This site has drawn its noise for another round ${number} of the job ${quote(job.name)}, and never draws twice. Give the job a new name.`,
    )
  return Object.fromEntries(
    Object.entries(stored.vectors).map(([name, values]) => [name, values.map(BigInt)]),
  )
}

const turns = new WeakMap<Executor, Map<string, Promise<unknown>>>()

/** It is undefined once the job has ended. Calls for one job take turns, or each could draw. */
export function noisyInput(executor: Executor, noisy: NoisyRound): Promise<Inputs | undefined> {
  const id = noisy.job.id(executor.session)
  const last = turns.get(executor) ?? new Map<string, Promise<unknown>>()
  const inputs = (last.get(id) ?? Promise.resolve()).then(() =>
    storedOrDrawn(executor.service(SERVICE), noisy),
  )
  const ended: Promise<unknown> = Promise.allSettled([inputs]).then(
    () => last.get(id) === ended && last.delete(id),
  )
  turns.set(executor, last.set(id, ended))
  return inputs
}
