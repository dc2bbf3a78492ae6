// From the form's fields to a job file, and what the sites would say to it.
import { z } from 'zod'
import { MheError } from '../../../protocols/base/errors.js'
import type { Session } from '../../../protocols/session/session.js'
import { isMap } from '../../analyses/define/schemas.js'
import { type AnalysesOption, type JobFileOptions, parseJob, type TableJob } from '../../jobs/file.js'
import { forecastOf } from '../../jobs/forecast.js'
import { rosterOf } from '../../jobs/job.js'
import type { SiteOffering } from '../../jobs/operator/client.js'
import { describeBudgets } from '../../jobs/operator/offers.js'
import { analysesOf } from '../../jobs/policy/rules.js'
import { writeYaml } from '../../jobs/yaml/write.js'
import type { Cost, Draft, Field, Verdict } from './api.js'
import { faultsOf } from './faults.js'
import { refusalsOf } from './refusals.js'

/** A plan has analyses, each with groups of fields, which have lists. */
const MAX_DEPTH = 6

/** `parseJob` judges the fields, so all that counts here is that they are few levels of text. */
const isField = (value: unknown, depth: number): boolean =>
  typeof value === 'string' ||
  (depth > 0 &&
    typeof value === 'object' &&
    value !== null &&
    Object.values(value).every((each) => isField(each, depth - 1)))

export const draftSchema: z.ZodType<Draft> = z.union([
  z.object({ source: z.string() }),
  z.object({ fields: z.custom<Record<string, Field>>((value) => isMap(value) && isField(value, MAX_DEPTH)) }),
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

/** Asked as an exact question, a job is valid before it has the bounds. */
function boundedIn(draft: Draft, options: JobFileOptions): string[] {
  if (!('fields' in draft) || draft.fields.epsilon === undefined) return []
  const { epsilon, bounds, ...fields } = draft.fields
  try {
    const jobs = analysesOf(parseJob(sourceOf({ fields }), options))
    return [...new Set(jobs.flatMap(({ analysis, settings }) => analysis.private?.bounded?.(settings) ?? []))]
  } catch {
    // The verdict says what is wrong.
    return []
  }
}

function costOf(job: TableJob, session: Session, offerings: readonly SiteOffering[]): Cost | undefined {
  const forecast = forecastOf(job, session)
  return (
    forecast && { forecast: forecast.lines, budgets: describeBudgets(job, offerings, { andAfter: true }) }
  )
}

export function judge(
  draft: Draft,
  session: Session,
  offerings: readonly SiteOffering[],
  own?: AnalysesOption,
): Verdict {
  const source = sourceOf(draft)
  const options = { ...own, offerings }
  const bounded = boundedIn(draft, options)
  try {
    const job = jobOfDraft({ source }, session, options)
    const { name, reveals } = job
    return {
      source,
      bounded,
      job: { id: job.id(session), name, reveals },
      cost: costOf(job, session, offerings),
      refusals: refusalsOf(job, session, offerings),
    }
  } catch (cause) {
    const error = MheError.from(cause)
    return { source, bounded, error: error.message, faults: faultsOf(error, draft), refusals: [] }
  }
}
