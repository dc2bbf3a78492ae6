// What the nodes of a job send and store.
import { z } from 'zod'
import type { Service } from '../../../executor/service.js'
import { at, MheError, printable } from '../../../protocols/base/errors.js'
import { frame, hash, isDigest } from '../../../protocols/base/hash.js'
import { fromHex, toHex, verify } from '../../../protocols/base/platform.js'
import { MAX_POINTS, type Session } from '../../../protocols/session/session.js'
import { type Signature, shortId } from '../../../protocols/session/signature.js'
import type { Plan } from '../../circuits/plan.js'
import { batchesOf } from '../../circuits/proving.js'
import { type InvitedKeys, isInvited, type Job, jobName, MAX_WAIT_SECONDS } from '../job.js'
import { type Format, format } from './format.js'

/** The most ciphertexts from one site for one job, and the most that one job decrypts. */
export const MAX_CIPHERTEXTS = 4096
/** With proofs, each one that is decrypted may need a blind too, and each one that is sent a proof. */
const MAX_PROVED = 2 * MAX_CIPHERTEXTS
/** The JSON of the digests in a manifest. */
export const MAX_MANIFEST_BYTES = 67 * 2 * MAX_PROVED

export const digest = z.string().refine(isDigest)
export const signature = z.string().regex(/^[0-9a-f]{128}$/)
export const site = z.string().regex(/^[\w.-]{1,64}$/)
export const sites = z.array(site).max(MAX_POINTS)
const index = z
  .int()
  .min(0)
  .max(2 * MAX_PROVED)
/** 2 under CKKS: inputs are encoded exactly, and the noise bound counts all rounding. */
const version = z.literal(2).optional()

const manifestFields = z.strictObject({
  /** 3 in a session of version 2, under every scheme. */
  version: z.literal([2, 3]).optional(),
  job: digest,
  name: jobName,
  site,
  moduli: z
    .array(z.string().regex(/^\d{1,19}$/))
    .min(1)
    .max(64),
  /** For each modulus in turn, one for each of the site's wires. */
  ciphertexts: z.array(digest).min(1).max(MAX_PROVED),
  signature,
  /** One for each batch. */
  proofs: z.array(digest).min(1).max(MAX_PROVED).optional(),
  /** The id of the public key's descriptor. */
  keyId: digest.optional(),
  /** When the site signed, in milliseconds since 1970. */
  timeMs: z.int().min(0).optional(),
  /** The job that this is a round of. */
  parent: digest.optional(),
  /** Of an invited contributor: the same in each round of one upload. A higher number replaces a lower. */
  visit: z.strictObject({ id: digest, number: z.int().min(0) }).optional(),
})

export const manifestSchema = manifestFields.refine(
  ({ version, ciphertexts, proofs, keyId, timeMs, parent, site, visit }) =>
    isInvited(site) === (visit !== undefined) &&
    [proofs, keyId, timeMs].every((field) => (field !== undefined) === (version === 3)) &&
    (version === 3 || (ciphertexts.length <= MAX_CIPHERTEXTS && !parent && !visit)),
  'its fields are not those of its version',
)

/** A site's signed word that these ciphertexts are its input to this job. */
export type Manifest = z.output<typeof manifestSchema>

export function manifestDigest(manifest: Omit<Manifest, 'signature'>): string {
  const {
    version,
    job,
    name,
    site,
    moduli,
    ciphertexts,
    proofs = [],
    keyId = '',
    timeMs = 0,
    parent = '',
    visit,
  } = manifest
  const fields = [job, name, site, moduli.join(), ciphertexts.join()]
  if (version === 3)
    return hash(
      'job-manifest-3',
      ...fields,
      proofs.join(),
      keyId,
      timeMs,
      parent,
      visit?.id ?? '',
      visit?.number ?? '',
    )
  return hash(version ? 'job-manifest-2' : 'job-manifest', ...fields)
}

export const inputsDigest = (manifests: readonly Manifest[]): string =>
  hash('job-inputs', ...manifests.map(manifestDigest))

export const isInvitedSet = (manifests: readonly Manifest[]): boolean =>
  manifests.some(({ site }) => isInvited(site))

/** What a decryption in a session of version 2 says that it is. The short ids of the job and the round come first. */
export function purposeOf(manifests: readonly Manifest[], release: number): string {
  const { job, parent = job } = at(manifests, 0)
  return `${shortId(parent)}.${shortId(job)}.${hash('job-release', inputsDigest(manifests), release)}`
}

export const readPurpose = ({ args }: Signature): { job: string; round: string } => {
  const [job = '', round = ''] = args.purpose?.split('.') ?? []
  return { job, round }
}

export const signManifest = (service: Service, fields: Omit<Manifest, 'signature'>): Manifest => ({
  ...fields,
  signature: toHex(service.sign('input', manifestDigest(fields))),
})

/** What an invited contributor signs. */
export const signedBytesOf = (manifest: Omit<Manifest, 'signature'>): Uint8Array =>
  frame('job-input', [manifestDigest(manifest)]).finish()

export function isAuthentic(service: Service, manifest: Manifest, invited: InvitedKeys = {}): boolean {
  const { site } = manifest
  const signature = fromHex(manifest.signature)
  if (!isInvited(site)) return service.isSignedBy(site, signature, 'input', manifestDigest(manifest))
  return Object.hasOwn(invited, site) && verify(invited[site] ?? '', signedBytesOf(manifest), signature)
}

export const modulusAt = ({ moduli, ciphertexts }: Manifest, position: number): bigint =>
  BigInt(at(moduli, Math.floor((position * moduli.length) / ciphertexts.length)))

/** The digests of all that a site sends, by index. */
export const itemsOf = ({ ciphertexts, proofs = [] }: Manifest): string[] => [...ciphertexts, ...proofs]

export function fitsPlan({ site, moduli, ciphertexts, proofs }: Manifest, plan: Plan): boolean {
  const batches = batchesOf(plan, site)
  return (
    moduli.join() === plan.moduli.join() &&
    ciphertexts.length === batches.flat().length &&
    proofs?.length === (plan.proofs && batches.length)
  )
}

/** The session alone decides whether inputs carry proofs. */
export function checkProtection(session: Session, { site, version }: Manifest): void {
  if ((version === 3) === (session.version === 2)) return
  throw new MheError(
    'REFUSED',
    `The input of ${site} has ${version === 3 ? '' : 'no '}proofs, and this session is of version ${session.version}. That takes changed software, so ask the site what it runs.`,
  )
}

/** Of sites. The list of jobs has invited contributors as people call them. */
const names = z.array(z.string().max(200)).max(MAX_POINTS)

const progressSchema = z.strictObject({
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
const statementSchema = z.strictObject({
  manifests,
  outputs: z.array(digest).max(MAX_CIPHERTEXTS),
  /** For invited contributors: members' signatures that they have recorded this set, and will record no other. */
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
  /** With the definition as its bulk. `attempt` is the same in a repeat of one request. `only` fixes the contributors. */
  start: format(
    'job start',
    z.strictObject({
      version,
      attempt: digest,
      waitSeconds: z.number().min(0).max(MAX_WAIT_SECONDS),
      only: sites.optional(),
    }),
    (each) => each.version,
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
    }),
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
  /** For a member that has lost its ledger: the oldest input to a job, and whether its set is fixed. */
  earliest: format(
    'job earliest input',
    z.strictObject({ manifest: manifestSchema.optional(), isClosed: z.boolean() }),
  ),
  /** Asks for the signed record of one of a job's decryptions, or in a session of version 1 for its slots. */
  opened: format('job opening', z.strictObject({ job: digest, index, signature: z.string().max(1000) })),
  /** A site's keyed digest of the data that it began a job of several rounds on. */
  reading: format('job reading', digest),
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
  checkIn: 'job.check-in',
  withdraw: 'job.withdraw',
  cancel: 'job.cancel',
  earliest: 'job.earliest',
  opened: 'job.opened',
  post: 'job.post',
  attend: 'job.attend',
  questions: 'job.questions',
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
