// How the operator puts a job to the members, and how they answer. Sites with a policy learn of a job that way,
// and those in a job of several rounds of its quorum.

import { z } from 'zod'
import { jobName, MAX_WAIT_SECONDS } from '../job.js'
import { digest, error, sites } from './fields.js'
import { format } from './format.js'

export const MAX_SOURCE_BYTES = 48 << 20
export const MAX_REASON_LENGTH = 1000
export const MAX_QUESTIONS = 1000

const postSchema = z.strictObject({
  id: digest,
  name: jobName,
  /** New each time that the operator runs the job. Members then think again about a refusal. */
  attempt: digest,
  waitSeconds: z.number().min(0).max(MAX_WAIT_SECONDS),
  hasRounds: z.boolean(),
  /** These stay as they are where a post leaves them out. */
  quorum: sites.optional(),
  round: z.strictObject({ id: digest, step: z.string().max(200) }).optional(),
  /** The rounds are over. With `isFinal`, another try would end alike. */
  end: z
    .strictObject({
      isFinal: z.boolean(),
      error: error.optional(),
      contributors: sites.optional(),
      missing: sites.optional(),
    })
    .optional(),
})

export type Post = z.output<typeof postSchema>

const postingSchema = z.strictObject({
  id: digest,
  attempt: digest,
  state: z.enum(['open', 'done', 'stopped']),
  quorum: sites.optional(),
})

/** What members see of a post. */
export type Posting = z.output<typeof postingSchema>

const answerSchema = z.strictObject({
  state: z.enum(['considering', 'asking', 'following', 'refused']),
  reason: z.string().max(MAX_REASON_LENGTH).optional(),
  /** Without it, the answer holds for any. */
  attempt: digest.optional(),
})

export type Answer = z.output<typeof answerSchema>

const words = z.array(z.string().max(200)).max(10_000)

const offeringSchema = z.strictObject({
  tables: z.array(z.strictObject({ name: z.string().max(200), columns: words })).max(1000),
  allow: words,
  minSites: z.int(),
  minRows: z.int(),
  ask: z.boolean(),
})

/** What a site's policy lets the operator ask. */
export type Offering = z.output<typeof offeringSchema>

const seen = z.string().max(64)

export const board = {
  /** With the job file as its bulk. */
  post: format('job post', postSchema),
  stored: format('job posted', postSchema.extend({ timeMs: z.number(), hasSource: z.boolean() })),
  /** The answer to a post: the quorum so far, and the members' answers. */
  attendance: format(
    'job attendance',
    z.strictObject({ quorum: sites.optional(), answers: z.array(z.tuple([z.string(), answerSchema])) }),
  ),
  /** `seen` is the digest of the last reply. The next comes when it differs, or after a while. */
  attend: format('job answer', z.strictObject({ job: digest, seen, answer: answerSchema })),
  posting: format('job posting', postingSchema),
  ask: format('job questions request', z.strictObject({ seen, offering: offeringSchema.optional() })),
  questions: format('job questions', z.array(postingSchema).max(MAX_QUESTIONS)),
  offerings: format('job offerings', z.array(z.tuple([z.string(), offeringSchema]))),
}
