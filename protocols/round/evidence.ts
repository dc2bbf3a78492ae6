// Proof that a node misbehaved, which anyone can check with the session alone.
//
// A member signs the descriptor id, size and digest of its share. The id covers everything that
// the share depends on, so an honest member signs one receipt for it, of a well-formed share.
// The coordinator signs the record of a sum, and an honest one checks it first.
import { Reader, Writer } from '../base/bytes.js'
import { MheError } from '../base/errors.js'
import { digest } from '../base/hash.js'
import type { ProtocolDefinition } from '../define/define.js'
import { Registry } from '../registry.js'
import { Descriptor } from '../session/descriptor.js'
import { type Identity, isSignedBy } from '../session/identity.js'
import type { Session } from '../session/session.js'
import { Protocol } from './protocol.js'
import { examine } from './record.js'

/** Evidence against a member is written in version 1. Version 2 is against the coordinator. */
const VERSION = 2

/** A member's signed word for what its share is. */
export interface Receipt {
  readonly descriptorId: string
  readonly digest: string
  readonly size: number
  readonly signature: Uint8Array
}

export function signReceipt(identity: Identity, descriptorId: string, name: string, size: number): Receipt {
  return { descriptorId, digest: name, size, signature: identity.sign('share', descriptorId, name, size) }
}

export const isReceiptOf = (session: Session, member: string, receipt: Receipt): boolean =>
  isSignedBy(
    session.card(member),
    receipt.signature,
    'share',
    receipt.descriptorId,
    receipt.digest,
    receipt.size,
  )

/** Whether an honest member signs one share for the descriptor. It signs several only where it draws a nonce. */
export const hasOneShare = (registry: Registry, { signature: { type } }: Descriptor): boolean =>
  !registry.has(type) || registry.step(type).round.nonce !== 'draw'

export const areDifferent = (a: Receipt, b: Receipt): boolean => a.digest !== b.digest || a.size !== b.size

export interface Evidence {
  readonly member: string
  readonly descriptor: Descriptor
  /** Two that differ, or one for a malformed share. */
  readonly receipts: readonly Receipt[]
  /** For a malformed share: what the descriptor computes on, which fixes the share's shape. */
  readonly inputs?: readonly Uint8Array[]
  /** Left out where the signed size is already wrong. */
  readonly share?: Uint8Array | undefined
}

export function encodeEvidence({
  member,
  descriptor,
  receipts,
  inputs = [],
  share = new Uint8Array(),
}: Evidence): Uint8Array {
  const writer = Writer.format('evidence', 1).text(member).bytes(descriptor.toBytes())
  writer.list(receipts, (receipt) => writer.text(receipt.digest).u32(receipt.size).bytes(receipt.signature))
  return writer
    .list(inputs, (input) => writer.bytes(input))
    .bytes(share)
    .finish()
}

export const encodeFalseSum = (signedSum: Uint8Array): Uint8Array =>
  Writer.format('evidence', 2).raw(signedSum).finish()

export const falseSum = (fault: string): string => `it signed a false sum: ${fault}`

export interface Verdict {
  /** The member, or the coordinator. */
  readonly member: string
  readonly descriptor: Descriptor
  readonly reason: string
}

export const TWO_SHARES = 'it signed two different shares for one descriptor'
export const WRONG_SIZE = 'it signed a share of the wrong size'

/** Says whom the evidence convicts and why, or throws INVALID_EVIDENCE. */
export async function verifyEvidence(
  session: Session,
  evidence: Uint8Array,
  options: { protocols?: readonly ProtocolDefinition[] } = {},
): Promise<Verdict> {
  try {
    return await judge(session, evidence, options.protocols ?? [])
  } catch (cause) {
    const { code, message } = MheError.from(cause)
    if (code === 'UNSUPPORTED_VERSION') throw cause
    throw new MheError('INVALID_EVIDENCE', `This evidence proves nothing. ${message}`, { cause })
  }
}

async function judge(
  session: Session,
  evidence: Uint8Array,
  protocols: readonly ProtocolDefinition[],
): Promise<Verdict> {
  const reader = Reader.format(evidence, 'evidence', VERSION)
  if (reader.version === 2) {
    const { protocol, fault } = await examine(session, reader.raw(reader.remaining), protocols)
    if (!fault) throw new Error('Its sum is true.')
    return { member: session.coordinator.id, descriptor: protocol.descriptor, reason: falseSum(fault) }
  }
  const member = reader.text()
  const descriptor = Descriptor.fromBytes(reader.bytes())
  const receipts = reader.list(
    (): Receipt => ({
      descriptorId: descriptor.id,
      digest: reader.text(),
      size: reader.u32(),
      signature: reader.bytes(),
    }),
  )
  const inputs = reader.list(() => reader.bytes())
  const share = reader.end(reader.bytes())
  const [first, second] = receipts
  if (!first || receipts.length > 2) return reader.fail('it must hold one or two receipts')
  if (descriptor.sessionId !== session.id) throw new Error('It is about another session.')
  if (!receipts.every((receipt) => isReceiptOf(session, member, receipt)))
    throw new Error(`${member} did not sign it.`)
  if (second) {
    if (!hasOneShare(new Registry(), descriptor))
      throw new Error('A dealer commits anew each time that it is asked.')
    if (areDifferent(first, second)) return { member, descriptor, reason: TWO_SHARES }
    throw new Error('Its two shares are the same.')
  }
  const protocol = await Protocol.fromDescriptor(session, descriptor, { inputs, protocols })
  if (first.size !== protocol.shareBytes(member)) return { member, descriptor, reason: WRONG_SIZE }
  if (digest(share) !== first.digest) throw new Error(`Its share is not the one that ${member} signed.`)
  const reason = addOrBlame(protocol, share, member)
  if (reason) return { member, descriptor, reason }
  throw new Error('Its share is well-formed.')
}

/** Adds a member's share, or says what is wrong with it. */
export function addOrBlame(protocol: Protocol, share: Uint8Array, member: string): string | undefined {
  try {
    protocol.add(share, member)
    return undefined
  } catch (error) {
    const { code, message } = MheError.from(error)
    if (code !== 'MALFORMED' && code !== 'UNSUPPORTED_VERSION') throw error
    return `it signed a malformed share (${message})`
  }
}
