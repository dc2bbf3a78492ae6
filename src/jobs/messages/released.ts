// What only nodes of release 0.2 send and store. Such a site asks for each kind of news in a request of its own.
import { z } from 'zod'
import { digest } from './fields.js'
import { format } from './format.js'
import { checkInSchema } from './progress.js'
import { announcementSchema, answerSchema, offeringSchema, updateSchema } from './questions.js'
import { adviceSchema } from './subscription.js'

/** The digest of the last reply. The next comes when it differs, or after a while. */
const seen = z.string().max(64)

export const releasedServices = {
  checkIn: 'job.check-in',
  attend: 'job.attend',
  questions: 'job.questions',
} as const

export const releasedFormats = {
  checkIn: format('job check-in', checkInSchema),
  advice: format('job standing', adviceSchema),
  attend: format('job answer', z.strictObject({ job: digest, seen, answer: answerSchema })),
  announcement: format('job posting', announcementSchema),
  ask: format('job questions request', z.strictObject({ seen, offering: offeringSchema.optional() })),
  /** What its coordinator stored in place of a job's record. */
  lastUpdate: format('job posted', updateSchema.extend({ timeMs: z.number(), hasSource: z.boolean() })),
}
