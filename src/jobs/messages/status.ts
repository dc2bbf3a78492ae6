// The operator's messages: a job is submitted, its status is watched, and its result is fetched.
import { z } from 'zod'
import { MAX_WAIT_SECONDS } from '../job.js'
import type { JobResult } from '../result.js'
import { digest } from './fields.js'
import { format } from './format.js'
import { checkInSchema, progressSchema } from './progress.js'

const submissionSchema = z.strictObject({
  job: checkInSchema,
  /** It is the same in a repeat of one request. */
  attempt: digest,
  waitSeconds: z.number().min(0).max(MAX_WAIT_SECONDS),
  hasRounds: z.boolean(),
  /** The bulk is the job's file, which has this length, and then the definition of a job of one round. */
  sourceBytes: z.int().min(0),
})

export type Submission = z.output<typeof submissionSchema>

const statusSchema = z.strictObject({
  /** It is absent if the coordinator does not know the job. */
  progress: progressSchema
    .extend({
      advice: z.string().optional(),
      isPaused: z.literal(true).optional(),
      haveNone: z.array(z.string()).optional(),
    })
    .optional(),
  /** The coordinator cannot play the job's script, and nobody else is playing it. */
  needsLeader: z.boolean(),
  /** When a job that has ended is deleted. */
  expiresMs: z.number().optional(),
  /** In the reply to a submission: the job had finished before, so no site was asked. */
  isRepeat: z.boolean().optional(),
})

export type Status = z.output<typeof statusSchema>

/** JSON has no bigints and no NaN, so they go as text behind this mark. So does any text that starts with it. */
const MARK = '\0'

function marked(_key: string, value: unknown): unknown {
  if (typeof value === 'bigint') return `${MARK}i${value}`
  if (typeof value === 'number' && !Number.isFinite(value)) return `${MARK}f${value}`
  return typeof value === 'string' && value.startsWith(MARK) ? `${MARK}s${value}` : value
}

function unmarked(_key: string, value: unknown): unknown {
  if (typeof value !== 'string' || !value.startsWith(MARK)) return value
  const text = value.slice(2)
  if (value[1] === 'i') return BigInt(text)
  return value[1] === 'f' ? Number(text) : text
}

/** The bulk is the JSON of the outputs and the value. */
const result = format('job result', z.strictObject({ contributors: z.array(z.string()), timeMs: z.number() }))

export const statusFormats = {
  submission: format('job submitted', submissionSchema),
  status: format('job status', statusSchema),
  result,
}

/** For a job of several rounds, whose outputs hold no ciphertexts. */
export const encodeResult = ({ contributors, finishedAt, outputs, integers, value }: JobResult): Uint8Array =>
  result.encode(
    { contributors: [...contributors], timeMs: finishedAt.getTime() },
    new TextEncoder().encode(JSON.stringify({ outputs, integers, value }, marked)),
  )

export function decodeResult(bytes: Uint8Array): JobResult {
  const { contributors, timeMs } = result.decode(bytes)
  const { outputs, integers, value } = JSON.parse(new TextDecoder().decode(result.bulk(bytes)), unmarked)
  return { contributors, finishedAt: new Date(timeMs), outputs, integers, ciphertexts: {}, value }
}
