import { Reader, Writer } from '../base/bytes.js'
import { digest, hash } from '../base/hash.js'
import { Descriptor } from '../session/descriptor.js'

const VERSION = 1

/**
 * The public record of a completed descriptor. It commits to the aggregate, so whatever builds on
 * the result's id builds on exactly those bytes.
 */
export class Result {
  readonly descriptor: Descriptor
  /** For each node that gets the aggregate, or a part of it, the digest of what it gets. */
  readonly parcels: ReadonlyMap<string, string>
  readonly id: string

  constructor(descriptor: Descriptor, parcels: ReadonlyMap<string, string>) {
    this.descriptor = descriptor
    this.parcels = parcels
    this.id = hash('result', this.toBytes())
  }

  static of(descriptor: Descriptor, parcels: ReadonlyMap<string, Uint8Array>): Result {
    return new Result(descriptor, new Map([...parcels].map(([owner, bytes]) => [owner, digest(bytes)])))
  }

  static fromBytes(bytes: Uint8Array): Result {
    const reader = Reader.format(bytes, 'result', VERSION)
    return reader.end(
      new Result(Descriptor.fromBytes(reader.bytes()), new Map(Object.entries(reader.record()))),
    )
  }

  toBytes(): Uint8Array {
    const writer = Writer.format('result', VERSION).bytes(this.descriptor.toBytes())
    return writer.record(Object.fromEntries(this.parcels)).finish()
  }
}
