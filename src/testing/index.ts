// The entry `mhe-executor/testing`: make one step of one node misbehave, or run an analysis on plain rows.
import type { Executor } from '../../executor/executor.js'
import type { ShareOverride } from '../../executor/participant/share-maker.js'
import { abortable } from '../../protocols/base/abort.js'
import type { Descriptor } from '../../protocols/session/descriptor.js'

export { type PlainRun, type PlainSite, runAnalysis } from './analysis.js'
export { exposeKey, type InputCiphertext, type InputPlace, type Lie, lie, unevenSlots } from './lies.js'

/** Gets the honest share, and returns what the node signs and sends in its place: one share, or several. */
export type Misbehaviour = (
  share: Uint8Array,
  descriptor: Descriptor,
) => Uint8Array | readonly Uint8Array[] | Promise<Uint8Array | readonly Uint8Array[]>

/**
 * Overrides a participant's share in one round, such as `DEC` or `RKG1`. On the coordinator it alters the sum
 * that is announced and handed out, which has the form of a share; of several, the last counts. The result undoes it.
 */
export function misbehave(node: Executor, round: string, misbehaviour: Misbehaviour): () => void {
  node.node.registry.step(round)
  const alter: ShareOverride = async (share, descriptor, signal) =>
    [await abortable(Promise.resolve(misbehaviour(share, descriptor)), signal)].flat()
  if (node.nodeId !== node.session.coordinator.id) {
    const { overrides } = node.participant.shares
    overrides.set(round, alter)
    return () => void overrides.delete(round)
  }
  const { overrides } = node.coordinator.aggregator
  overrides.set(round, async (sum, ...rest) => (await alter(sum, ...rest)).at(-1) ?? sum)
  return () => void overrides.delete(round)
}

/** A share ends in its last values. */
const withTail = (share: Uint8Array, byte: number): Uint8Array => share.slice().fill(byte, -16)

/** A value is out of range. */
export const malformed: Misbehaviour = (share) => withTail(share, 0xff)

/** Well-formed, but wrong. */
export const rubbish: Misbehaviour = (share) => withTail(share, 0)

/** The honest share, and another. */
export const equivocate: Misbehaviour = (share) => [share, withTail(share, 0)]

/** Never answers, though the node stays online. */
export const stall: Misbehaviour = () => new Promise(() => {})
