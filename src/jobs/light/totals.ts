// Every node works out a round's totals itself, from the signed pieces and shares.
import { setImmediate as breathe } from 'node:timers/promises'
import { at } from '../../../protocols/base/errors.js'
import type { Selection } from '../../../protocols/light/descriptor.js'
import { joinSegments, Phase } from '../../../protocols/light/phase.js'
import { fromResidues } from '../../../protocols/light/residues.js'
import { forEach } from '../engine/engine.js'
import { emptyResult, type JobResult } from '../result.js'
import type { Outcome } from './messages.js'
import type { LightRound } from './round.js'

const PARTS_AT_ONCE = 2
const FETCHES_AT_ONCE = 4
/** The event loop turns after this many values. */
const SLICE = 1 << 15

/** What a node knows once a light round is decrypted. */
export interface Totals {
  readonly contributors: readonly string[]
  readonly timeMs: number
  /** The id of the descriptor that the quorum answered. */
  readonly descriptor: string
  /** For each modulus, the chosen totals. Shared ones are under the quorum's masks. */
  readonly residues: readonly BigUint64Array[]
  /** In the same shape, this node's masks, if it is of the quorum that shares the totals. */
  readonly masks?: readonly BigUint64Array[] | undefined
}

/** `read` gives only bytes that have the digest. `site` is given for a piece. */
export async function addUp(
  { parts, layout }: LightRound,
  selection: Selection,
  { set, shares }: Pick<Outcome, 'set' | 'shares'>,
  read: (digest: string, signal: AbortSignal, site?: string) => Promise<Uint8Array>,
  signal: AbortSignal,
): Promise<BigUint64Array[]> {
  const lists: BigUint64Array[][] = []
  await forEach(parts, PARTS_AT_ONCE, signal, async (part, k, signal) => {
    const phase = new Phase(part, selection)
    const terms = [
      ...set.manifests.map(({ site, ciphertexts }) => ({ site, digest: at(ciphertexts, k) })),
      ...shares.map((own) => ({ site: undefined, digest: at(own, k).digest })),
    ]
    await forEach(terms, FETCHES_AT_ONCE, signal, async ({ site, digest }, _, signal) => {
      const bytes = await read(digest, signal, site)
      if (site) phase.addPiece(bytes)
      else phase.addShare(bytes)
      if (part.padCount > 1 || terms.length > 64) await breathe()
    })
    lists[k] = phase.finish()
  })
  return joinSegments(layout, lists)
}

/** The chosen totals as a round's result. Without totals, it has no outputs. */
export async function resultOf<Name extends string>(
  round: LightRound,
  name: Name,
  { contributors, timeMs, residues = [] }: Pick<Totals, 'contributors' | 'timeMs'> & Partial<Totals>,
): Promise<JobResult<Name>> {
  const result = emptyResult<Name>(contributors, timeMs)
  if (residues.length === 0) return result
  const integers: bigint[] = []
  const numbers: number[] = []
  for (let start = 0; start < at(residues, 0).length; start += SLICE) {
    if (start > 0) await breathe()
    const slice = residues.map((each) => each.subarray(start, start + SLICE))
    for (const value of fromResidues(round.layout.moduli, slice, round.middle(contributors.length))) {
      integers.push(value)
      numbers.push(Number(value))
    }
  }
  result.integers[name] = integers
  result.outputs[name] = numbers
  return result
}
