// A seeded committee that runs protocols with no executor, and that knows the ideal key.
import { createHash } from 'node:crypto'
import { keyRing } from '../../protocols/scheme/rings.js'
import { parmsId } from '../../protocols/seal/layout.js'
import { readCiphertext } from '../../protocols/seal/read.js'
import { assemble, object, u64 } from '../../protocols/seal/write.js'
import { Identity, Protocol, Session } from '../../src/index.js'

/** The smallest parameters that leave room for a flood. */
export const tiny = { scheme: 'bfv', degree: 4096, primeBits: [36, 35, 35], plainModulus: 65537n }

const sha256 = (text) => createHash('sha256').update(text).digest()
const identities = new Map()

export function identity(id) {
  if (!identities.has(id)) identities.set(id, new Identity(id, sha256(id)))
  return identities.get(id)
}

export function card(id) {
  const { signingKey, exchangeKey } = identity(id)
  return { id, signingKey, exchangeKey, certificate: sha256(`certificate ${id}`).toString('base64') }
}

export const names = (count) => Array.from({ length: count }, (_, i) => `p${i}`)

export const makeSession = ({ parties = 3, threshold = 2, weights = {}, parameters = tiny, ...rest } = {}) =>
  new Session({
    coordinator: card('coordinator'),
    members: (Array.isArray(parties) ? parties : names(parties)).map((id) => ({
      ...card(id),
      weight: weights[id],
    })),
    threshold,
    parameters,
    seed: '5e'.repeat(32),
    ...rest,
  })

function power(base, exponent, q) {
  let result = 1n
  for (const bit of exponent.toString(2)) result = (result * result * (bit === '1' ? base : 1n)) % q
  return result
}

/** f(0) from pairs of a point and f's words there, in plain BigInt. */
export function interpolate(ring, values) {
  const out = new BigUint64Array(ring.wordBytes / 8)
  for (const [x, bytes] of values) {
    const words = new BigUint64Array(Uint8Array.from(bytes).buffer)
    for (const [row, q] of ring.moduli.entries()) {
      let weight = 1n
      for (const [m] of values)
        if (m !== x) weight = (weight * BigInt(m) * power(q + BigInt(m - x), q - 2n, q)) % q
      for (let i = row * ring.degree; i < (row + 1) * ring.degree; i++)
        out[i] = (out[i] + weight * words[i]) % q
    }
  }
  return ring.fromWords(new Uint8Array(out.buffer), 'ntt')
}

export class Committee {
  #secret

  /** `dealers` default to the first members who reach the threshold. */
  static async create({ protocols = [], previous, key = 'same', dealers, ...options } = {}) {
    const committee = new Committee()
    const follows = previous && { session: previous.session, key }
    const session = makeSession({ parameters: previous?.session.parameters, follows, ...options })
    const ids = session.members.map(({ id }) => id)
    const quorum = ids.slice(0, ids.findIndex((_, i) => session.isQuorum(ids.slice(0, i + 1))) + 1)
    Object.assign(committee, { session, protocols, previous, quorum, ring: keyRing(session.parameters) })
    const isReshare = previous && key === 'same'
    const dealing = await committee.complete(
      isReshare ? 'RESHARE' : 'SKG',
      dealers ?? (isReshare ? previous.quorum : quorum),
    )
    const keyShares = new Map(ids.map((id) => [id, dealing.keyShare(identity(id))]))
    return Object.assign(committee, { dealing, keyShares, keyId: keyShares.get(ids[0]).keyId })
  }

  secrets(id) {
    const previousKeyShare = this.previous?.keyShares.get(id)
    return { identity: identity(id), keyShare: this.keyShares?.get(id), previousKeyShare }
  }

  /** The first round of a signature, with no share in it yet. */
  start(signature, participants = this.quorum) {
    const { session, protocols } = this
    const type = signature.type ?? signature
    return Protocol.create({
      session,
      protocols,
      signature,
      participants,
      keyId: type === 'SKG' || type === 'RESHARE' ? undefined : this.keyId,
      previousKeyId: type === 'CKS' || type === 'RESHARE' ? this.previous?.keyId : undefined,
    })
  }

  share(protocol, id) {
    return protocol.makeShare(this.secrets(id))
  }

  fill(protocol) {
    for (const id of protocol.senders) protocol.add(this.share(protocol, id))
    return protocol
  }

  /** The last round of a signature, with all its shares. */
  async complete(signature, participants) {
    let protocol = this.fill(await this.start(signature, participants))
    while (!protocol.step.isLast) protocol = this.fill(await protocol.nextRound())
    return protocol
  }

  async run(type, args, participants) {
    const protocol = await this.complete({ type, args }, participants)
    return protocol.output(protocol.receiver && this.secrets(protocol.receiver))
  }

  /** Pairs of a point and the Shamir share there. */
  shamirShares(ids) {
    const { wordBytes } = this.ring
    return ids.flatMap((id) => {
      const words = this.keyShares.get(id).sharedWords()
      return this.session
        .points(id)
        .map((point, k) => [point, words.subarray(k * wordBytes, (k + 1) * wordBytes)])
    })
  }

  /** The key that nobody holds. */
  get secret() {
    this.#secret ??= interpolate(this.ring, this.shamirShares(this.quorum))
    return this.#secret
  }

  /** The same, as a SEAL SecretKey. */
  get secretKey() {
    const { parameters } = this.session
    const count = u64(this.ring.wordBytes / 8)
    const scale = new Uint8Array(Float64Array.of(1).buffer)
    const id = parmsId(parameters, parameters.primes.length)
    return assemble(object([id, count, scale, ...object([count, this.secret])]))
  }

  /** c0 + c1·s. */
  async phase(ciphertext) {
    const { c0, c1, ring } = await readCiphertext(ciphertext, this.session.parameters)
    return c0.toNtt().add(c1.toNtt().mul(this.secret.reduce(ring)))
  }
}

/** The last polynomials of a share or an aggregate, one for each ring. */
export function polysOf(share, ...rings) {
  let end = share.length - rings.reduce((sum, ring) => sum + ring.packedBytes, 0)
  return rings.map((ring) => {
    end += ring.packedBytes
    return ring.fromPacked(share.subarray(end - ring.packedBytes, end), 'ntt')
  })
}

/** The root mean square and the largest of the centred coefficients, in units of `unit`. */
export function spread(poly, unit = 1n) {
  const sizes = poly.toBigInts().map((x) => Math.abs(Number(x)) / Number(unit))
  const deviation = Math.sqrt(sizes.reduce((sum, x) => sum + x * x, 0) / sizes.length)
  return { deviation, largest: sizes.reduce((a, b) => Math.max(a, b)) }
}

/** Whether the coefficients fill the modulus. A flood alone reaches Q/8. */
export const looksUniform = (poly) => poly.toCoefficients().magnitude() > 0.49

export const hex = (bytes) => createHash('sha256').update(bytes).digest('hex')

export const subsets = (items, size) =>
  size === 0
    ? [[]]
    : items.flatMap((item, i) => subsets(items.slice(i + 1), size - 1).map((rest) => [item, ...rest]))

/** The code of the MheError that `work` throws or rejects with; anything else is passed on. */
export async function codeOf(work) {
  try {
    await (typeof work === 'function' ? work() : work)
    return 'no error'
  } catch (error) {
    if (error.name === 'MheError') return error.code
    throw error
  }
}
