// A member's pair keys in one session. It stores the first ciphertext that it gets from each sender, and takes no other.
import PQueue from 'p-queue'
import { MheError } from '../../protocols/base/errors.js'
import {
  type Capsule,
  decodeCapsules,
  encodeCapsules,
  isSigned,
  needsCapsule,
  PairKeys,
  receiversOf,
} from '../../protocols/session/pair-keys.js'
import type { Session } from '../../protocols/session/session.js'
import type { Node } from '../common/node.js'
import { inSlices } from '../common/waiting.js'
import { type Store, scope } from '../store.js'
import type { ArchiveReader } from './archive-reader.js'

export class Pairing {
  readonly #session: Session
  readonly #node: Node
  readonly #keys: PairKeys
  readonly #store: Store
  readonly #turns = new PQueue({ concurrency: 1 })

  constructor(node: Node, session: Session) {
    this.#session = session
    this.#node = node
    this.#keys = new PairKeys(session, node.identity)
    this.#store = scope(node.options.store, `${session.id}/pairs`)
  }

  /** This member's ciphertexts for all others. */
  async encapsulate(): Promise<Uint8Array> {
    const capsules: Capsule[] = []
    await inSlices(receiversOf(this.#session, this.#node.identity.id), (to) =>
      capsules.push(this.#keys.capsuleFor(to)),
    )
    return encodeCapsules(capsules)
  }

  /** The keys, with those of these pairs among them. */
  async keys(pairs: readonly (readonly [string, string])[], archive: ArchiveReader): Promise<PairKeys> {
    const lacking = (): typeof pairs => pairs.filter((pair) => !this.#keys.has(...pair))
    if (lacking().length === 0) return this.#keys
    const { id } = this.#node.identity
    await this.#turns.add(() =>
      this.#receive(
        lacking().flatMap(([from, to]) => (to === id && needsCapsule(this.#session, from, to) ? from : [])),
        archive,
      ),
    )
    await inSlices(lacking(), (pair) => this.#keys.key(...pair))
    return this.#keys
  }

  wipe(): void {
    this.#keys.wipe()
  }

  /** A ciphertext is stored before any key comes of it, or a second one could give a descriptor a second share. */
  async #receive(senders: readonly string[], archive: ArchiveReader): Promise<void> {
    const pinned = new Map<string, Uint8Array | undefined>()
    for (const from of senders) pinned.set(from, await this.#store.get(from))
    const wanted = senders.filter((from) => !pinned.get(from))
    const fetched = wanted.length > 0 ? decodeCapsules(await archive.capsules(this.#session, wanted)) : []
    const isSound = (capsule: Capsule, i: number): boolean =>
      capsule.from === wanted[i] && capsule.to === this.#node.identity.id && isSigned(this.#session, capsule)
    if (fetched.length !== wanted.length || !fetched.every(isSound))
      throw new MheError(
        'FAULTY_PEER',
        'The coordinator passed on pair ciphertexts that their senders did not sign for this node.',
      )
    const changes = fetched.map((capsule) => ({ key: capsule.from, value: encodeCapsules([capsule]) }))
    if (changes.length > 0) await this.#store.write(changes)
    const all = [...pinned.values(), ...changes.map(({ value }) => value)]
    await inSlices(all, (bytes) => bytes && this.#keys.accept(bytes))
  }
}
