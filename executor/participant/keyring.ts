// A participant's share of one session's key. It stores the key result and its own padded parcel,
// which are no more secret than the coordinator's copies, and opens them in memory.
import PQueue from 'p-queue'
import { throwIfAborted } from '../../protocols/base/abort.js'
import { Writer } from '../../protocols/base/bytes.js'
import { MheError } from '../../protocols/base/errors.js'
import { keySignature } from '../../protocols/registry.js'
import { Result } from '../../protocols/round/result.js'
import type { Descriptor } from '../../protocols/session/descriptor.js'
import { KeyShare } from '../../protocols/session/key-share.js'
import type { Session } from '../../protocols/session/session.js'
import type { Node } from '../common/node.js'
import { pairsFor } from '../common/tasks.js'
import { type Store, scope } from '../store.js'
import type { ArchiveReader } from './archive-reader.js'
import { type Claim, Ledger } from './ledger.js'
import type { Pairing } from './pairing.js'
import { useSum } from './sums.js'

/** Stored with a key share that was accepted by a node which pads it. */
const PADS = 'key/pads'

/** Whether a store has a share of this session's key from before shares were padded. */
export async function hasOldShare(store: Store, { id }: Session): Promise<boolean> {
  const own = scope(store, id)
  return (await own.get('key/result')) !== undefined && (await own.get(PADS)) === undefined
}

async function acceptedIn(store: Store): Promise<Result | undefined> {
  const bytes = await store.get('key/result')
  return bytes && Result.fromBytes(bytes)
}

export class Keyring {
  readonly session: Session
  readonly #node: Node
  readonly #store: Store
  readonly #pairing: Pairing
  readonly #ledger: Ledger
  readonly #turns = new PQueue({ concurrency: 1 })
  #share: KeyShare | undefined

  constructor(node: Node, session: Session, pairing: Pairing) {
    this.#pairing = pairing
    this.session = session
    this.#node = node
    this.#store = scope(node.options.store, session.id)
    this.#ledger = new Ledger(this.#store)
  }

  accepted(): Promise<Result | undefined> {
    return acceptedIn(this.#store)
  }

  /** The key share, fetched and accepted first if need be. None while the session has no key. */
  open(archive: ArchiveReader): Promise<KeyShare | undefined> {
    return this.#turns.add(async () => {
      this.#share ??= await this.#load(archive)
      if (this.#node.closed.aborted) this.wipe()
      throwIfAborted(this.#node.closed)
      return this.#share
    })
  }

  /** The key share that a descriptor builds on. */
  async require(keyId: string, archive: ArchiveReader): Promise<KeyShare> {
    const share = await this.open(archive)
    if (share?.keyId === keyId) return share
    if (share) throw new MheError('LEDGER_CONFLICT', this.#claim(keyId).conflict)
    throw new MheError(
      'NOT_FOUND',
      'This node has no key share, and the coordinator has none for it. Reshare the key in a following session.',
    )
  }

  wipe(): void {
    this.#share?.wipe()
    this.#share = undefined
  }

  #claim(keyId: string): Claim {
    const conflict = "This node has accepted another key for this session. Restore the coordinator's store."
    return { name: 'key', value: keyId, conflict }
  }

  async #checkResharedKey({ uses }: Descriptor): Promise<void> {
    const { version, follows } = this.session
    if (version === 1 || follows?.key !== 'same') return
    const held = await acceptedIn(scope(this.#node.options.store, follows.session.id))
    if (held && held.id !== uses.previousKey)
      throw new MheError(
        'LEDGER_CONFLICT',
        'The coordinator has reshared another key than this node holds. Do not trust it, and tell the other members.',
      )
  }

  async #load(archive: ArchiveReader): Promise<KeyShare | undefined> {
    const { identity } = this.#node
    const { session } = this
    const result = (await this.accepted()) ?? (await archive.result(session.id))
    if (!result) return undefined
    const { descriptor } = result
    if (descriptor.sessionId !== session.id || !descriptor.signature.equals(keySignature(session)))
      throw new MheError('MALFORMED', 'The coordinator sent a result that deals no key.')
    await this.#checkResharedKey(descriptor)
    const stored = await this.#store.get('key/parcel')
    const parcel = stored ?? (await archive.object(descriptor, result.parcels.get(identity.id) ?? ''))
    const pairKeys = await this.#pairing.keys(
      pairsFor({ session, descriptor }, 'keyShare', identity.id),
      archive,
    )
    const task = {
      session,
      descriptor,
      inputs: new Map(),
      work: { step: 'keyShare', parcel, secrets: { identity, pairKeys } },
    } as const
    const { bytes } = await (stored ? this.#node.perform(task) : useSum(this.#node, archive, task, result.id))
    const dealers = descriptor.participants.join(', ')
    await this.#ledger.record(
      this.#claim(result.id),
      {
        type: 'key',
        summary: `accepted a key share from ${descriptor.signature} by ${dealers}`,
        details: { descriptor: descriptor.id, key: result.id },
      },
      [
        { key: 'key/result', value: result.toBytes() },
        { key: 'key/parcel', value: parcel },
        { key: PADS, value: Writer.format('key mark', 1).finish() },
      ],
    )
    return new KeyShare(result.id, bytes)
  }
}
