// The keys that a node shares with each other node of a session.
//
// In version 1 a pair has one key, from X25519. In version 2 each direction has its own, which also covers an
// ML-KEM-768 secret that the sender encapsulates. So the sender needs nothing of the receiver but its card.
import { ml_kem768 } from '@noble/post-quantum/ml-kem.js'
import { concat, Reader, Writer } from '../base/bytes.js'
import { MheError } from '../base/errors.js'
import { deriveKey } from '../base/hash.js'
import { fromBase64, toHex } from '../base/platform.js'
import { type Identity, isSignedBy } from './identity.js'
import { credentials, type Session } from './session.js'

const FORMAT = 'pair ciphertexts'
const VERSION = 1
const CIPHERTEXT_BYTES = 1088
const KEY_BYTES = 32
/** In a list, with both names and the signature. */
export const MAX_CAPSULE_BYTES = CIPHERTEXT_BYTES + 256

/** An ML-KEM ciphertext from one node to another, which the sender has signed. It is public. */
export interface Capsule {
  readonly from: string
  readonly to: string
  readonly ciphertext: Uint8Array
  readonly signature: Uint8Array
}

export function encodeCapsules(capsules: readonly Capsule[]): Uint8Array {
  const writer = Writer.format(FORMAT, VERSION)
  return writer
    .list(capsules, ({ from, to, ciphertext, signature }) =>
      writer.text(from).text(to).raw(ciphertext).bytes(signature),
    )
    .finish()
}

export function decodeCapsules(bytes: Uint8Array): Capsule[] {
  const reader = Reader.format(bytes, FORMAT, VERSION)
  return reader.end(
    reader.list(() => ({
      from: reader.text(),
      to: reader.text(),
      ciphertext: reader.raw(CIPHERTEXT_BYTES),
      signature: reader.bytes(),
    })),
  )
}

/** ML-KEM gives a wrong key, and no error, for a wrong ciphertext. So only the signature tells. */
export const isSigned = (session: Session, { from, to, ciphertext, signature }: Capsule): boolean =>
  isSignedBy(session.card(from), signature, 'pair-ciphertext', session.id, from, to, ciphertext)

/** A member who has left may have a card of version 1. It holds nothing of this session's key. */
export const needsCapsule = (session: Session, from: string, to: string): boolean =>
  session.version > 1 && from !== to && session.card(to).kemKey !== undefined

/** Those to whom a node sends a capsule. */
export const receiversOf = (session: Session, from: string): string[] =>
  session.nodes
    .map(({ id }) => id)
    .filter((to) => to !== session.coordinator.id && needsCapsule(session, from, to))

/** Keys for a worker thread, one after another. */
export interface LentPairKeys {
  readonly names: readonly string[]
  readonly keys: Uint8Array<ArrayBuffer>
}

/** One node's pair keys in one session. They never print. */
export class PairKeys {
  readonly #session: Session
  readonly #identity: Identity
  readonly #keys = new Map<string, Uint8Array>()
  readonly #accepted = new Map<string, string>()

  /** @internal */
  constructor(
    session: Session,
    identity: Identity,
    lent: LentPairKeys = { names: [], keys: new Uint8Array() },
  ) {
    this.#session = session
    this.#identity = identity
    for (const [i, name] of lent.names.entries())
      this.#keys.set(name, lent.keys.subarray(i * KEY_BYTES, (i + 1) * KEY_BYTES))
  }

  /** What to give to every other member. It is public, and always the same. */
  get ciphertexts(): Uint8Array {
    return encodeCapsules(receiversOf(this.#session, this.#identity.id).map((to) => this.capsuleFor(to)))
  }

  /** Takes another member's `ciphertexts`. It refuses forged ones, and a second that differs from its first. */
  accept(ciphertexts: Uint8Array): void {
    for (const capsule of decodeCapsules(ciphertexts)) {
      const { from, to, ciphertext } = capsule
      const earlier = this.#accepted.get(from)
      if (to !== this.#identity.id || earlier === toHex(ciphertext)) continue
      if (!needsCapsule(this.#session, from, to) || !isSigned(this.#session, capsule))
        throw new MheError(
          'FAULTY_PEER',
          `The pair ciphertext from ${from} is not one that it signed for this session.`,
        )
      if (earlier) throw new MheError('FAULTY_PEER', `${from} has signed two pair ciphertexts for this node.`)
      this.#combine(
        from,
        to,
        ciphertext,
        this.#identity.withKemKeys(({ secretKey }) => ml_kem768.decapsulate(ciphertext, secretKey)),
      )
      this.#accepted.set(from, toHex(ciphertext))
    }
  }

  /** @internal */
  capsuleFor(to: string): Capsule {
    const { id: from } = this.#identity
    const ciphertext = this.#encapsulate(to)
    return {
      from,
      to,
      ciphertext,
      signature: this.#identity.sign('pair-ciphertext', this.#session.id, from, to, ciphertext),
    }
  }

  /** @internal */
  isFor(session: Session, identity: Identity): boolean {
    return session.id === this.#session.id && identity.id === this.#identity.id
  }

  /** @internal */
  has(from: string, to: string): boolean {
    return this.#keys.has(`${from} ${to}`)
  }

  /** @internal One of the two is this node. The key stays ours. */
  key(from: string, to: string): Uint8Array {
    const known = this.#keys.get(`${from} ${to}`)
    if (known) return known
    if (!needsCapsule(this.#session, from, to)) this.#keys.set(`${from} ${to}`, this.#classical(from, to))
    else if (from === this.#identity.id) this.#encapsulate(to)
    else
      throw new MheError(
        'NOT_FOUND',
        `${to} lacks the pair ciphertext of ${from}. Pass the keys of Protocol.exchange, once they have accepted that member's ciphertexts.`,
      )
    return this.key(from, to)
  }

  /** @internal Copies of the keys of these pairs. The borrower wipes them. */
  lend(pairs: readonly (readonly [string, string])[]): LentPairKeys {
    const keys = new Uint8Array(pairs.length * KEY_BYTES)
    for (const [i, pair] of pairs.entries()) keys.set(this.key(...pair), i * KEY_BYTES)
    return { names: pairs.map((pair) => pair.join(' ')), keys }
  }

  wipe(): void {
    for (const key of this.#keys.values()) key.fill(0)
    this.#keys.clear()
    this.#accepted.clear()
  }

  #classical(from: string, to: string): Uint8Array {
    return this.#identity.pairKey(this.#session.card(from === this.#identity.id ? to : from))
  }

  /** The coins come from the seed, so a node that restarts or is recovered sends the same ciphertext. */
  #encapsulate(to: string): Uint8Array {
    const { kemKey = '' } = this.#session.card(to)
    const coins = this.#identity.derive('kem-coins', this.#session.id, kemKey)
    try {
      const { cipherText, sharedSecret } = ml_kem768.encapsulate(fromBase64(kemKey), coins)
      this.#combine(this.#identity.id, to, cipherText, sharedSecret)
      return cipherText
    } catch (cause) {
      throw new MheError(
        'INVALID_SESSION',
        `The card of ${to} has a key that is not valid. Create a session with a new card.`,
        { cause },
      )
    } finally {
      coins.fill(0)
    }
  }

  /** HMAC under both secrets, of the session, both cards and the ciphertext. */
  #combine(from: string, to: string, ciphertext: Uint8Array, encapsulated: Uint8Array): void {
    const parts = [this.#classical(from, to), encapsulated]
    const both = concat(parts)
    const cards = [from, to].map((id) => [id, ...credentials(this.#session.card(id))].join(' '))
    if (!this.has(from, to))
      this.#keys.set(
        `${from} ${to}`,
        deriveKey(both, 'hybrid-pair-key', this.#session.id, ...cards, ciphertext),
      )
    for (const secret of [...parts, both]) secret.fill(0)
  }
}
