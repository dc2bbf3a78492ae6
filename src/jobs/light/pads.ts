// The contributors' pads in one job, as the coordinator and the members verify them and add them up.
import { at } from '../../../protocols/base/errors.js'
import { hash } from '../../../protocols/base/hash.js'
import { maxPadsBytes } from '../../../protocols/light/pad.js'
import type { SumKey } from '../../../protocols/round/sum-key.js'
import { forEach } from '../engine/engine.js'
import type { Manifest } from '../messages/manifest.js'
import type { LightRound } from './round.js'
import type { SitePads } from './tasks.js'
import { work } from './work.js'

/** A worker's task takes sites until it has this much, so that memory does not grow with their number. */
const TASK_BYTES = 4 << 20
const TASKS_AT_ONCE = 2
const FETCHES_AT_ONCE = 4

/** Gives a copy of an item of a site's input to a round, and only bytes that have the digest. */
export type ReadItem = (
  round: string,
  site: string,
  digest: string,
  signal: AbortSignal,
) => Promise<Uint8Array>

export class PadChecker {
  readonly #session: string
  readonly #read: ReadItem
  readonly #own: string | undefined
  /** The pads whose proofs hold. A digest alone would let one site name another's pad as its own. */
  readonly #verified = new Set<string>()
  /** Short rounds have the same pads one after another. */
  #latest: { name: string; sum: Uint8Array } | undefined

  /** The pads in a manifest that `own` has signed are taken as they are. */
  constructor(session: string, read: ReadItem, own?: string) {
    this.#session = session
    this.#read = read
    this.#own = own
  }

  /** Throws FAULTY_PEER, with the site's name, for a false proof. The manifest fits the round. */
  async verify(round: LightRound, key: SumKey, manifest: Manifest, signal: AbortSignal): Promise<void> {
    await forEach(round.parts, TASKS_AT_ONCE, signal, async (_, part, signal) => {
      if (!this.#verified.has(nameOf(round, key, part, manifest)))
        await this.#check(round, key, part, [manifest], undefined, signal)
    })
  }

  /** The sum of these sites' pads for one part, once all their proofs hold. Do not change it. */
  async sum(
    round: LightRound,
    key: SumKey,
    part: number,
    manifests: readonly Manifest[],
    signal: AbortSignal,
  ): Promise<Uint8Array> {
    const name = hash('pad-sum', ...manifests.map((each) => nameOf(round, key, part, each)))
    if (this.#latest?.name === name) return this.#latest.sum
    const { padCount } = at(round.parts, part)
    const size = Math.ceil(TASK_BYTES / maxPadsBytes(padCount))
    const groups = Array.from({ length: Math.ceil(manifests.length / size) }, (_, i) =>
      manifests.slice(i * size, (i + 1) * size),
    )
    const sums: Uint8Array[] = []
    await forEach(groups, TASKS_AT_ONCE, signal, async (group, _, signal) => {
      sums.push(await this.#check(round, key, part, group, sums, signal))
    })
    const sum = sums.length > 1 ? await this.#check(round, key, part, [], sums, signal) : at(sums, 0)
    if (padCount === 1) this.#latest = { name, sum }
    return sum
  }

  /** It uses up the sums that are in `sums` once the pads have come. */
  async #check(
    round: LightRound,
    key: SumKey,
    part: number,
    manifests: readonly Manifest[],
    sums: Uint8Array[] | undefined,
    signal: AbortSignal,
  ): Promise<Uint8Array> {
    const pads: SitePads[] = []
    await forEach(manifests, FETCHES_AT_ONCE, signal, async (manifest, _, signal) => {
      const { site, proofs = [], padRound = round.id } = manifest
      const bytes = await this.#read(padRound, site, at(proofs, part), signal)
      const isVerified = site === this.#own || this.#verified.has(nameOf(round, key, part, manifest))
      pads.push({ site, bytes, isVerified })
    })
    const { firstPad, padCount } = at(round.parts, part)
    const place = { session: this.#session, job: round.job, key, firstPad, padCount }
    const taken = sums?.splice(0)
    const moved = [...pads.map(({ bytes }) => bytes), ...(taken ?? [])]
    const sum = await work('checkPads', { ...place, pads, sums: taken }, moved)
    for (const manifest of manifests) this.#verified.add(nameOf(round, key, part, manifest))
    return sum
  }
}

function nameOf(round: LightRound, key: SumKey, part: number, { site, proofs = [] }: Manifest): string {
  const { firstPad, padCount } = at(round.parts, part)
  return hash('verified-pads', round.job, site, key.id, firstPad, padCount, at(proofs, part))
}
