import { ml_kem768 } from '@noble/post-quantum/ml-kem.js'
import { concat } from '../base/bytes.js'
import { MheError, quote } from '../base/errors.js'
import { deriveKey, type Field, frame } from '../base/hash.js'
import * as platform from '../base/platform.js'

/** A node's public identity. Keys are hex; the certificate is base64 DER. */
export interface Card {
  readonly id: string
  /** Ed25519: signs shares. */
  readonly signingKey: string
  /** X25519: agrees on a pair key with each other member. */
  readonly exchangeKey: string
  /** The self-signed TLS certificate. */
  readonly certificate: string
  /** ML-KEM-768, in base64. A card of version 2 or 3 has it. */
  readonly kemKey?: string | undefined
  /** Marks a card of version 3. It has the keys of version 2, and its node knows the sum key. */
  readonly version?: 3 | undefined
}

/** @internal */
export const versionOfCard = ({ kemKey, version }: Card): 1 | 2 | 3 => (kemKey ? (version ?? 2) : 1)

export interface LentIdentity {
  readonly id: string
  readonly seed: Uint8Array<ArrayBuffer>
  readonly exchangeKey: string
}

export function checkNodeId(id: unknown): string {
  if (typeof id === 'string' && /^[A-Za-z0-9][A-Za-z0-9._-]{0,63}$/.test(id)) return id
  throw new MheError(
    'INVALID_ARGUMENT',
    `${quote(id)} is not a node name. Use up to 64 of A-Z, a-z, 0-9, ".", "_" and "-", starting with a letter or digit.`,
  )
}

/** A node's secrets, all derived from one 32-byte seed. They are private fields, so they never print. */
export class Identity {
  readonly id: string
  readonly #seed: Uint8Array
  readonly #keys: Partial<Record<platform.Curve, platform.PrivateKey>> = {}
  #exchangeKey: string | undefined
  #kemKey: string | undefined

  /** Copies the seed. Without one, it draws a new seed that is lost with the process. */
  constructor(id: string, seed?: Uint8Array) {
    if (seed !== undefined && (!(seed instanceof Uint8Array) || seed.length !== 32)) {
      throw new MheError('INVALID_ARGUMENT', 'An identity seed is a Uint8Array of 32 bytes.')
    }
    this.id = checkNodeId(id)
    this.#seed = seed ? Uint8Array.from(seed) : platform.randomBytes(32)
  }

  get signingKey(): string {
    return platform.toHex(platform.publicKeyOf(this.#signing))
  }

  get exchangeKey(): string {
    this.#exchangeKey ??= platform.toHex(platform.publicKeyOf(this.#exchange))
    return this.#exchangeKey
  }

  /** For a card of version 2. */
  get kemKey(): string {
    this.#kemKey ??= this.withKemKeys(({ publicKey }) => platform.toBase64(publicKey))
    return this.#kemKey
  }

  /** @internal */
  withKemKeys<T>(use: (keys: { publicKey: Uint8Array; secretKey: Uint8Array }) => T): T {
    const halves = [this.derive('kem-key', 'd'), this.derive('kem-key', 'z')]
    const seed = concat(halves)
    const keys = ml_kem768.keygen(seed)
    try {
      return use(keys)
    } finally {
      for (const secret of [...halves, seed, keys.secretKey]) secret.fill(0)
    }
  }

  // Importing a key takes about as long as a small share, so it waits for the first use.
  get #signing(): platform.PrivateKey {
    this.#keys.ed25519 ??= this.privateKey('ed25519', 'signing-key')
    return this.#keys.ed25519
  }

  get #exchange(): platform.PrivateKey {
    this.#keys.x25519 ??= this.privateKey('x25519', 'exchange-key')
    return this.#keys.x25519
  }

  /** @internal A 32-byte secret for one purpose. The caller wipes it. */
  derive(label: string, ...fields: Field[]): Uint8Array {
    return deriveKey(this.#seed, label, ...fields)
  }

  /** @internal */
  privateKey(curve: platform.Curve, label: string): platform.PrivateKey {
    const raw = this.derive(label)
    const key = platform.importPrivateKey(curve, raw)
    raw.fill(0)
    return key
  }

  /** @internal A copy of the seed. The caller wipes it. */
  exportSeed(): Uint8Array<ArrayBuffer> {
    return this.#seed.slice()
  }

  /** @internal What a worker thread needs to stand in for this identity. */
  lend(): LentIdentity {
    return { id: this.id, seed: this.exportSeed(), exchangeKey: this.exchangeKey }
  }

  /** @internal */
  static borrow({ id, seed, exchangeKey }: LentIdentity): Identity {
    const identity = new Identity(id, seed)
    seed.fill(0)
    identity.#exchangeKey = exchangeKey
    return identity
  }

  /** @internal For a worker's copy, which is not used again. */
  wipe(): void {
    this.#seed.fill(0)
  }

  /** @internal */
  sign(label: string, ...fields: Field[]): Uint8Array {
    return platform.sign(this.#signing, frame(label, fields).finish())
  }

  /** @internal The secret that this node shares with one other, or with itself. The caller wipes it. */
  pairKey(peer: Card): Uint8Array {
    if (peer.id === this.id) return this.derive('own-pair-key')
    const point = this.#agree(peer)
    const key = deriveKey(point, 'pair-key', ...[this.exchangeKey, peer.exchangeKey].sort())
    point.fill(0)
    return key
  }

  #agree({ id, exchangeKey }: Card): Uint8Array {
    try {
      return platform.agree(this.#exchange, platform.fromHex(exchangeKey))
    } catch (cause) {
      const message = `The card of ${id} has an exchange key that keeps no secret. Create a session with a new card.`
      throw new MheError('INVALID_SESSION', message, { cause })
    }
  }
}

/** Whether a card of any version is this identity's. */
export const isCardOf = (card: Card, identity: Identity): boolean =>
  card.id === identity.id &&
  card.signingKey === identity.signingKey &&
  card.exchangeKey === identity.exchangeKey &&
  (card.kemKey === undefined || card.kemKey === identity.kemKey)

/** Whether the holder of `card` made `signature` with `Identity.sign(label, ...fields)`. */
export function isSignedBy(card: Card, signature: Uint8Array, label: string, ...fields: Field[]): boolean {
  return platform.verify(card.signingKey, frame(label, fields).finish(), signature)
}
