// From the form's fields to a job file, and what the sites would say to it.
import { Document, visit } from 'yaml'
import { z } from 'zod'
import { listNames, MheError, printable } from '../../../protocols/base/errors.js'
import type { Session } from '../../../protocols/session/session.js'
import { isMap } from '../../analyses/define/schemas.js'
import { type AnalysesOption, parseJob, type TableJob } from '../../jobs/file.js'
import type { SiteOffering } from '../../jobs/operator/client.js'
import { admit } from '../../jobs/policy/rules.js'
import type { Draft, Field, Verdict } from './api.js'

const MAX_REFUSALS = 10
const PLAIN = /^[\p{L}\p{N}_.-]+( [\p{L}\p{N}_.-]+)*$/u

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

export function sourceOf(draft: Draft): string {
  if ('source' in draft) return draft.source
  const document = new Document(draft.fields, { schema: 'failsafe' })
  visit(document, {
    Seq(_, list) {
      list.flow = true
    },
    Scalar(_, scalar) {
      if (!PLAIN.test(String(scalar.value))) scalar.type = 'QUOTE_DOUBLE'
    },
  })
  return document.toString({ lineWidth: 0, flowCollectionPadding: false })
}

function refusalsOf(job: TableJob, session: Session, offerings: readonly SiteOffering[]): string[] {
  const byReason = new Map<string, string[]>()
  for (const { site, tables, ...rules } of offerings) {
    try {
      admit(
        { ...rules, tables: tables.map((table) => ({ ...table, file: '', reading: {} })) },
        job,
        session,
        site,
      )
    } catch (error) {
      const { message } = MheError.from(error)
      byReason.set(message, [...(byReason.get(message) ?? []), site])
    }
  }
  return [...byReason]
    .slice(0, MAX_REFUSALS)
    .map(([reason, sites]) => printable(`${listNames(sites)} would refuse. ${reason}`))
}

export function judge(
  draft: Draft,
  session: Session,
  offerings: readonly SiteOffering[],
  own?: AnalysesOption,
): Verdict {
  const source = sourceOf(draft)
  try {
    const job = parseJob(source, own).in(session)
    return { source, reveals: job.reveals, refusals: refusalsOf(job, session, offerings) }
  } catch (error) {
    return { source, error: MheError.from(error).message, refusals: [] }
  }
}
