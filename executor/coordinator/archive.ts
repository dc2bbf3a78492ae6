// What the coordinator stores, and under which keys.
//
//   pending/SIGNATURE    an accepted run that has not ended
//   results/DESCRIPTOR   a Result
//   setup/SIGNATURE      the descriptor that completed a setup signature
//   compute/SIGNATURE    the same for a compute signature, with the digest of its output
//   discards/SIGNATURE   how often a key has been discarded, and who is left out of making it, or suspected
//   objects/DIGEST       parcels, inputs and records of setup results; those of compute results expire
//
// It keeps aggregates and not outputs: they are smaller, and any node that may have one can finish it.
import { Reader, Writer } from '../../protocols/base/bytes.js'
import { type Inputs, keySignature, sumKeySignature } from '../../protocols/registry.js'
import { Result } from '../../protocols/round/result.js'
import type { Descriptor } from '../../protocols/session/descriptor.js'
import type { Session } from '../../protocols/session/session.js'
import { Signature } from '../../protocols/session/signature.js'
import { keyedSessions, type Node } from '../common/node.js'
import { type Change, type Store, scope } from '../store.js'
import { Expiring } from './expiring.js'

const VERSION = 1
/** A discard is of version 2 if it has suspects. */
const DISCARD_VERSION = 2

/** A run as it is accepted. */
export interface Order {
  readonly signature: Signature
  readonly deadlineMs?: number | undefined
  /** Exactly these, in place of the executor's choice. */
  readonly participants?: readonly string[] | undefined
}

export interface Completion {
  readonly result: Result
  /** Empty where the coordinator never had the output, or keeps it for good. */
  readonly outputDigest: string
}

/** A complete sum. */
export interface Sealed {
  readonly result: Result
  /** By owner. */
  readonly parcels: ReadonlyMap<string, Uint8Array>
  /** By owner. None in a session of version 1. */
  readonly records: ReadonlyMap<string, Uint8Array>
}

export const recordName = ({ id }: Descriptor, owner: string): string => `record-${id}-${owner}`

/** The parcels by digest, and the records by name. */
export function objectsOf({ result, parcels, records }: Sealed): Inputs {
  return new Map([
    ...[...parcels].map(([owner, bytes]) => [result.parcels.get(owner) ?? '', bytes] as const),
    ...[...records].map(([owner, bytes]) => [recordName(result.descriptor, owner), bytes] as const),
  ])
}

export interface Discard {
  /** Of the key that stands, or is to be made. */
  readonly generation: number
  readonly without: readonly string[]
  /** Who may have spoilt the keys before, once for each key. They are chosen last. */
  readonly suspects: readonly string[]
}

async function readCompletion(store: Store, key: string): Promise<Completion | undefined> {
  const bytes = await store.get(key)
  if (!bytes) return undefined
  const reader = Reader.format(bytes, 'completion', VERSION)
  return reader.end({ result: Result.fromBytes(reader.bytes()), outputDigest: reader.text() })
}

export class Archive {
  readonly expiring: Expiring
  readonly #node: Node
  readonly #store: Store
  readonly #keys = new Map<string, Result>()

  constructor(node: Node) {
    this.#node = node
    this.#store = node.store
    this.expiring = new Expiring(node.store, node.limits)
  }

  async accept({ signature, deadlineMs = 0, participants = [] }: Order, inputs: Inputs): Promise<void> {
    const writer = Writer.format('order', VERSION).bytes(signature.toBytes()).u32(deadlineMs)
    const value = writer.list(participants, (id) => writer.text(id)).finish()
    const stored = [...inputs].flatMap(([name, bytes]) => this.expiring.put(name, bytes))
    await this.#store.write([...stored, { key: `pending/${signature.id}`, value }])
  }

  abandon(signature: Signature): Promise<void> {
    return this.#store.write([{ key: `pending/${signature.id}` }])
  }

  async *pending(): AsyncIterable<Order> {
    for await (const key of this.#store.keys('pending/')) {
      const bytes = await this.#store.get(key)
      if (!bytes) continue
      const reader = Reader.format(bytes, 'order', VERSION)
      const signature = Signature.fromBytes(reader.bytes())
      const deadlineMs = reader.u32()
      const participants = reader.end(reader.list(() => reader.text()))
      yield {
        signature,
        deadlineMs: deadlineMs || undefined,
        participants: participants.length > 0 ? participants : undefined,
      }
    }
  }

  /** The changes that complete a signature. `objects` are the result's parcels and its descriptor's inputs. */
  complete({ result, outputDigest }: Completion, objects: Inputs): Change[] {
    const { descriptor } = result
    const { kind } = this.#node.registry.step(descriptor.signature.type).definition
    const completion = Writer.format('completion', VERSION).bytes(result.toBytes()).text(outputDigest)
    // A compute run stored its arguments when it was accepted.
    const stored = [...objects].flatMap(([name, value]) => {
      if (kind === 'setup') return [{ key: `objects/${name}`, value }]
      return descriptor.signature.inputs.includes(name) ? [] : this.expiring.put(name, value)
    })
    return [
      ...stored,
      { key: `results/${descriptor.id}`, value: result.toBytes() },
      { key: `${kind}/${descriptor.signature.id}`, value: completion.finish() },
      { key: `pending/${descriptor.signature.id}` },
    ]
  }

  /** The changes that keep a round which is not a chain's last, so that a restart goes on after it. */
  keepRound(sealed: Sealed): Change[] {
    const { result } = sealed
    const values = [...objectsOf(sealed), [`result-${result.descriptor.id}`, result.toBytes()] as const]
    return values.flatMap(([name, value]) => this.expiring.put(name, value))
  }

  async round(descriptor: Descriptor): Promise<Sealed | undefined> {
    const { aggregator: owner, id } = descriptor
    const bytes = await this.expiring.get(`result-${id}`)
    if (!bytes) return undefined
    const result = Result.fromBytes(bytes)
    const parcel = await this.expiring.get(result.parcels.get(owner) ?? '')
    const record = await this.expiring.get(recordName(descriptor, owner))
    if (!parcel || (!record && this.#node.session.version > 1)) return undefined
    return { result, parcels: new Map([[owner, parcel]]), records: new Map(record && [[owner, record]]) }
  }

  async completion(signatureId: string): Promise<Completion | undefined> {
    return (
      (await readCompletion(this.#store, `setup/${signatureId}`)) ??
      readCompletion(this.#store, `compute/${signatureId}`)
    )
  }

  async discarded({ id }: Signature): Promise<Discard> {
    const bytes = await this.#store.get(`discards/${id}`)
    if (!bytes) return { generation: 0, without: [], suspects: [] }
    const reader = Reader.format(bytes, 'discard', DISCARD_VERSION)
    const names = (): string[] => reader.list(() => reader.text())
    return reader.end({
      generation: reader.u32(),
      without: names(),
      suspects: reader.version > 1 ? names() : [],
    })
  }

  /** The changes after which a key is to be made again. `result` is the one that goes, if it still stands. */
  discard({ id }: Signature, { generation, without, suspects }: Discard, result?: Result): Change[] {
    const writer = Writer.format('discard', suspects.length > 0 ? DISCARD_VERSION : 1).u32(generation)
    writer.list(without, (name) => writer.text(name))
    if (suspects.length > 0) writer.list(suspects, (name) => writer.text(name))
    // The transcript of a sum key serves no other result.
    const transcript = id === sumKeySignature.id ? result?.descriptor.uses.input : undefined
    const parcels = [...(result?.parcels ?? [])]
      .flatMap(([owner, name]) => [name, result && recordName(result.descriptor, owner)])
      .concat(transcript ?? [])
      .map((name) => `objects/${name}`)
    const gone = result ? [`setup/${id}`, `results/${result.descriptor.id}`, ...parcels] : []
    return [{ key: `discards/${id}`, value: writer.finish() }, ...gone.map((key) => ({ key }))]
  }

  /** The result that dealt the key shares of this session or the one before. */
  async key(session: Session): Promise<Result | undefined> {
    const result =
      this.#keys.get(session.id) ??
      (await readCompletion(this.#storeOf(session), `setup/${keySignature(session).id}`))?.result
    if (result) this.#keys.set(session.id, result)
    return result
  }

  /** By the id of a signature, of a descriptor, or of a session for its key. */
  async result(id: string): Promise<Result | undefined> {
    for (const session of keyedSessions(this.#node.session)) {
      const key = await this.key(session)
      if (id === session.id || id === key?.descriptor.id) return key
    }
    const bytes = await this.#store.get(`results/${id}`)
    return bytes ? Result.fromBytes(bytes) : (await this.completion(id))?.result
  }

  /** An input or parcel of a descriptor of this session, or of the key of the one before. */
  async object({ sessionId }: Pick<Descriptor, 'sessionId'>, name: string): Promise<Uint8Array | undefined> {
    return (await this.#storeOf({ id: sessionId }).get(`objects/${name}`)) ?? this.expiring.get(name)
  }

  /** Whether the key of a session was dealt here, so that this store knows what it has made. */
  async hasDealt(session: Session): Promise<boolean> {
    const [name] = (await this.key(session))?.parcels.values() ?? []
    return name !== undefined && (await this.#storeOf(session).get(`objects/${name}`)) !== undefined
  }

  /** The descriptors of a session's completed setup signatures. */
  async setups(session: Session = this.#node.session): Promise<Descriptor[]> {
    const store = this.#storeOf(session)
    const found: Descriptor[] = []
    for await (const key of store.keys('setup/')) {
      const completion = await readCompletion(store, key)
      if (completion) found.push(completion.result.descriptor)
    }
    return found
  }

  #storeOf({ id }: Pick<Session, 'id'>): Store {
    return scope(this.#node.options.store, id)
  }
}
