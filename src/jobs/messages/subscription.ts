// A site's one open request to the coordinator. It says what the site wants to hear of, and the reply is the news.
import { z } from 'zod'
import { hash } from '../../../protocols/base/hash.js'
import { digest } from './fields.js'
import { format } from './format.js'
import { checkInSchema } from './progress.js'
import { announcementSchema, answerSchema, MAX_QUESTIONS, offeringSchema } from './questions.js'

/** The most jobs, and the most rounds, that a site follows at once. */
export const MAX_FOLLOWED = 2000

/** The version of the news that the site has, or nothing if it has none. */
const seen = z.string().max(64)

export const versionOf = (news: unknown): string =>
  hash('job-news', JSON.stringify(news ?? null)).slice(0, 32)

export const adviceSchema = z.strictObject({
  /** What holds the job up, as far as this site can help. */
  advice: z.string().max(2000),
  /** The job is running, and the coordinator has no input of this site. */
  lacksInput: z.boolean(),
  /** The job takes no more inputs. */
  isClosed: z.boolean(),
})

const interestsSchema = z.strictObject({
  /** A site with a policy hears of every question. It names its offering by version, and sends it when asked to. */
  policy: z.strictObject({ seen, offered: seen, offering: offeringSchema.optional() }).optional(),
  jobs: z
    .array(
      z.strictObject({
        id: digest,
        seen,
        answer: answerSchema.optional(),
        checkIn: checkInSchema.optional(),
      }),
    )
    .max(MAX_FOLLOWED),
  /** A round is fixed once its set of inputs is. */
  rounds: z.array(z.strictObject({ id: digest, until: z.enum(['fixed', 'done']) })).max(MAX_FOLLOWED),
})

const jobNewsSchema = z.strictObject({
  id: digest,
  announcement: announcementSchema.optional(),
  /** Only a site that has checked in gets advice. */
  advice: adviceSchema.optional(),
})

const newsSchema = z.strictObject({
  questions: z.array(announcementSchema).max(MAX_QUESTIONS).optional(),
  lacksOffering: z.literal(true).optional(),
  /** The jobs of which there is news. */
  jobs: z.array(jobNewsSchema),
  /** The rounds that have come as far as was asked, and when. */
  rounds: z.array(z.strictObject({ id: digest, until: z.enum(['fixed', 'done']), timeMs: z.number() })),
})

export type Interests = z.output<typeof interestsSchema>
export type JobNews = z.output<typeof jobNewsSchema>
export type News = z.output<typeof newsSchema>

export const versionOfJob = ({ announcement: told, advice }: JobNews): string =>
  versionOf([told?.attempt, told?.state, told?.quorum, advice?.advice, advice?.lacksInput, advice?.isClosed])

export const versionOfQuestions = (questions: NonNullable<News['questions']>): string =>
  versionOf(questions.map(({ id, attempt, state }) => id + attempt + state))

export const subscriptionFormats = {
  interests: format('job interests', interestsSchema),
  news: format('job news', newsSchema),
}
