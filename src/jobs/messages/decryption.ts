// What is decrypted of a light round, as its leader tells the coordinator. Each member works it out for itself.
import { z } from 'zod'
import { hash } from '../../../protocols/base/hash.js'
import { fromBase64, toBase64 } from '../../../protocols/base/platform.js'
import type { Selection } from '../../../protocols/light/descriptor.js'
import { sites } from './fields.js'

export const decryptionSchema = z.strictObject({
  /** The members who get additive shares of the totals. Without them the totals are opened, by any quorum. */
  sharers: sites.optional(),
  /** A byte for each value, in base64: 0 if it is never decrypted. Default: all are. */
  wanted: z.base64().optional(),
})

export type Decryption = z.output<typeof decryptionSchema>

export const choosing = (isWanted: readonly boolean[]): Decryption => ({
  wanted: toBase64(Uint8Array.from(isWanted, Number)),
})

export const selectionOf = ({ sharers, wanted }: Decryption): Selection => ({
  isShared: sharers !== undefined,
  wanted: wanted === undefined ? undefined : new Uint8Array(fromBase64(wanted)),
})

export const decryptionId = (round: string, { sharers = [], wanted = 'all' }: Decryption): string =>
  hash('light-decryption', round, sharers.join(), wanted)
