import { isAscending, Reader, sortedEntries, Writer } from '../base/bytes.js'
import { checkInteger, MheError } from '../base/errors.js'
import { hash, isDigest } from '../base/hash.js'
import { toBase64 } from '../base/platform.js'
import { checkNodeId } from './identity.js'
import { Signature, shortId } from './signature.js'

/** The newest. */
export const DESCRIPTOR_VERSION = 2

/** A round's descriptor comes with each of its calls, tasks and events, so the last few are read once. */
const recent = new Map<string, Descriptor>()
const MAX_RECENT = 64
const MAX_RECENT_BYTES = 16 << 10

/** What a descriptor builds on, by id or digest. */
export type Uses = {
  /** The id of the result that dealt this session's key shares. */
  readonly key?: string
  /** The same for the session before. */
  readonly previousKey?: string
  /** The digest of the output of the round before. */
  readonly input?: string
}

export interface DescriptorFields {
  readonly sessionId: string
  readonly signature: Signature
  readonly participants: readonly string[]
  readonly aggregator: string
  readonly uses?: Uses
  /** In version 2, shares are made from fresh additive shares of the key. Default 1. */
  readonly version?: number | undefined
  /** How often this signature's key has been discarded. Default 0; version 1 has no other. */
  readonly generation?: number | undefined
}

/** A signature, plus who computes it and on what. Its id covers everything that a share depends on. */
export class Descriptor implements DescriptorFields {
  readonly sessionId: string
  readonly signature: Signature
  /** Sorted. */
  readonly participants: readonly string[]
  readonly aggregator: string
  readonly uses: Uses
  readonly version: number
  readonly generation: number
  readonly id: string
  readonly #bytes: Uint8Array

  constructor({
    sessionId,
    signature,
    participants,
    aggregator,
    uses = {},
    version = 1,
    generation = 0,
  }: DescriptorFields) {
    const used = sortedEntries(uses).filter(([, value]) => value !== undefined)
    this.sessionId = sessionId
    this.signature = signature
    this.participants = Object.freeze(participants.map(checkNodeId).sort())
    this.aggregator = checkNodeId(aggregator)
    this.uses = Object.freeze(Object.fromEntries(used))
    this.version = checkInteger("A descriptor's version", version, 1, DESCRIPTOR_VERSION)
    this.generation = checkInteger("A descriptor's generation", generation, 0, version > 1 ? 2 ** 32 - 1 : 0)
    if (!isAscending(this.participants))
      throw new MheError('INVALID_ARGUMENT', 'A participant is listed twice.')
    if (
      !isDigest(sessionId) ||
      !used.every(([name, id]) => /^(key|previousKey|input)$/.test(name) && isDigest(id))
    ) {
      throw new MheError(
        'INVALID_ARGUMENT',
        'A descriptor names its session, keys and input by 64 hex digits each.',
      )
    }
    this.#bytes = this.#write()
    this.id = hash('descriptor', this.#bytes)
    Object.freeze(this)
  }

  static fromBytes(bytes: Uint8Array): Descriptor {
    if (!(bytes instanceof Uint8Array) || bytes.length > MAX_RECENT_BYTES) return Descriptor.#read(bytes)
    const key = toBase64(bytes)
    const descriptor = recent.get(key) ?? Descriptor.#read(bytes)
    if (recent.size >= MAX_RECENT) recent.clear()
    recent.set(key, descriptor)
    return descriptor
  }

  static #read(bytes: Uint8Array): Descriptor {
    const reader = Reader.format(bytes, 'descriptor', DESCRIPTOR_VERSION)
    const fields = {
      sessionId: reader.text(),
      signature: Signature.fromBytes(reader.bytes()),
      participants: reader.list(() => reader.text()),
      aggregator: reader.text(),
      uses: reader.record(),
      version: reader.version,
      generation: reader.version > 1 ? reader.u32() : 0,
    }
    if (!isAscending(fields.participants)) reader.fail('its participants are not in order')
    return new Descriptor(reader.end(fields))
  }

  /** The short form of the id, for people. */
  get hid(): string {
    return shortId(this.id)
  }

  /** The digests of all the bytes that it computes on. */
  get inputs(): string[] {
    return [...this.signature.inputs, ...(this.uses.input ? [this.uses.input] : [])]
  }

  equals(other: Descriptor): boolean {
    return this.id === other.id
  }

  toBytes(): Uint8Array {
    return this.#bytes.slice()
  }

  #write(): Uint8Array {
    const writer = Writer.format('descriptor', this.version)
      .text(this.sessionId)
      .bytes(this.signature.toBytes())
    writer.list(this.participants, (id) => writer.text(id))
    writer.text(this.aggregator).record(this.uses)
    return (this.version > 1 ? writer.u32(this.generation) : writer).finish()
  }

  toString(): string {
    return `${this.signature} by ${this.participants.join(',')} for ${this.aggregator} [${this.hid}]`
  }
}
