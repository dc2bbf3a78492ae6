// What the coordinator keeps of a light round's decryptions. The pieces outlive the pads, which go when the job ends:
// a member needs them to work out the totals, and without the pads not even the key opens them.
//
//   data/ROUND/light/DECRYPTION          the outcome, with its pieces and shares if they are few
//   data/ROUND/light/DECRYPTION/totals   for the job's leader        data/ROUND/light/items/DIGEST   otherwise, each of those
import type { Store } from '../../../executor/store.js'
import { concat, encodeList } from '../../../protocols/base/bytes.js'
import { MheError } from '../../../protocols/base/errors.js'
import { pieceBytes } from '../../../protocols/light/piece.js'
import { lightFormats, type Outcome } from './messages.js'
import type { LightRound } from './round.js'
import type { Totals } from './totals.js'

/** Up to this size, an outcome's pieces and shares travel and are stored with it. */
const MAX_LISTED_BYTES = 1 << 20

export const outcomeKey = (round: string, decryption: string): string => `data/${round}/light/${decryption}`
export const totalsKey = (round: string, decryption: string): string =>
  `${outcomeKey(round, decryption)}/totals`
export const itemKey = (round: string, digest: string): string => `data/${round}/light/items/${digest}`

export async function readKept(store: Store, key: string): Promise<Uint8Array> {
  const bytes = await store.get(key)
  if (bytes) return bytes
  throw new MheError(
    'NOT_FOUND',
    'The coordinator does not have this of the job: it is not that far, or it has expired.',
  )
}

/** The pieces and shares of one try at a decryption. */
export class Items {
  readonly #store: Store
  readonly #round: string
  readonly #listed: Map<string, Uint8Array> | undefined

  /** `count` is the number of contributors and members together. */
  constructor(store: Store, { id, parts }: LightRound, count: number) {
    const bytes = count * parts.reduce((sum, part) => sum + pieceBytes(part), 0)
    this.#store = store
    this.#round = id
    this.#listed = bytes <= MAX_LISTED_BYTES ? new Map() : undefined
  }

  async keep(digest: string, value: Uint8Array): Promise<Uint8Array> {
    if (this.#listed) this.#listed.set(digest, value)
    else await this.#store.write([{ key: itemKey(this.#round, digest), value }])
    return value
  }

  async read(digest: string): Promise<Uint8Array> {
    return this.#listed?.get(digest) ?? readKept(this.#store, itemKey(this.#round, digest))
  }

  /** Stores the outcome in the form in which members get it. */
  save(
    decryption: string,
    outcome: Outcome,
    { contributors, timeMs, descriptor, residues }: Totals,
  ): Promise<void> {
    const bulk = this.#listed && encodeList([...this.#listed.values()])
    const words = concat(
      residues.map((each) => new Uint8Array(each.buffer, each.byteOffset, each.byteLength)),
    )
    return this.#store.write([
      { key: outcomeKey(this.#round, decryption), value: lightFormats.news.encode({ outcome }, bulk) },
      {
        key: totalsKey(this.#round, decryption),
        value: lightFormats.totals.encode({ contributors: [...contributors], timeMs, descriptor }, words),
      },
    ])
  }
}

export function readTotals({ layout: { moduli } }: LightRound, bytes: Uint8Array): Totals {
  const words = new BigUint64Array(new Uint8Array(lightFormats.totals.bulk(bytes)).buffer)
  const count = words.length / moduli.length
  const residues = moduli.map((_, k) => words.subarray(k * count, (k + 1) * count))
  return { ...lightFormats.totals.decode(bytes), residues }
}
