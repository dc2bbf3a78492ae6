// What a member writes in its ledger about a round.
import { digest } from '../../protocols/base/hash.js'
import type { Step } from '../../protocols/registry.js'
import { describeRound } from '../../protocols/round/describe.js'
import type { Descriptor } from '../../protocols/session/descriptor.js'
import type { Claim, Ledger } from './ledger.js'

export const approvalOf = ({ id }: Descriptor): Claim => ({ name: `approval/${id}`, value: '', conflict: '' })

/** The rounds of a chain share secret randomness, so two different inputs to one of them would leak the key. */
export function recordRound(
  ledger: Ledger,
  descriptor: Descriptor,
  { definition, index }: Step,
): Promise<void> {
  const first = describeRound(definition, descriptor, 0)
  return ledger.record(
    {
      name: `round/${first.id}/${index}`,
      value: descriptor.id,
      conflict: `This node has already answered another input that followed ${first.hid}.`,
    },
    {
      type: 'round',
      summary: `answered ${descriptor.signature.type} ${descriptor.hid} after ${first.signature.type} ${first.hid}`,
      details: { descriptor: descriptor.id, first: first.id },
    },
  )
}

/** Hearing which of many altered sums open, a coordinator could search out the output that is not for it. */
export function recordSum(
  ledger: Ledger,
  { id, hid, signature }: Descriptor,
  parcel: Uint8Array,
): Promise<void> {
  const sum = digest(parcel)
  return ledger.record(
    { name: `sum/${id}`, value: sum, conflict: `This node has already tried another sum for ${hid}.` },
    {
      type: 'round',
      summary: `tried the sum of ${signature.type} ${hid}, as its receiver`,
      details: { descriptor: id, sum },
    },
  )
}

/** For the audit alone: any number of sum keys may stand side by side. */
export function recordSumKey(ledger: Ledger, { id, hid, participants }: Descriptor): Promise<void> {
  return ledger.record(
    { name: `sum-key/${id}`, value: '', conflict: '' },
    {
      type: 'key',
      summary: `accepted a share of the sum key ${hid} from ${participants.join(', ')}`,
      details: { descriptor: id },
    },
  )
}

export function recordApproval(ledger: Ledger, descriptor: Descriptor, receiver: string): Promise<void> {
  const { id, hid, signature, participants } = descriptor
  const details = {
    descriptor: id,
    signature: String(signature),
    participants: participants.join(),
    receiver,
  }
  const recipient = signature.args.publicKey
    ? `the holder of the public key ${signature.args.publicKey}`
    : receiver
  return ledger.record(approvalOf(descriptor), {
    type: 'approval',
    summary: `helped with ${signature.type} ${hid} for ${recipient}`,
    details,
  })
}
