// What an invited contributor sends, and the receipt that it gets.
import { z } from 'zod'
import { decodeList, encodeList } from '../../../protocols/base/bytes.js'
import { at, MheError } from '../../../protocols/base/errors.js'
import { type Field, hash } from '../../../protocols/base/hash.js'
import type { Job } from '../job.js'
import { digest, signature, site } from '../messages/fields.js'
import { format } from '../messages/format.js'
import { type Manifest, manifestDigest, manifestSchema } from '../messages/manifest.js'
import { type None, noneDigest, noneSchema } from './none.js'

export const ROUTE = '/v1/inputs'
export const MAX_UPLOAD_BYTES = 256 << 20
/** Of the manifests, which come first, and say who sends the rest. */
export const MAX_HEAD_BYTES = 128 << 10

/** A manifest for each round of the visit, with their ciphertexts and proofs in order as its bulk. Or in version 2, the word that there are none. */
const upload = format(
  'job upload',
  z.union([z.array(manifestSchema).min(1).max(8), noneSchema]),
  (head) => (Array.isArray(head) ? undefined : 2),
  2,
)

export const writeUpload = (signed: Manifest[] | None, items: readonly Uint8Array[] = []): Uint8Array =>
  upload.encode(signed, encodeList(items))

/** What the contributor has signed of an upload. */
export interface Head {
  readonly job: string
  readonly site: string
  /** A later upload has a higher one. It is the time by the contributor's clock, in milliseconds since 1970. */
  readonly number: number
  /** It covers every byte of the upload. */
  readonly digest: string
  /** There are either manifests, or `none`. */
  readonly manifests: readonly Manifest[]
  readonly none?: None | undefined
}

function reading<T>(read: () => T): T {
  try {
    return read()
  } catch (cause) {
    if (MheError.from(cause).code !== 'MALFORMED') throw cause
    throw new MheError(
      'MALFORMED',
      "This is not an encrypted input as the contributor's page makes it, or it was changed or cut short on the way. Nothing was taken. Encrypt the data again, and send that.",
      { cause },
    )
  }
}

/** The first MAX_HEAD_BYTES are enough. */
export function readHead(bytes: Uint8Array): Head {
  const signed = reading(() => upload.decode(bytes.subarray(0, MAX_HEAD_BYTES)))
  if (!Array.isArray(signed)) {
    const { job, site, number } = signed
    return { job, site, number, digest: noneDigest(signed), manifests: [], none: signed }
  }
  const { job, parent = job, site, visit } = at(signed, 0)
  const digest = hash('job-upload', ...signed.map(manifestDigest))
  return { job: parent, site, number: visit?.number ?? 0, digest, manifests: signed }
}

export const readItems = (bytes: Uint8Array): Uint8Array[] =>
  reading(() => decodeList(upload.bulk(bytes), 'job upload'))

export const receiptSchema = z.strictObject({
  format: z.literal('mhe-receipt'),
  version: z.literal(1),
  /** The job's name, and its id. */
  job: z.string().max(200),
  jobId: digest,
  contributor: z.string().max(200),
  /** A later input has a higher one. */
  number: z.int(),
  /** Covers every byte of the input. */
  digest,
  /** The contributor has said that it has no rows to give. */
  hasNone: z.literal(true).optional(),
  receivedAt: z.iso.datetime(),
  signature,
})

/** The coordinator's signed word that it has stored an input, and found its proofs true. */
export type Receipt = z.output<typeof receiptSchema>

export const receiptFor = (job: Job, head: Head, receivedAt: string): Omit<Receipt, 'signature'> => ({
  format: 'mhe-receipt',
  version: 1,
  job: job.name,
  jobId: head.job,
  contributor: at(job.namesOf([head.site]), 0),
  number: head.number,
  digest: head.digest,
  ...(head.none && { hasNone: true }),
  receivedAt,
})

export const receiptFields = (receipt: Omit<Receipt, 'signature'>): Field[] => [
  receipt.job,
  receipt.jobId,
  receipt.contributor,
  receipt.number,
  receipt.digest,
  receipt.receivedAt,
  ...(receipt.hasNone ? ['none'] : []),
]

export const uploads = {
  /** The answer to the head of an upload. */
  admission: format(
    'job admission',
    z.strictObject({ job: digest, site, number: z.int(), maxBytes: z.int() }),
  ),
  receipt: format('job upload receipt', receiptSchema),
}
