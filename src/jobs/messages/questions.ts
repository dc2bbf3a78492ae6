// How the coordinator puts a job to the members, how they answer, and what the leader of its rounds reports.
import { z } from 'zod'
import { COLUMN_TYPES, type Dictionary } from '../../tables/dictionary/dictionary.js'
import { MAX_BUDGET } from '../budget/balance.js'
import { jobName, MAX_WAIT_SECONDS } from '../job.js'
import { digest, error, sites } from './fields.js'
import { format } from './format.js'

export const MAX_SOURCE_BYTES = 48 << 20
export const MAX_REASON_LENGTH = 1000
export const MAX_QUESTIONS = 1000

export const updateSchema = z.strictObject({
  id: digest,
  name: jobName,
  /** New each time that the operator runs the job. Members then think again about a refusal. */
  attempt: digest,
  waitSeconds: z.number().min(0).max(MAX_WAIT_SECONDS),
  hasRounds: z.boolean(),
  /** The quorum and the round stay as they are where an update leaves them out. */
  quorum: sites.optional(),
  round: z.strictObject({ id: digest, step: z.string().max(200) }).optional(),
  /** The rounds are over. With `isFinal`, another attempt would end alike. */
  end: z
    .strictObject({
      isFinal: z.boolean(),
      error: error.optional(),
      contributors: sites.optional(),
      missing: sites.optional(),
    })
    .optional(),
})

/** What the leader of a job's rounds tells the coordinator. */
export type Update = z.output<typeof updateSchema>

export const announcementSchema = z.strictObject({
  id: digest,
  attempt: digest,
  state: z.enum(['open', 'done', 'stopped']),
  quorum: sites.optional(),
})

/** What the members are told of a job that has been run. */
export type Announcement = z.output<typeof announcementSchema>

export const answerSchema = z.strictObject({
  state: z.enum(['considering', 'asking', 'following', 'refused']),
  reason: z.string().max(MAX_REASON_LENGTH).optional(),
  /** Without it, the answer holds for any attempt. */
  attempt: digest.optional(),
})

/** What a member says to a job. */
export type Answer = z.output<typeof answerSchema>

const words = z.array(z.string().max(200)).max(10_000)

/** A bound has at most 100 digits, and an exponent of 400. */
const bound = z.string().max(600).optional()

const dictionarySchema: z.ZodType<Dictionary> = z
  .array(
    z.strictObject({
      name: z.string().max(200),
      type: z.enum(COLUMN_TYPES),
      min: bound,
      max: bound,
      categories: words.optional(),
    }),
  )
  .max(10_000)

export const balanceSchema = z.strictObject({
  epsilon: z.number().min(0).max(MAX_BUDGET),
  rhoSpent: z.number().min(0).max(1e9).optional(),
})

const tableSchema = z.strictObject({
  name: z.string().max(200),
  columns: words,
  dictionary: dictionarySchema.optional(),
  allowNoMatch: z.literal(true).optional(),
  budget: balanceSchema.optional(),
})

export type OfferedTable = z.output<typeof tableSchema>

/** What is optional here comes of a policy of version 2. That needs a session of version 3, so no node of release 0.2 meets it. */
export const offeringSchema = z.strictObject({
  tables: z.array(tableSchema).max(1000),
  allow: words,
  minSites: z.int(),
  minRows: z.int(),
  ask: z.boolean(),
  version: z.literal(2).optional(),
  exact: z.enum(['ask', 'allow', 'refuse']).optional(),
  zeros: z.enum(['withhold', 'show']).optional(),
})

/** What a site's policy lets the operator ask. */
export type Offering = z.output<typeof offeringSchema>

/** What a site with a policy lets the operator ask. */
export interface SiteOffering extends Offering {
  readonly site: string
}

export const questionFormats = {
  /** The first update of an attempt has the job file as its bulk. */
  update: format('job post', updateSchema),
  /** The reply to an update: the quorum so far, and the members' answers. */
  answers: format(
    'job attendance',
    z.strictObject({ quorum: sites.optional(), answers: z.array(z.tuple([z.string(), answerSchema])) }),
  ),
  /** The jobs that have a file, newest first. */
  questions: format('job questions', z.array(announcementSchema).max(MAX_QUESTIONS)),
  offerings: format(
    'job offerings',
    z.array(z.tuple([z.string(), offeringSchema])),
    (all) => (all.some(([, { version }]) => version) ? 2 : undefined),
    2,
  ),
}
