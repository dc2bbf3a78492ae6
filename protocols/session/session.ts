import { Writer } from '../base/bytes.js'
import { checkInteger, MheError, quote } from '../base/errors.js'
import { hash, isDigest } from '../base/hash.js'
import { randomBytes, toHex } from '../base/platform.js'
import { type Parameters, type ParametersLike, resolveParameters } from '../scheme/parameters.js'
import { writeParameters } from '../seal/write.js'
import { type Card, checkNodeId, versionOfCard } from './identity.js'

export interface Member extends Card {
  /** How many Shamir points the member holds. The threshold counts points. */
  readonly weight: number
}

export interface SessionOptions {
  readonly coordinator: Card
  /** `HOST:PORT` of the coordinator and its standbys. None for a session in one process. */
  readonly addresses?: readonly string[]
  readonly members: readonly (Card & { readonly weight?: number })[]
  readonly threshold: number
  /** Default: those of the session that this one follows, or else `bfv-8192`. */
  readonly parameters?: ParametersLike
  /** The public seed, 64 hex digits. Default: a random one. */
  readonly seed?: string
  /** The session before this one, and whether this one keeps its key or starts a fresh one. */
  readonly follows?: { readonly session: SessionOptions; readonly key: 'same' | 'fresh' }
}

export const MAX_POINTS = 10_000
export const MAX_ADDRESSES = 16
/** A session holds all those before it. */
export const MAX_GENERATIONS = 100

function invalid(message: string): never {
  throw new MheError('INVALID_SESSION', message)
}

function versionOf(cards: readonly Card[], follows: Session['follows']): Session['version'] {
  const previous = follows?.session.version
  const versions = cards.map(versionOfCard)
  if (versions.includes(1) || (follows?.key === 'same' && previous === 1)) return 1
  // Version 3 needs no new keys, so a session that has reached it is not taken back by an older card.
  return versions.includes(2) && previous !== 3 ? 2 : 3
}

/** Who takes part and under which parameters: immutable and public. */
export class Session implements SessionOptions {
  /** The digest of everything below. Organisations compare it by another channel. */
  readonly id: string
  /**
   * 2 if every card is of version 2, and the key was generated in such a session. Then sums are checked,
   * inputs carry proofs and pair keys are hybrid. 3 if, besides, every card is of version 3 or the session
   * before is. Then statistics are added up under the sum key. A session lists all its cards in its own version.
   */
  readonly version: 1 | 2 | 3
  readonly coordinator: Card
  readonly addresses: readonly string[]
  /** Sorted by id. */
  readonly members: readonly Member[]
  readonly threshold: number
  readonly parameters: Parameters
  readonly seed: string
  readonly follows: { readonly session: Session; readonly key: 'same' | 'fresh' } | undefined
  readonly #cards = new Map<string, Card>()
  readonly #points = new Map<string, number[]>()
  readonly #generation: number

  constructor(options: SessionOptions) {
    const { follows } = options
    this.follows = follows && Object.freeze({ session: Session.from(follows.session), key: follows.key })
    const previous = this.follows?.session
    this.#generation = previous ? previous.#generation + 1 : 1
    this.version = versionOf([options.coordinator, ...options.members], this.follows)
    const listed = <T extends Card>(card: T): T => ({
      ...card,
      kemKey: this.version > 1 ? card.kemKey : undefined,
      version: this.version > 2 ? 3 : undefined,
    })
    this.coordinator = Object.freeze(checkCard(listed(options.coordinator)))
    this.addresses = Object.freeze((options.addresses ?? []).map(checkAddress))
    this.members = Object.freeze(
      options.members
        .map(listed)
        .map(checkMember)
        .sort((a, b) => (a.id < b.id ? -1 : 1)),
    )
    this.parameters = resolveParameters(options.parameters ?? previous?.parameters ?? 'bfv-8192')
    this.seed = options.seed ?? toHex(randomBytes(32))
    if (!isDigest(this.seed)) invalid('The public seed must be 64 lower-case hex digits.')
    checkInteger('The number of addresses', this.addresses.length, 0, MAX_ADDRESSES, 'INVALID_SESSION')
    if (this.members.length < 2) invalid('A session needs at least two members.')

    let points = 0
    for (const { id, weight } of this.members) {
      if (points + weight > MAX_POINTS) invalid(`The members' weights may add up to ${MAX_POINTS} at most.`)
      this.#points.set(
        id,
        Array.from({ length: weight }, () => ++points),
      )
    }
    this.threshold = checkInteger('The threshold', options.threshold, 2, points, 'INVALID_SESSION')
    const alone = this.members.find(({ weight }) => weight >= this.threshold)
    if (alone) invalid(`${alone.id} could decrypt alone. Keep every weight below the threshold.`)

    this.#addCards()
    this.#checkFollows()
    this.id = hash('session', this.#encode())
    Object.freeze(this)
  }

  /** A Session as it is, or one built from plain data. */
  static from(options: SessionOptions): Session {
    return options instanceof Session ? options : new Session(options)
  }

  /** SEAL's EncryptionParameters, as bytes. */
  get sealParameters(): Uint8Array {
    return writeParameters(this.parameters)
  }

  /** The most ternary secrets that the key is a sum of. Noise bounds grow with it. */
  get dealers(): number {
    if (this.follows?.key === 'same') return this.follows.session.dealers
    return Math.min(this.threshold, this.members.length)
  }

  /** Everyone who may connect: the coordinator, the members, and the members of the session before. */
  get nodes(): Card[] {
    return [...this.#cards.values()]
  }

  card(id: string): Card {
    const card = this.#cards.get(id)
    if (card) return card
    throw new MheError('NOT_FOUND', `${quote(id)} is not a node of this session.`)
  }

  /** The Shamir points of a member, numbered from 1; none for anyone else. */
  points(id: string): readonly number[] {
    return this.#points.get(id) ?? []
  }

  /** Whether these nodes together reach the threshold. */
  isQuorum(ids: Iterable<string>): boolean {
    let points = 0
    for (const id of ids) points += this.points(id).length
    return points >= this.threshold
  }

  #addCards(): void {
    const leavers = (this.follows?.session.members ?? []).filter((old) => {
      const current = this.members.find(({ id }) => id === old.id)
      const [now = [], before] = [current && credentials(current), credentials(old)]
      if (now.slice(0, before.length).some((credential, i) => credential !== before[i])) {
        invalid(`${old.id} has other keys than in the session before. Give a new identity a new name.`)
      }
      return !current
    })
    const owners = new Map<string, string>()
    for (const card of [this.coordinator, ...this.members, ...leavers]) {
      if (this.#cards.has(card.id)) {
        invalid(
          `The name ${card.id} is used twice. The coordinator and each member need an identity of their own.`,
        )
      }
      for (const credential of credentials(card)) {
        if (owners.has(credential)) invalid(`${owners.get(credential)} and ${card.id} have the same key.`)
        owners.set(credential, card.id)
      }
      this.#cards.set(card.id, card)
    }
  }

  #checkFollows(): void {
    if (!this.follows) return
    if (!['same', 'fresh'].includes(this.follows.key)) invalid('follows.key is "same" or "fresh".')
    if (this.follows.key === 'same' && this.version < this.follows.session.version)
      invalid(
        'A card of version 1 would take the protection of version 2 from this key. Run "mhe upgrade" on its home and use the new card, or start a fresh key.',
      )
    if (this.#generation > MAX_GENERATIONS)
      invalid(`At most ${MAX_GENERATIONS} sessions may follow one another.`)
    if (toHex(this.sealParameters) !== toHex(this.follows.session.sealParameters)) {
      invalid('A session must have the parameters of the one it follows. Leave them out to inherit them.')
    }
  }

  #encode(): Uint8Array {
    const { scheme, degree, primes, plainModulus } = this.parameters
    const writer = new Writer()
    const card = (node: Card): Writer =>
      writer.list([node.id, ...credentials(node)], (text) => writer.text(text))
    card(this.coordinator)
      .list(this.addresses, (address) => writer.text(address))
      .list(this.members, (member) => card(member).u32(member.weight))
      .u32(this.threshold)
      .text(scheme)
      .u32(degree)
      .list(primes, (prime) => writer.u64(prime))
      .u64(plainModulus)
      .text(this.seed)
      .text(this.follows?.session.id ?? '')
      .text(this.follows?.key ?? '')
    // The cards' keys tell version 1 from version 2.
    return (this.version > 2 ? writer.u32(this.version) : writer).finish()
  }
}

export const credentials = (card: Card): string[] => [
  card.signingKey,
  card.exchangeKey,
  card.certificate,
  ...(card.kemKey ? [card.kemKey] : []),
]

export function checkCard({ id, signingKey, exchangeKey, certificate, kemKey, version }: Card): Card {
  checkNodeId(id)
  if (
    !isDigest(signingKey) ||
    !isDigest(exchangeKey) ||
    !/^[A-Za-z0-9+/]{1,4096}={0,2}$/.test(certificate) ||
    (kemKey !== undefined && !/^[A-Za-z0-9+/]{1579}=$/.test(kemKey)) ||
    (version === 3 && kemKey === undefined)
  ) {
    invalid(`The card of ${id} has a damaged key or certificate. Ask for the card again.`)
  }
  return {
    id,
    signingKey,
    exchangeKey,
    certificate,
    ...(kemKey && { kemKey }),
    ...(version === 3 && { version }),
  }
}

function checkMember(member: Card & { readonly weight?: number }): Member {
  const card = checkCard(member)
  const weight = checkInteger(
    `The weight of ${card.id}`,
    member.weight ?? 1,
    1,
    MAX_POINTS,
    'INVALID_SESSION',
  )
  return Object.freeze({ ...card, weight })
}

function checkAddress(address: string): string {
  const port = Number(/^(?:[A-Za-z0-9._-]{1,253}|\[[0-9A-Fa-f:.]{2,45}\]):(\d{1,5})$/.exec(address)?.[1])
  if (port >= 1 && port <= 65535) return address
  return invalid(`${quote(address)} is not an address. Write HOST:PORT, such as mhe.example.org:7400.`)
}
