// The operator's job file, which the sites' offers may have to complete.
import { sleep } from '../../../executor/common/waiting.js'
import { MheError } from '../../../protocols/base/errors.js'
import { type AnalysesOption, parseJob, readJobFile, type TableJob } from '../../jobs/file.js'
import { ANY_OFFER } from '../../jobs/fill-in.js'
import type { Requester } from '../../jobs/messages/messages.js'
import { listTables, type SiteOffering } from '../../jobs/operator/client.js'

/** A site that has just started takes a moment to make its offer. */
const LOOKS = 25
const LOOK_MS = 400

export interface Completed {
  readonly job: TableJob
  readonly offerings: readonly SiteOffering[]
}

export type JobFile = (operator: Requester, signal: AbortSignal) => Promise<Completed>

function attempt(parse: () => TableJob): TableJob | MheError {
  try {
    return parse()
  } catch (error) {
    return MheError.from(error)
  }
}

/** It fails at once if the file has a fault that no offer changes. */
export async function openJobFile(path: string, own: AnalysesOption): Promise<JobFile> {
  const { source, subject } = await readJobFile(path)
  const parse = (more: object): TableJob | MheError =>
    attempt(() => parseJob(source, { subject, ...own, ...more }))
  const alone = parse({})
  // A fault that changes with an offer may be one that the real offers mend, or may hide the true one.
  if (alone instanceof MheError && Object(parse({ offered: ANY_OFFER })).message === alone.message)
    throw alone

  return async (operator, signal) => {
    const { version, members } = operator.session
    for (let looks = 1; ; looks++) {
      const offerings = version < 3 ? [] : await listTables(operator, { signal })
      const hasDictionary = offerings.some((offering) => offering.version === 2)
      const job = hasDictionary ? parse({ offerings }) : alone
      // The same file must make the same job each time, so it waits for every member's offer if it may need one.
      const isSettled = version < 3 || offerings.length === members.length || looks === LOOKS
      if (!(job instanceof MheError) && (isSettled || !hasDictionary || job.source === source))
        return { job, offerings }
      if (isSettled) throw job
      await sleep(LOOK_MS, signal)
    }
  }
}
