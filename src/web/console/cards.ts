// A result's card: what a member's console lists of it. The participant writes one beside each result that it keeps.
import { z } from 'zod'
import type { TableJob } from '../../jobs/file.js'
import type { JobResult } from '../../jobs/result.js'
import { readTextFile } from '../../tables/files/disk.js'
import { questionOf } from './about.js'

const VERSION = 1
const MAX_BYTES = 128 << 20

const jobSchema = z.object({
  name: z.string(),
  contributors: z.array(z.string()),
  finishedAt: z.iso.datetime(),
})

/** The JSON of a result has the same `job`, so it stands in for the card that release 0.2 did not write. */
const cardSchema = z.object({
  version: z.literal(VERSION).optional(),
  job: jobSchema,
  question: z.array(z.tuple([z.string(), z.string()])).default([]),
})

export type Card = z.output<typeof cardSchema>

/** In a home. */
export const CARDS = 'result-cards'

export function cardOf(job: TableJob, { contributors, finishedAt }: JobResult): string {
  const about = { name: job.name, contributors, finishedAt }
  return JSON.stringify({ version: VERSION, job: about, question: questionOf(job) })
}

/** Undefined for a file that is missing or is no card. */
export const readCard = (path: string): Promise<Card | undefined> =>
  readTextFile(path, { maxBytes: MAX_BYTES, what: 'result' })
    .then((text) => cardSchema.parse(JSON.parse(text)))
    .catch(() => undefined)
