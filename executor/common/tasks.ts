// The heavy steps of a round, as data, so that they can run on another thread.

import { EMPTY } from '../../protocols/base/bytes.js'
import { at, MheError } from '../../protocols/base/errors.js'
import { digest } from '../../protocols/base/hash.js'
import { allocate, release } from '../../protocols/base/platform.js'
import type { Report } from '../../protocols/define/define.js'
import { packedBytes, placesIn } from '../../protocols/define/packing.js'
import { type Inputs, keySignature, type Registry, sumKeySignature } from '../../protocols/registry.js'
import { addPacked } from '../../protocols/ring/index.js'
import {
  decodeRecord,
  findFault,
  type Outline,
  outlineOf,
  ownFingerprints,
  shapeOf,
} from '../../protocols/round/check.js'
import type { Secrets } from '../../protocols/round/member.js'
import { Protocol } from '../../protocols/round/protocol.js'
import { acceptSumKey } from '../../protocols/round/sum-key.js'
import type { Descriptor } from '../../protocols/session/descriptor.js'
import type { Session } from '../../protocols/session/session.js'

/** Work on a sum. With its `record`, a false one is refused with FALSE_SUM, and the fault as the message. */
export interface SumWork {
  readonly step: 'output' | 'keyShare'
  readonly parcel: Uint8Array
  readonly record?: Uint8Array | undefined
  readonly secrets?: Secrets | undefined
}

export interface Task {
  readonly session: Session
  readonly descriptor: Descriptor
  readonly inputs: Inputs
  /** `sumKey` checks the transcript that a dealing of the sum key builds on, and gives the public key. */
  readonly work: { readonly step: 'share'; readonly secrets: Secrets } | { readonly step: 'sumKey' } | SumWork
}

export interface FingerprintTask {
  /** The task takes it over. */
  readonly share: Uint8Array
  readonly outline: Outline
  readonly challenge: string
}

/** Shares to check and add. The task takes them over, and the total too. */
export interface AddTask {
  readonly rings: Outline['rings']
  /** A new total begins with it. */
  readonly head: Uint8Array
  readonly total: Uint8Array | undefined
  /** Each ends with packed polynomials of these rings, and should have this digest. */
  readonly shares: readonly { readonly bytes: Uint8Array; readonly digest: string }[]
}

export interface AddOutput {
  /** The new total, or else the faulty share as it came. */
  readonly bytes: Uint8Array
  /** The place of a share that has another digest, or a value out of range. */
  readonly faulty?: number
}

/** The pairs whose keys a member's work on a round uses. */
export function pairsFor(
  { session, descriptor }: Pick<Task, 'session' | 'descriptor'>,
  step: Task['work']['step'],
  own: string,
): [string, string][] {
  const { participants, signature } = descriptor
  if (step === 'keyShare') return participants.map((dealer) => [dealer, own])
  const padded = participants
    .filter((id) => id !== own)
    .map((id): [string, string] => (id < own ? [id, own] : [own, id]))
  if (!signature.equals(keySignature(session)) && !signature.equals(sumKeySignature)) return padded
  return [
    ...session.members.map(({ id }): [string, string] => [own, id]),
    ...(descriptor.uses.previousKey ? padded : []),
  ]
}

export interface TaskOutput {
  readonly bytes: Uint8Array
  /** Of a share, or of an output that another round or a record refers to. */
  readonly digest: string
  readonly report: Report
  /** Of a share that is to be vouched for. */
  readonly outline?: Outline | undefined
}

/** Somewhere else to compute. */
export interface Workers {
  /** @internal */
  perform(task: Task): Promise<TaskOutput>
  /** @internal */
  fingerprint(task: FingerprintTask): Promise<Uint8Array[]>
  /** @internal */
  addShares(task: AddTask): Promise<AddOutput>
}

export function addShares({ rings, head, total, shares }: AddTask): AddOutput {
  const fault = (faulty: number): AddOutput => ({ bytes: at(shares, faulty).bytes, faulty })
  const unsigned = shares.findIndex((share) => digest(share.bytes) !== share.digest)
  if (unsigned >= 0) return fault(unsigned)
  const shape = shapeOf(rings)
  const bytes = total ?? allocate(head.length + packedBytes(shape))
  bytes.set(head)
  const sums = placesIn(bytes, shape)
  const terms = [...shares.map((share) => placesIn(share.bytes, shape)), ...(total ? [sums] : [])]
  for (const [i, { ring }] of shape.entries()) {
    const faulty = addPacked(
      ring.basis,
      terms.map((places) => at(places, i)),
      at(sums, i),
    )
    if (faulty !== undefined) return fault(faulty)
  }
  for (const share of shares) release(share.bytes)
  return { bytes }
}

/** One for each owner. */
export function fingerprint({ share, outline, challenge }: FingerprintTask): Uint8Array[] {
  const found = ownFingerprints(share, outline, challenge)
  release(share)
  return found
}

export async function perform(
  registry: Registry,
  { session, descriptor, inputs, work }: Task,
): Promise<TaskOutput> {
  const protocol = await Protocol.load(registry, session, descriptor, inputs)
  const done = (bytes: Uint8Array, isNamed: boolean): TaskOutput => ({
    bytes,
    digest: isNamed ? digest(bytes) : '',
    report: protocol.report,
  })
  if (work.step === 'share') {
    const isVouchedFor = session.version > 1 && !protocol.step.round.listing
    const outline = isVouchedFor ? outlineOf(protocol) : undefined
    return { ...done(protocol.makeShare(work.secrets), true), outline }
  }
  if (work.step === 'sumKey') {
    const { id, packed } = await acceptSumKey(session, inputs.get(descriptor.uses.input ?? '') ?? EMPTY)
    if (id === descriptor.id) return done(packed, false)
    throw new MheError('FALSE_SUM', `The sum key ${descriptor.hid} comes with the transcript of another.`)
  }
  const fault = work.record && findFault(protocol, decodeRecord(work.record), work.parcel)
  if (fault) throw new MheError('FALSE_SUM', fault)
  if (work.step === 'keyShare' && work.secrets)
    return done(protocol.openKeyShare(work.secrets, work.parcel), false)
  protocol.add(work.parcel)
  const { isLast, definition } = protocol.step
  return done(protocol.output(work.secrets), !isLast || definition.kind === 'compute')
}
