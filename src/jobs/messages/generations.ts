// A job is bound to the keys that it has used. Once one of them is discarded, it needs a new name:
// sites give one input to a job, and members help with one result.
import { z } from 'zod'
import type { Service } from '../../../executor/service.js'
import { MheError, quote } from '../../../protocols/base/errors.js'
import { format } from './format.js'

/** The generation of each key, by its signature. One that is not listed is of generation 0. */
export type Generations = Record<string, number>

const generations = format('key generations', z.record(z.string().max(64), z.int().min(0)))

export const encodeGenerations = (used: Generations): Uint8Array => generations.encode(used)

/** Older nodes send and store none. */
export const decodeGenerations = (bytes: Uint8Array | undefined): Generations =>
  bytes?.length ? generations.decode(bytes) : {}

/** On the coordinator: refuses if one of these keys has been discarded since the job used it. */
export async function checkKeys(
  service: Service,
  name: string,
  keys: readonly string[],
  used: Generations,
): Promise<void> {
  for (const key of keys) {
    if ((await service.generationOf(key)) === (used[key] ?? 0)) continue
    throw new MheError(
      'EXPIRED',
      `The job ${quote(name)} used a key of ${key} that has been discarded. Run it under a new name.`,
    )
  }
}
