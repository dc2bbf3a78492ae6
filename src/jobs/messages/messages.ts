// What the nodes of a job send and store.

import { z } from 'zod'
import { MAX_POINTS, type Session } from '../../../protocols/session/session.js'
import { MAX_WAIT_SECONDS } from '../job.js'
import { decryptionSchema } from './decryption.js'
import { digest, signature, site, sites } from './fields.js'
import { format } from './format.js'
import { MAX_CIPHERTEXTS, MAX_PROVED, type Manifest, manifestSchema } from './manifest.js'
import { type JobProgress, progressSchema, withAdvice } from './progress.js'

const index = z
  .int()
  .min(0)
  .max(2 * MAX_PROVED)
/** 2 under CKKS: inputs are encoded exactly, and the noise bound counts all rounding. */
const version = z.literal(2).optional()

const manifests = z.array(manifestSchema).min(1).max(MAX_POINTS)
const statementSchema = z.strictObject({
  manifests,
  outputs: z.array(digest).max(MAX_CIPHERTEXTS),
  /** Where the set needs them: members' signatures that they have recorded this set, and will record no other. */
  witnesses: z
    .array(z.tuple([site, signature]))
    .max(MAX_POINTS)
    .optional(),
})

/** The coordinator's claim that these inputs evaluate to ciphertexts with these digests. */
export type Statement = z.output<typeof statementSchema>

const newest = (list: readonly Manifest[]): Manifest['version'] => list.find((each) => each.version)?.version

export const formats = {
  manifest: format('job manifest', manifestSchema, (each) => each.version),
  /** The answer to a manifest: the ciphertexts still to send, or that the job went ahead without it. */
  receipt: format('job receipt', z.strictObject({ missing: z.array(index), isLate: z.boolean() })),
  /** Names a job, or one of its ciphertexts or results. */
  item: format(
    'job item',
    z.strictObject({
      job: digest,
      site: site.optional(),
      ciphertext: digest.optional(),
      index: index.optional(),
      deletesInputs: z.literal(true).optional(),
    }),
  ),
  /**
   * With the definition as its bulk. `attempt` is the same in a repeat of one request. `only` fixes the contributors.
   * A light round of a longer job only has its set fixed, unless it has a `decryption`.
   */
  start: format(
    'job start',
    z.strictObject({
      version,
      attempt: digest,
      waitSeconds: z.number().min(0).max(MAX_WAIT_SECONDS),
      only: sites.optional(),
      decryption: decryptionSchema.optional(),
    }),
    (each) => each.version,
    2,
  ),
  /** `seen` is the digest of the progress that the caller has. With `isForEnd`, which release 0.1 lacks, there is none until the job is done. */
  watch: format(
    'job watch',
    z.strictObject({ job: digest, seen: z.string().max(64), isForEnd: z.literal(true).optional() }),
  ),
  progress: withAdvice<JobProgress>('job progress', progressSchema, (progress) => [progress]),
  /** What the coordinator stores of a manifest, and of a job that has been run. */
  offer: format(
    'job offer',
    z.strictObject({
      manifest: manifestSchema,
      isComplete: z.boolean(),
      timeMs: z.number(),
      generation: z.int().default(0),
      isWithdrawn: z.boolean().optional(),
    }),
    ({ manifest }) => manifest.version,
  ),
  record: format(
    'job record',
    z.strictObject({
      progress: progressSchema,
      attempt: digest,
      deadlineMs: z.number(),
      only: sites.optional(),
      decryption: decryptionSchema.optional(),
    }),
  ),
  /** What a site stores. `inputs` is a keyed digest of its values. */
  submission: format(
    'job submission',
    z.strictObject({ manifest: manifestSchema, inputs: digest, timeMs: z.number() }),
    ({ manifest }) => manifest.version,
  ),
  list: withAdvice<JobProgress[]>('job list', z.array(progressSchema), (list) => list),
  /** For a member that has lost its ledger: the oldest input to a job, and whether its set is fixed. */
  earliest: format(
    'job earliest input',
    z.strictObject({ manifest: manifestSchema.optional(), isClosed: z.boolean() }),
  ),
  /** Asks for the signed record of one of a job's decryptions, or in a session of version 1 for its slots. */
  opened: format('job opening', z.strictObject({ job: digest, index, signature: z.string().max(1000) })),
  /** A site's keyed digest of the data that it began a job of several rounds on. */
  reading: format('job reading', digest),
  /** A site's values for a round of a private job, with their noise. */
  noisyInput: format(
    'job noisy input',
    z.strictObject({
      round: digest,
      vectors: z.record(z.string(), z.array(z.string().regex(/^-?\d{1,40}$/))),
    }),
  ),
  witness: format('job witness', z.strictObject({ job: digest, signature })),
  inputSet: format('job input set', manifests, newest),
  statement: format('job statement', statementSchema, (each) => newest(each.manifests)),
}

export const SERVICE = 'job'

export const services = {
  key: 'job.key',
  offer: 'job.offer',
  put: 'job.put',
  statement: 'job.statement',
  input: 'job.input',
  start: 'job.start',
  watch: 'job.watch',
  output: 'job.output',
  list: 'job.list',
  withdraw: 'job.withdraw',
  cancel: 'job.cancel',
  earliest: 'job.earliest',
  opened: 'job.opened',
  submit: 'job.submit',
  status: 'job.status',
  result: 'job.result',
  update: 'job.post',
  subscribe: 'job.subscribe',
  source: 'job.source',
  tables: 'job.tables',
  invite: 'job.invite',
  admit: 'job.admit',
  handIn: 'job.hand-in',
  set: 'job.set',
  witness: 'job.witness',
} as const

/** A way to the coordinator's jobs: a `CoordinatorClient`, or what `serveJobs` returns. */
export interface Requester {
  readonly session: Session
  request(name: string, body: Uint8Array, signal?: AbortSignal): Promise<Uint8Array>
}
