// From the form's fields to a job file, and what the sites would say to it.
import { z } from 'zod'
import { MheError } from '../../../protocols/base/errors.js'
import type { Session } from '../../../protocols/session/session.js'
import { isMap } from '../../analyses/define/schemas.js'
import { type AnalysesOption, type JobFileOptions, parseJob, type TableJob } from '../../jobs/file.js'
import { rosterOf } from '../../jobs/job.js'
import type { SiteOffering } from '../../jobs/operator/client.js'
import { writeYaml } from '../../jobs/yaml/write.js'
import type { Draft, Fault, Field, Verdict } from './api.js'
import { refusalsOf } from './refusals.js'

const MAX_FAULTS = 3

/** `parseJob` judges the fields, so all that counts here is that they are few levels of text. */
const isField = (value: unknown, depth: number): boolean =>
  typeof value === 'string' ||
  (depth > 0 &&
    typeof value === 'object' &&
    value !== null &&
    Object.values(value).every((each) => isField(each, depth - 1)))

export const draftSchema: z.ZodType<Draft> = z.union([
  z.object({ source: z.string() }),
  z.object({ fields: z.custom<Record<string, Field>>((value) => isMap(value) && isField(value, 3)) }),
])

export const sourceOf = (draft: Draft): string => ('source' in draft ? draft.source : writeYaml(draft.fields))

/** The job of a draft, filled in from the offers, once it is clear that the session has its sites. */
export function jobOfDraft(draft: Draft, session: Session, options?: JobFileOptions): TableJob {
  const job = parseJob(sourceOf(draft), options).in(session)
  rosterOf(
    job.definition,
    session.members.map(({ id }) => id),
  )
  return job
}

const faultsOf = (cause: unknown): Fault[] =>
  cause instanceof z.ZodError
    ? cause.issues.slice(0, MAX_FAULTS).map(({ path, message }) => ({ path: path.map(String), message }))
    : []

export function judge(
  draft: Draft,
  session: Session,
  offerings: readonly SiteOffering[],
  own?: AnalysesOption,
): Verdict {
  const source = sourceOf(draft)
  try {
    const job = jobOfDraft({ source }, session, { ...own, offerings })
    const { name, reveals } = job
    return {
      source,
      job: { id: job.id(session), name, reveals },
      refusals: refusalsOf(job, session, offerings),
    }
  } catch (error) {
    const { message, cause } = MheError.from(error)
    return { source, error: message, faults: faultsOf(cause), refusals: [] }
  }
}
