// How a job stands: the coordinator's progress, and the check-ins of those who wait for it.
import { z } from 'zod'
import { listNames, printable } from '../../../protocols/base/errors.js'
import { hash } from '../../../protocols/base/hash.js'
import { MAX_POINTS, type Session } from '../../../protocols/session/session.js'
import { type Job, jobName } from '../job.js'
import { digest, error, sites } from './fields.js'
import { type Format, format } from './format.js'

/** Of sites. The list of jobs has invited contributors as people call them. */
const names = z.array(z.string().max(200)).max(MAX_POINTS)

export const progressSchema = z.strictObject({
  id: digest,
  name: jobName,
  /** `submitted` means that sites have sent inputs, and nobody has run the job yet. */
  phase: z.enum(['submitted', 'collecting', 'keys', 'evaluating', 'decrypting', 'done', 'failed']),
  /** The sites whose input is in; from `keys` on, those whose input counts. */
  contributors: names,
  /** The sites whose input is not. */
  missing: names,
  /** Steps of this phase. */
  done: z.int(),
  total: z.int(),
  /** When the wait for inputs ends, or the job ended, in milliseconds since 1970. */
  timeMs: z.number().optional(),
  /** The missing sites whose input had a false proof. */
  refused: sites.optional(),
  /** In a job of several rounds: that job's id, and which round this is, in words. */
  parent: digest.optional(),
  step: z.string().max(200).optional(),
  error: error.optional(),
})

/** Where a job stands. */
export type JobProgress = z.output<typeof progressSchema> & {
  /** What it waits for and what to do about that, in sentences. */
  advice?: string | undefined
  /** The program that led its rounds has gone. Running the job again goes on from there. */
  isPaused?: true | undefined
  /** The invited contributors who have said that they have no rows, as people call them. They do not count. */
  haveNone?: string[] | undefined
}

export const explainNone = (haveNone: readonly string[]): string =>
  haveNone.length > 0 ? `${listNames(haveNone)} answered "We have none", which does not count.` : ''

export const PAUSED =
  'It is paused, since the program that led it has gone. Run the job again: it goes on from here.'

/**
 * Advice goes after the JSON, where release 0.1 does not look. A pause is sent as its advice alone.
 * Those who have none follow the advice, where release 0.2 does not look.
 */
export function withAdvice<T>(
  name: string,
  schema: z.ZodType<T>,
  each: (value: T) => JobProgress[],
): Pick<Format<T>, 'encode' | 'decode'> {
  const plain = format(name, schema)
  const advice = format('job advice', z.array(z.string()))
  const none = format('job names with none', z.array(names))
  return {
    encode(value) {
      const copy = structuredClone(value)
      const texts = each(copy).map((progress) => progress.advice ?? '')
      const lists = each(copy).map((progress) => progress.haveNone ?? [])
      for (const progress of each(copy))
        Object.assign(progress, { advice: undefined, isPaused: undefined, haveNone: undefined })
      const last = lists.some((list) => list.length > 0) ? none.encode(lists) : undefined
      return plain.encode(copy, last || texts.some(Boolean) ? advice.encode(texts, last) : undefined)
    },
    decode(bytes) {
      const value = plain.decode(bytes)
      const bulk = plain.bulk(bytes)
      const texts = bulk.length > 0 ? advice.decode(bulk) : []
      const last = bulk.length > 0 ? advice.bulk(bulk) : bulk
      const lists = last.length > 0 ? none.decode(last) : []
      for (const [i, progress] of each(value).entries()) {
        if (texts[i]) progress.advice = printable(texts[i])
        if (texts[i]?.startsWith(PAUSED)) progress.isPaused = true
        if (lists[i]?.length) progress.haveNone = lists[i].map(printable)
      }
      return value
    },
  }
}

export const checkInSchema = z.strictObject({
  job: digest,
  name: jobName,
  /** The start of each field of the job, and a digest of the rest. */
  fields: z.array(z.tuple([z.string().max(64), z.string().max(100)])).max(64),
  /** A site: whether it has an input. */
  hasInput: z.boolean().optional(),
  /** The operator: whether the wait is the default, which offline sites may cut short. */
  isWaitDefault: z.boolean().optional(),
})

/** How fresh the advice to a site is, and how often it checks in with a coordinator of release 0.2. */
export const CHECK_IN_MS = 2000

/** A node's word that it has been given this job. */
export type CheckIn = z.output<typeof checkInSchema>

export function checkInOf(job: Job, session: Session): CheckIn {
  const brief = (text: string): string =>
    text.length > 80 ? `${text.slice(0, 60)}… (${hash('job-field', text).slice(0, 8)})` : text
  const fields = Object.entries(job.fields).map(([name, text]): [string, string] => [name, brief(text)])
  return { job: job.id(session), name: job.name, fields }
}
