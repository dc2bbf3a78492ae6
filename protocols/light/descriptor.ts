// All that a member's share in a light round depends on. Its flood and masks derive from the id. If a pad were left
// out, a liar that changed its own would get sᵢ·(c1 − c1′) with no noise, and with that the member's key share.
import { hash } from '../base/hash.js'
import { describeLayout, type Layout, type Segment } from './layout.js'

/** What becomes of a round's totals. */
export interface Selection {
  /** Whether the quorum gets additive shares of them, and nobody learns them. */
  readonly isShared: boolean
  /** For each value, 1 if it is decrypted and 0 if it never is. Default: all are. */
  readonly wanted?: Uint8Array | undefined
}

/** One contributor's pads and piece, by the digests of each part. */
export interface Given {
  readonly site: string
  readonly pads: readonly string[]
  readonly pieces: readonly string[]
}

export interface LightDescriptor extends Selection {
  /** The id of the round, which covers the session, the job and its course. */
  readonly round: string
  readonly keyId: string
  readonly quorum: readonly string[]
  readonly layout: Layout
  readonly given: readonly Given[]
}

export function descriptorId(descriptor: LightDescriptor): string {
  const { round, keyId, quorum, layout, given, isShared, wanted } = descriptor
  return hash(
    'light-descriptor',
    round,
    keyId,
    quorum.join(),
    describeLayout(layout),
    isShared ? 'shared' : 'opened',
    wanted ?? 'all',
    ...given.flatMap(({ site, pads, pieces }) => [site, pads.join(), pieces.join()]),
  )
}

/** Which of a segment's coefficients are decrypted, counted from its first. */
export function chosenIn({ count, firstValue }: Segment, { wanted }: Selection): number[] {
  const chosen: number[] = []
  for (let i = 0; i < count; i++) if (!wanted || wanted[firstValue + i]) chosen.push(i)
  return chosen
}
