// What the nodes of a job send and store.
import { z } from 'zod'
import type { Service } from '../../executor/service.js'
import { at, printable } from '../../protocols/base/errors.js'
import { hash, isDigest } from '../../protocols/base/hash.js'
import { fromHex, toHex } from '../../protocols/base/platform.js'
import { MAX_POINTS, type Session } from '../../protocols/session/session.js'
import type { Plan } from '../circuits/plan.js'
import { type Format, format } from './format.js'
import { type Job, jobName, MAX_WAIT_SECONDS } from './job.js'

/** The most ciphertexts from one site for one job, and the most that one job decrypts. */
export const MAX_CIPHERTEXTS = 4096

const digest = z.string().refine(isDigest)
const site = z.string().regex(/^[\w.-]{1,64}$/)
const sites = z.array(site).max(MAX_POINTS)
const index = z.int().min(0).max(MAX_CIPHERTEXTS)
/** 2 under CKKS: inputs are encoded exactly, and the noise bound counts all rounding. */
const version = z.literal(2).optional()

const manifestSchema = z.strictObject({
  version,
  job: digest,
  name: jobName,
  site,
  moduli: z
    .array(z.string().regex(/^\d{1,19}$/))
    .min(1)
    .max(64),
  /** For each modulus in turn, one for each of the site's wires. */
  ciphertexts: z.array(digest).min(1).max(MAX_CIPHERTEXTS),
  signature: z.string().regex(/^[0-9a-f]{128}$/),
})

/** A site's signed word that these ciphertexts are its input to this job. */
export type Manifest = z.output<typeof manifestSchema>

export const manifestDigest = ({
  version,
  job,
  name,
  site,
  moduli,
  ciphertexts,
}: Omit<Manifest, 'signature'>): string =>
  hash(version ? 'job-manifest-2' : 'job-manifest', job, name, site, moduli.join(), ciphertexts.join())

export const signManifest = (service: Service, fields: Omit<Manifest, 'signature'>): Manifest => ({
  ...fields,
  signature: toHex(service.sign('input', manifestDigest(fields))),
})

export const isAuthentic = (service: Service, manifest: Manifest): boolean =>
  service.isSignedBy(manifest.site, fromHex(manifest.signature), 'input', manifestDigest(manifest))

export const modulusAt = ({ moduli, ciphertexts }: Manifest, position: number): bigint =>
  BigInt(at(moduli, Math.floor((position * moduli.length) / ciphertexts.length)))

/** The wires that a site supplies, as positions in the plan. */
export const wiresOf = (plan: Plan, id: string): number[] =>
  plan.wires.flatMap(({ owner = id }, wire) => (owner === id ? [wire] : []))

export const fitsPlan = (manifest: Manifest, plan: Plan): boolean =>
  manifest.moduli.join() === plan.moduli.join() &&
  manifest.ciphertexts.length === plan.moduli.length * wiresOf(plan, manifest.site).length

const progressSchema = z.strictObject({
  id: digest,
  name: jobName,
  /** `submitted` means that sites have sent inputs, and nobody has run the job yet. */
  phase: z.enum(['submitted', 'collecting', 'keys', 'evaluating', 'decrypting', 'done', 'failed']),
  /** The sites whose input is in; from `keys` on, those whose input counts. */
  contributors: sites,
  /** The sites whose input is not. */
  missing: sites,
  /** Steps of this phase. */
  done: z.int(),
  total: z.int(),
  /** When the wait for inputs ends, or the job ended, in milliseconds since 1970. */
  timeMs: z.number().optional(),
  error: z.strictObject({ code: z.string(), message: z.string() }).optional(),
})

/** Where a job stands. */
export type JobProgress = z.output<typeof progressSchema> & {
  /** What it waits for and what to do about that, in sentences. */
  advice?: string | undefined
}

/** Advice goes after the JSON, where release 0.1 does not look. */
function withAdvice<T>(
  name: string,
  schema: z.ZodType<T>,
  each: (value: T) => JobProgress[],
): Pick<Format<T>, 'encode' | 'decode'> {
  const plain = format(name, schema)
  const advice = format('job advice', z.array(z.string()))
  return {
    encode(value) {
      const copy = structuredClone(value)
      const texts = each(copy).map((progress) => progress.advice ?? '')
      for (const progress of each(copy)) delete progress.advice
      return plain.encode(copy, texts.some(Boolean) ? advice.encode(texts) : undefined)
    },
    decode(bytes) {
      const [value, bulk] = [plain.decode(bytes), plain.bulk(bytes)]
      const texts = bulk.length > 0 ? advice.decode(bulk) : []
      for (const [i, progress] of each(value).entries()) if (texts[i]) progress.advice = printable(texts[i])
      return value
    },
  }
}

const checkInSchema = z.strictObject({
  job: digest,
  name: jobName,
  /** The start of each field of the job, and a digest of the rest. */
  fields: z.array(z.tuple([z.string().max(64), z.string().max(100)])).max(64),
  /** A site: whether it has an input. */
  hasInput: z.boolean().optional(),
  /** The operator: whether the wait is the default, which offline sites may cut short. */
  isWaitDefault: z.boolean().optional(),
})

/** How often a site checks in, until the set of inputs is fixed. */
export const CHECK_IN_MS = 2000

/** A node's word that it has been given this job. */
export type CheckIn = z.output<typeof checkInSchema>

export function checkInOf(job: Job, session: Session): CheckIn {
  const brief = (text: string): string =>
    text.length > 80 ? `${text.slice(0, 60)}… (${hash('job-field', text).slice(0, 8)})` : text
  const fields = Object.entries(job.fields).map(([name, text]): [string, string] => [name, brief(text)])
  return { job: job.id(session), name: job.name, fields }
}

const manifests = z.array(manifestSchema).min(1).max(MAX_POINTS)
const statementSchema = z.strictObject({ manifests, outputs: z.array(digest).max(MAX_CIPHERTEXTS) })

/** The coordinator's claim that these inputs evaluate to ciphertexts with these digests. */
export type Statement = z.output<typeof statementSchema>

const newest = (list: readonly Manifest[]): 2 | undefined => list.find((each) => each.version)?.version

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
    }),
  ),
  /** With the definition as its bulk. `attempt` is the same in a repeat of one request. */
  start: format(
    'job start',
    z.strictObject({ version, attempt: digest, waitSeconds: z.number().min(0).max(MAX_WAIT_SECONDS) }),
    (each) => each.version,
  ),
  /** `seen` is the digest of the progress that the caller has. */
  watch: format('job watch', z.strictObject({ job: digest, seen: z.string().max(64) })),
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
    z.strictObject({ progress: progressSchema, attempt: digest, deadlineMs: z.number() }),
  ),
  /** What a site stores. `inputs` is a keyed digest of its values. */
  submission: format(
    'job submission',
    z.strictObject({ manifest: manifestSchema, inputs: digest, timeMs: z.number() }),
    ({ manifest }) => manifest.version,
  ),
  list: withAdvice<JobProgress[]>('job list', z.array(progressSchema), (list) => list),
  checkIn: format('job check-in', checkInSchema),
  /** The answer: what holds the job up for this site, and whether the coordinator lacks its input or takes no more. */
  standing: format(
    'job standing',
    z.strictObject({ advice: z.string().max(2000), lacksInput: z.boolean(), isClosed: z.boolean() }),
  ),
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
  checkIn: 'job.check-in',
  withdraw: 'job.withdraw',
  cancel: 'job.cancel',
} as const

/** A way to the coordinator's jobs: a `CoordinatorClient`, or what `serveJobs` returns. */
export interface Requester {
  readonly session: Session
  request(name: string, body: Uint8Array, signal?: AbortSignal): Promise<Uint8Array>
}
