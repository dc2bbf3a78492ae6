// A signed sum with all that it takes to check it offline: the record of a key, or evidence against a coordinator.
import { Reader, Writer } from '../base/bytes.js'
import { MheError } from '../base/errors.js'
import { digest } from '../base/hash.js'
import type { ProtocolDefinition } from '../define/define.js'
import type { Descriptor } from '../session/descriptor.js'
import type { Session } from '../session/session.js'
import { decodeRecord, findFault, isAnnounced } from './check.js'
import { Protocol } from './protocol.js'

const FORMAT = 'signed sum'
const VERSION = 1

export function encodeSignedSum(
  record: Uint8Array,
  parcel: Uint8Array,
  inputs: readonly Uint8Array[],
): Uint8Array {
  const writer = Writer.format(FORMAT, VERSION).bytes(record).bytes(parcel)
  return writer.list(inputs, (input) => writer.bytes(input)).finish()
}

/** Throws unless this session's coordinator has signed it. `fault` says why it is false, if it is. */
export async function examine(
  session: Session,
  signedSum: Uint8Array,
  protocols: readonly ProtocolDefinition[],
): Promise<{ protocol: Protocol; parcel: Uint8Array; fault: string | undefined }> {
  const reader = Reader.format(signedSum, FORMAT, VERSION)
  const [record, parcel] = [decodeRecord(reader.bytes()), reader.bytes()]
  const inputs = reader.end(reader.list(() => reader.bytes()))
  const protocol = await Protocol.fromDescriptor(session, record.result.descriptor, { inputs, protocols })
  if (!isAnnounced(session, record, parcel))
    throw new MheError('FALSE_SUM', `${session.coordinator.id} did not sign this sum.`)
  return { protocol, parcel, fault: findFault(protocol, record, parcel) }
}

/** The output that a true record gives. */
export async function openRecord(
  session: Session,
  record: Uint8Array,
  protocols: readonly ProtocolDefinition[] = [],
): Promise<{ descriptor: Descriptor; output: Uint8Array }> {
  const { protocol, parcel, fault } = await examine(session, record, protocols)
  if (fault)
    throw new MheError('FALSE_SUM', `The sum in this record is false: ${fault}. Do not use the output.`)
  protocol.add(parcel)
  return { descriptor: protocol.descriptor, output: protocol.output() }
}

/**
 * Checks offline that a quorum of the session made this output, and gives the descriptor that says what it
 * is. `record` is from `getRecord`. The output is as bytes, or a test of the bytes that the record gives.
 */
export async function verifyRecord(
  session: Session,
  record: Uint8Array,
  output: Uint8Array | ((bytes: Uint8Array) => boolean),
  { protocols = [] }: { protocols?: readonly ProtocolDefinition[] } = {},
): Promise<Descriptor> {
  const { descriptor, output: derived } = await openRecord(session, record, protocols)
  if (typeof output === 'function' ? output(derived) : digest(output) === digest(derived)) return descriptor
  throw new MheError(
    'FALSE_SUM',
    `The record is sound, but its output is another. Do not use this one as ${descriptor.signature}.`,
  )
}
