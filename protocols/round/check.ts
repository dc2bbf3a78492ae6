// Checked sums: the senders' word, which anyone can check later, that a sum is the sum of their shares.
//
// The challenge is a hash of the shares' digests and of the sum's, so both are fixed before the linear forms
// that it gives. Each sender signs the forms' values on its share: its fingerprint. These add up to the
// fingerprint of the true sum, and to that of any other with probability below 2^−128 a challenge.
import { concat, dataView, Reader, Writer } from '../base/bytes.js'
import { at, MheError } from '../base/errors.js'
import { digest, type Field, hash } from '../base/hash.js'
import { fromHex } from '../base/platform.js'
import { placesIn, type Slot } from '../define/packing.js'
import { applyForms, formCount, type Poly, Prg, Ring } from '../ring/index.js'
import { type Identity, isSignedBy } from '../session/identity.js'
import type { Session } from '../session/session.js'
import type { Protocol } from './protocol.js'
import { Result } from './result.js'

const VERSION = 1

/** A sender's fingerprint of its part of one parcel. */
export interface Voucher {
  readonly fingerprint: Uint8Array
  readonly signature: Uint8Array
}

/** What shows one owner that its parcel is true. It goes to those alone who may see the parcel. */
export interface SumRecord {
  readonly result: Result
  readonly owner: string
  /** The digests of the shares, and their vouchers, in the order of the senders. */
  readonly offers: readonly string[]
  readonly vouchers: readonly Voucher[]
  /** The coordinator's, over all the above. It signs only what it has checked, so a false record convicts it. */
  readonly signature: Uint8Array
}

export const challengeOf = (result: Result, offers: readonly string[]): string =>
  hash('sum-challenge', result.id, ...offers)

/** One for each polynomial. */
export const fingerprints = (polys: readonly Poly[], challenge: string): Uint8Array[] =>
  applyForms(polys, new Prg(new Uint8Array(fromHex(challenge))))

/** What it takes to fingerprint a share, as plain data. */
export interface Outline {
  /** Of each polynomial. */
  readonly rings: readonly Pick<Ring, 'degree' | 'moduli'>[]
  /** For each owner, the polynomials of its parcel. */
  readonly parts: readonly (readonly number[])[]
}

export function outlineOf(protocol: Protocol): Outline {
  const all = [...protocol.shape.keys()]
  return {
    rings: protocol.shape.map(({ ring: { degree, moduli } }) => ({ degree, moduli })),
    parts: protocol.owners.map((owner) => protocol.partFor(owner, all)),
  }
}

/** The forms and sums read residues, whatever these stand for. */
export const shapeOf = (rings: Outline['rings']): Slot[] =>
  rings.map(({ degree, moduli }) => ({ ring: Ring.of(degree, moduli), form: 'ntt' }))

/** One for each owner. The share is the caller's own, so it is not checked. */
export function ownFingerprints(
  share: Uint8Array,
  { rings, parts }: Outline,
  challenge: string,
): Uint8Array[] {
  const shape = shapeOf(rings)
  const polys = placesIn(share, shape).map((bytes, i) => at(shape, i).ring.viewPacked(bytes, 'ntt'))
  const all = fingerprints(polys, challenge)
  return parts.map((part) => concat(part.map((i) => at(all, i))))
}

const ringModuli = new WeakMap<Ring, readonly bigint[]>()

/** The modulus of each value of a polynomial's fingerprint. */
function moduliOf(ring: Ring): readonly bigint[] {
  const moduli = ringModuli.get(ring) ?? ring.moduli.flatMap((q) => Array<bigint>(formCount(q)).fill(q))
  ringModuli.set(ring, moduli)
  return moduli
}

export const fingerprintBytes = (shape: readonly Slot[]): number =>
  8 * shape.reduce((sum, { ring }) => sum + moduliOf(ring).length, 0)

/** What a voucher is about, besides its fingerprint. */
export interface Subject {
  readonly descriptorId: string
  /** The digest of the sender's share. */
  readonly offer: string
  readonly challenge: string
  readonly owner: string
}

const vouched = (
  { descriptorId, offer, challenge, owner }: Subject,
  fingerprint: Uint8Array,
): [string, ...Field[]] => ['voucher', descriptorId, offer, challenge, owner, fingerprint]

export const vouch = (identity: Identity, subject: Subject, fingerprint: Uint8Array): Voucher => ({
  fingerprint,
  signature: identity.sign(...vouched(subject, fingerprint)),
})

export const isVoucherOf = (
  protocol: Protocol,
  sender: string,
  subject: Subject,
  { fingerprint, signature }: Voucher,
): boolean =>
  fingerprint.length === fingerprintBytes(protocol.partFor(subject.owner, protocol.shape)) &&
  isSignedBy(protocol.context.session.card(sender), signature, ...vouched(subject, fingerprint))

/** Whether vouchers that have passed `isVoucherOf` add up to this fingerprint of the owner's parcel. */
export function addUp(
  protocol: Protocol,
  owner: string,
  vouchers: readonly Voucher[],
  total: Uint8Array,
): boolean {
  const whole = dataView(total)
  const terms = vouchers.map(({ fingerprint }) => dataView(fingerprint))
  let offset = 0
  for (const { ring } of protocol.partFor(owner, protocol.shape)) {
    for (const q of moduliOf(ring)) {
      let sum = 0n
      for (const term of terms) sum += term.getBigUint64(offset, true)
      if (sum % q !== whole.getBigUint64(offset, true)) return false
      offset += 8
    }
  }
  return true
}

/** Why a parcel is not the one that the senders vouch for, if it is not. `polys` are its polynomials. */
function faultIn(
  protocol: Protocol,
  { result, owner, offers, vouchers }: SumRecord,
  polys: readonly Poly[],
): string | undefined {
  const { senders, descriptor, step } = protocol
  // Reading a list has checked each sender's signed entry.
  if (step.round.listing) return undefined
  if (offers.length !== senders.length || vouchers.length !== senders.length)
    return 'it lacks the voucher of a sender'
  const challenge = challengeOf(result, offers)
  const unsigned = senders.find(
    (sender, i) =>
      !isVoucherOf(
        protocol,
        sender,
        { descriptorId: descriptor.id, offer: at(offers, i), challenge, owner },
        at(vouchers, i),
      ),
  )
  if (unsigned) return `${unsigned} has not vouched for it`
  return addUp(protocol, owner, vouchers, concat(fingerprints(polys, challenge)))
    ? undefined
    : 'it is not the sum of the shares'
}

/** Why a parcel is false, if it is. The caller has seen to it that the record is for this round and parcel. */
export function findFault(protocol: Protocol, record: SumRecord, parcel: Uint8Array): string | undefined {
  if (!protocol.owners.includes(record.owner)) return 'it is for a node that gets none'
  try {
    return faultIn(protocol, record, protocol.readParcel(record.owner, parcel))
  } catch (error) {
    const { code, message } = MheError.from(error)
    if (code !== 'MALFORMED' && code !== 'UNSUPPORTED_VERSION') throw error
    return `it cannot be read (${message})`
  }
}

/** Whether the coordinator has signed this record, and the record names this parcel. */
export const isAnnounced = (session: Session, record: SumRecord, parcel: Uint8Array): boolean =>
  record.result.parcels.get(record.owner) === digest(parcel) &&
  isSignedBy(session.coordinator, record.signature, 'sum-record', digest(writeBody(record).finish()))

export function writeVouchers(
  vouchers: readonly Voucher[],
  writer: Writer = Writer.format('vouchers', VERSION),
): Writer {
  return writer.list(vouchers, ({ fingerprint, signature }) => writer.bytes(fingerprint).bytes(signature))
}

const readVouchers = (reader: Reader): Voucher[] =>
  reader.list(() => ({ fingerprint: reader.bytes(), signature: reader.bytes() }))

export function decodeVouchers(bytes: Uint8Array): Voucher[] {
  const reader = Reader.format(bytes, 'vouchers', VERSION)
  return reader.end(readVouchers(reader))
}

function writeBody({ result, owner, offers, vouchers }: Omit<SumRecord, 'signature'>): Writer {
  const writer = Writer.format('sum record', VERSION).bytes(result.toBytes()).text(owner)
  return writeVouchers(
    vouchers,
    writer.list(offers, (offer) => writer.text(offer)),
  )
}

export function signRecord(coordinator: Identity, fields: Omit<SumRecord, 'signature'>): Uint8Array {
  const body = writeBody(fields)
  return body.bytes(coordinator.sign('sum-record', digest(body.finish()))).finish()
}

export function decodeRecord(bytes: Uint8Array): SumRecord {
  const reader = Reader.format(bytes, 'sum record', VERSION)
  const result = Result.fromBytes(reader.bytes())
  const owner = reader.text()
  return reader.end({
    result,
    owner,
    offers: reader.list(() => reader.text()),
    vouchers: readVouchers(reader),
    signature: reader.bytes(),
  })
}
