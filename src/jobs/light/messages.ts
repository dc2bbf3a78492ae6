// What the coordinator and the members send each other to decrypt a light round.
import { z } from 'zod'
import type { Service } from '../../../executor/service.js'
import { at } from '../../../protocols/base/errors.js'
import { fromHex, toHex } from '../../../protocols/base/platform.js'
import { descriptorId, type Selection } from '../../../protocols/light/descriptor.js'
import { MAX_POINTS } from '../../../protocols/session/session.js'
import { digest, signature, site, sites } from '../messages/fields.js'
import { format } from '../messages/format.js'
import { MAX_PROVED, type Manifest, manifestSchema } from '../messages/manifest.js'
import type { LightRound } from './round.js'

export const lightServices = {
  key: 'job.sum-key',
  watch: 'job.light-watch',
  share: 'job.light-share',
  item: 'job.light-item',
  totals: 'job.light-totals',
} as const

const MAX_REFUSAL_LENGTH = 1000

export const clip = (reason: string): string => reason.slice(0, MAX_REFUSAL_LENGTH)

const setSchema = z.strictObject({
  manifests: z.array(manifestSchema).min(1).max(MAX_POINTS),
  witnesses: z
    .array(z.tuple([site, signature]))
    .max(MAX_POINTS)
    .optional(),
})

/** The inputs that count in a round, and the signatures of those who have recorded that. */
export type InputSet = z.output<typeof setSchema>

const signedShare = z.strictObject({ digest, signature })

/** A member's word for its share of one part. */
export type SignedShare = z.output<typeof signedShare>

const outcomeSchema = z.strictObject({
  set: setSchema,
  quorum: sites,
  /** For each member of the quorum, one for each part. */
  shares: z.array(z.array(signedShare).max(MAX_PROVED)).max(MAX_POINTS),
  timeMs: z.number(),
})

/** All that it takes to work out a round's totals, with the pieces and shares that it names. */
export type Outcome = z.output<typeof outcomeSchema>

/** `ask` is new each time that the coordinator asks a quorum. */
const requestSchema = z.strictObject({ ask: digest, set: setSchema, quorum: sites })

export type ShareRequest = z.output<typeof requestSchema>

const watchSchema = z.strictObject({
  job: digest,
  round: digest,
  decryption: digest,
  /** The `ask` that the member is at work on, and its reason if it has refused that. */
  answered: digest.optional(),
  refusal: z.string().max(MAX_REFUSAL_LENGTH).optional(),
  wantsTotals: z.boolean(),
})

export type Watch = z.output<typeof watchSchema>

const endSchema = z.strictObject({ contributors: sites, timeMs: z.number() })

export const lightFormats = {
  watch: format('light watch', watchSchema),
  /** The reply: a request for shares, the outcome, or only that there is one. An outcome's bulk lists its items if they are few. */
  news: format(
    'light news',
    z.strictObject({
      request: requestSchema.optional(),
      outcome: outcomeSchema.optional(),
      end: endSchema.optional(),
    }),
  ),
  /** With the share as its bulk. */
  share: format(
    'light signed share',
    z.strictObject({ ask: digest, part: z.int().min(0).max(MAX_PROVED), signature }),
  ),
  /** Names a decryption, or a piece or a share in its outcome. */
  item: format(
    'light item',
    z.strictObject({ round: digest, decryption: digest, digest: digest.optional() }),
  ),
  /** For a job's leader. The bulk has the residues as 64-bit words, modulus after modulus. */
  totals: format('light totals', endSchema.extend({ descriptor: digest })),
}

export function describe(
  { id, layout }: LightRound,
  { isShared, wanted }: Selection,
  manifests: readonly Manifest[],
  quorum: readonly string[],
): string {
  const given = manifests.map(({ site, proofs = [], ciphertexts }) => ({
    site,
    pads: proofs,
    pieces: ciphertexts,
  }))
  const { keyId = '' } = at(manifests, 0)
  return descriptorId({ round: id, keyId, quorum, layout, given, isShared, wanted })
}

export const signShare = (service: Service, descriptor: string, part: number, share: string): string =>
  toHex(service.sign('light-share', descriptor, part, share))

export const isShareOf = (
  service: Service,
  member: string,
  descriptor: string,
  part: number,
  share: SignedShare,
): boolean =>
  service.isSignedBy(member, fromHex(share.signature), 'light-share', descriptor, part, share.digest)
