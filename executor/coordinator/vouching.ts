// The coordinator's side of a checked sum: it gathers the senders' vouchers, checks them as a member would, and signs.
import { concat } from '../../protocols/base/bytes.js'
import { at, type MheError } from '../../protocols/base/errors.js'
import {
  addUp,
  challengeOf,
  decodeVouchers,
  fingerprints,
  isVoucherOf,
  signRecord,
  type Voucher,
} from '../../protocols/round/check.js'
import type { Protocol } from '../../protocols/round/protocol.js'
import type { Result } from '../../protocols/round/result.js'
import type { Identity } from '../../protocols/session/identity.js'
import { inSlices } from '../common/waiting.js'
import type { Call } from '../link/calls.js'
import { Setback } from './selection.js'

export interface Vouching {
  readonly protocol: Protocol
  readonly result: Result
  /** The digests of the shares, in the order of the senders. */
  readonly offers: readonly string[]
  ask(sender: string, call: Call): Promise<Uint8Array>
  blame(sender: string, reason: string): MheError
}

/** The signed record for each owner of a parcel. */
export async function vouchFor(
  identity: Identity,
  { protocol, result, offers, ask, blame }: Vouching,
): Promise<Map<string, Uint8Array>> {
  const { descriptor, senders, owners } = protocol
  if (protocol.step.round.listing)
    return new Map(
      owners.map((owner) => [owner, signRecord(identity, { result, owner, offers, vouchers: [] })]),
    )
  const challenge = challengeOf(result, offers)
  const call = { case: 'vouch', value: { descriptor: descriptor.toBytes(), challenge } } as const

  async function vouchersOf(sender: string, index: number): Promise<Voucher[]> {
    const reply = await ask(sender, call)
    const subject = { descriptorId: descriptor.id, offer: at(offers, index), challenge }
    try {
      const vouchers = decodeVouchers(reply)
      await inSlices([...owners.entries()], ([i, owner]) => {
        const voucher = vouchers[i]
        if (!voucher || !isVoucherOf(protocol, sender, { ...subject, owner }, voucher))
          throw new Error('unsigned')
      })
      return vouchers
    } catch {
      throw blame(sender, 'it did not vouch for the share that it had sent')
    }
  }

  const bySender = await Promise.all(senders.map(vouchersOf))
  const totals = fingerprints(protocol.sum, challenge)
  const records = new Map<string, Uint8Array>()
  await inSlices([...owners.entries()], ([i, owner]) => {
    const vouchers = bySender.map((own) => at(own, i))
    if (!addUp(protocol, owner, vouchers, concat(protocol.partFor(owner, totals)))) {
      // The shares are gone, so nothing says whose fingerprint is false.
      const message = `One of ${senders.join(', ')} vouched for another share of ${descriptor.signature.type} than it sent.`
      throw new Setback('suspect', senders, { code: 'FALSE_SUM', message })
    }
    records.set(owner, signRecord(identity, { result, owner, offers, vouchers }))
  })
  return records
}
