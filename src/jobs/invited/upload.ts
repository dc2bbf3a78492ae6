// What an invited contributor sends, and the receipt that it gets.
import { z } from 'zod'
import { decodeList, encodeList } from '../../../protocols/base/bytes.js'
import { at, MheError } from '../../../protocols/base/errors.js'
import { type Field, hash } from '../../../protocols/base/hash.js'
import type { Job } from '../job.js'
import { digest, signature, site } from '../messages/fields.js'
import { format } from '../messages/format.js'
import { type Manifest, manifestDigest, manifestSchema } from '../messages/manifest.js'

export const ROUTE = '/v1/inputs'
export const MAX_UPLOAD_BYTES = 256 << 20
/** Of the manifests, which come first, and say who sends the rest. */
export const MAX_HEAD_BYTES = 128 << 10

/** A manifest for each round of the visit. Its bulk lists their ciphertexts and proofs, in order. */
const upload = format('job upload', z.array(manifestSchema).min(1).max(8))

export const writeUpload = (manifests: Manifest[], items: readonly Uint8Array[]): Uint8Array =>
  upload.encode(manifests, encodeList(items))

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
export const readManifests = (bytes: Uint8Array): Manifest[] =>
  reading(() => upload.decode(bytes.subarray(0, MAX_HEAD_BYTES)))

export const readItems = (bytes: Uint8Array): Uint8Array[] =>
  reading(() => decodeList(upload.bulk(bytes), 'job upload'))

export function jobOf(manifests: readonly Manifest[]): string {
  const { job, parent = job } = at(manifests, 0)
  return parent
}

const uploadDigest = (manifests: readonly Manifest[]): string =>
  hash('job-upload', ...manifests.map(manifestDigest))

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
  receivedAt: z.iso.datetime(),
  signature,
})

/** The coordinator's signed word that it has stored an input, and found its proofs true. */
export type Receipt = z.output<typeof receiptSchema>

export function receiptFor(
  job: Job,
  manifests: readonly Manifest[],
  receivedAt: string,
): Omit<Receipt, 'signature'> {
  const { site, visit } = at(manifests, 0)
  return {
    format: 'mhe-receipt',
    version: 1,
    job: job.name,
    jobId: jobOf(manifests),
    contributor: at(job.namesOf([site]), 0),
    number: visit?.number ?? 0,
    digest: uploadDigest(manifests),
    receivedAt,
  }
}

export const receiptFields = (receipt: Omit<Receipt, 'signature'>): Field[] => [
  receipt.job,
  receipt.jobId,
  receipt.contributor,
  receipt.number,
  receipt.digest,
  receipt.receivedAt,
]

export const uploads = {
  /** The answer to the head of an upload. */
  admission: format(
    'job admission',
    z.strictObject({ job: digest, site, number: z.int(), maxBytes: z.int() }),
  ),
  receipt: format('job upload receipt', receiptSchema),
}
