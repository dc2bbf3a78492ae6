// Lying dealers, with the coordinator's help, against the sum key. Each attack runs twice: it succeeds with its
// defence taken out, and fails with it. p0 is honest, and p1 lies.
import { afterEach, describe, expect, test, vi } from 'vitest'
import { MemoryStore } from '../../executor/store.js'
import { concat } from '../../protocols/base/bytes.js'
import { MheError } from '../../protocols/base/errors.js'
import { digest } from '../../protocols/base/hash.js'
import { mod, power } from '../../protocols/base/modular.js'
import { fromHex } from '../../protocols/base/platform.js'
import { readInput } from '../../protocols/proof/input.js'
import { partProofBytes, provePart } from '../../protocols/proof/key-part.js'
import { Prg } from '../../protocols/ring/index.js'
import { signEntry } from '../../protocols/round/entries.js'
import { encodeEvidence, signReceipt } from '../../protocols/round/evidence.js'
import { Nonces } from '../../protocols/round/nonces.js'
import { encodeShare } from '../../protocols/round/share.js'
import { acceptSumKey, publicKeyOf } from '../../protocols/round/sum-key.js'
import { sumParameters } from '../../protocols/scheme/parameters.js'
import { keyRing } from '../../protocols/scheme/rings.js'
import * as dealer from '../../protocols/sumkey.js'
import { Descriptor, Protocol, verifyEvidence } from '../../src/index.js'
import { misbehave } from '../../src/testing/index.js'
import { record, startRig } from '../support/rig.js'
import { decrypt, decryptWith, encrypt, keysOf, offPolynomial, signal } from '../support/sum-key.js'

const SECRETS = [41, 7, 99]
const ring = keyRing(sumParameters())
const HALF = ring.degree / 2
const [commit, reveal] = dealer.sumKey.rounds.map(({ listing }) => listing)
const polyOf = (part) => ring.fromPacked(part, 'coefficients')

afterEach(() => void vi.restoreAllMocks())

/** Modulo the smallest prime, X^N + 1 has the factor X^(N/2) − i. So a pair of coefficients is a Gaussian integer modulo π. */
const q = ring.moduli[3]
const i = [2n, 3n, 5n, 7n, 11n, 13n, 17n]
  .map((g) => power(g, (q - 1n) / 4n, q))
  .find((x) => (x * x) % q === q - 1n)
const pi = (() => {
  let [x, y] = [q, i]
  while (y * y > q) [x, y] = [y, x % y]
  return [x % y, -(x % y)].map((other) => [y, other]).find(([re, im]) => mod(re + i * im, q) === 0n)
})()

/** The shortest polynomial that is the same as this one modulo that prime and that factor. */
function shortest(poly): bigint[] {
  const all = poly.toBigInts()
  const round = (x) => (x + q / 2n - mod(x + q / 2n, q)) / q
  for (let k = 0; k < HALF; k++) {
    const z = mod(all[k] + i * all[k + HALF], q)
    const [re, im] = [round(z * pi[0]), round(-z * pi[1])]
    all[k] = z - (re * pi[0] - im * pi[1])
    all[k + HALF] = -(re * pi[1] + im * pi[0])
  }
  return all
}

/** Encrypts under the key, and tries to read that with no key. It works where the public key vanishes. */
function readWithoutKey(key): number[] {
  const t = 257n
  const [, c0] = readInput(sumParameters(), encrypt(key, SECRETS, t))
  // t·c0 = t·pk0·u + v, and v is −Q·P·m/2 modulo t.
  const factor = power(mod(-ring.modulus, t), t - 2n, t) * 2n
  return shortest(c0.scale(t))
    .slice(0, 3)
    .map((v) => Number(mod(v * factor, t)))
}

class Zeros extends Prg {
  stream = () => (length) => new Uint8Array(length)
}

/** A part that cancels the honest one there. Its error has 21 bits, and the proof's slack admits that if the masks are zero. */
function cancelling(honestPart) {
  const error = shortest(polyOf(honestPart).neg())
  const part = ring.fromBigInts(error).toPacked()
  const witness = (any) => [any.zero('coefficients'), any.fromBigInts(error)]
  const prove = (context) =>
    provePart(dealer.statementOf(context, 'p1'), part, witness, () => new Zeros(new Uint8Array(32)))
  return { part, prove }
}

/** p1 makes its entries with `lie`, which may give none and so stay honest. It reveals only once it has seen p0's part. */
async function startAttack(lie: { commit?; reveal? }) {
  const rig = await startRig(3, 2, { version: 3, maxAttempts: 3 })
  const seen = { parts: [], commitments: [], faults: record(rig.nodes.coordinator, 'fault'), reveals: 0 }
  const honest = { commit: commit.entry, reveal: reveal.entry }
  vi.spyOn(commit, 'entry').mockImplementation((context) => {
    const part = context.nodeId === 'p1' ? lie.commit?.(context, seen) : undefined
    const entry = part
      ? fromHex(context.nonce + dealer.hashOfPart(context, 'p1', part))
      : honest.commit(context)
    if (context.nodeId === 'p0') seen.commitments.push(entry)
    return entry
  })
  vi.spyOn(reveal, 'entry').mockImplementation((context) => {
    const entry = (context.nodeId === 'p1' && lie.reveal?.(context, seen)) || honest.reveal(context)
    if (context.nodeId === 'p0') seen.parts.push(dealer.partIn(context, entry))
    return entry
  })
  const { shares } = rig.nodes.p1.participant
  const participate = shares.participate.bind(shares)
  vi.spyOn(shares, 'participate').mockImplementation(async (bytes, incoming) => {
    if (Descriptor.fromBytes(bytes).signature.type === 'SUMKEY2')
      await vi.waitUntil(() => seen.parts.length > 0, { timeout: 60_000 })
    return participate(bytes, incoming)
  })
  const make = async (participants?) => {
    const { descriptor } = await rig.nodes.coordinator.submit('SUMKEY', {}, participants)
    return keysOf(rig.nodes.p2).get(descriptor.id, signal)
  }
  return { ...rig, seen, make }
}

/** The liar is named with evidence, and the others make a key that works. */
async function expectConviction({ seen, session, nodes }, key, reason) {
  expect(key.dealers).toEqual(['p0', 'p2'])
  expect(seen.faults.map(({ id }) => id)).toEqual(['p1'])
  const verdict = await verifyEvidence(session, seen.faults[0].evidence)
  expect(verdict).toMatchObject({ member: 'p1', reason: expect.stringContaining(reason) })
  expect(await decrypt([nodes.p0, nodes.p2], key, encrypt(key, SECRETS))).toEqual(SECRETS)
}

describe('the last dealer picks its part by the honest one, and proves it', () => {
  const lie = {
    reveal(context, { parts }) {
      const { part, prove } = cancelling(parts[0])
      return concat([part, prove(context)])
    },
  }

  test('without the commitment, anyone reads a ciphertext with no key', async () => {
    vi.spyOn(reveal, 'faultIn').mockImplementation((...all) =>
      dealer.hasProof(...all) ? undefined : 'has a false proof',
    )
    const { make } = await startAttack(lie)
    expect(readWithoutKey(await make())).toEqual(SECRETS)
  })

  test('with it, the dealer is convicted', async () => {
    const attack = await startAttack(lie)
    const key = await attack.make()
    await expectConviction(attack, key, 'does not open its commitment')
    expect(readWithoutKey(key)).not.toEqual(SECRETS)
  })
})

describe('a dealer shifts its part blindly, and commits to that', () => {
  const STEP = 1024
  const shifted = (context) =>
    polyOf(dealer.partOf(context))
      .add(ring.fromBigInts([(ring.modulus * BigInt(STEP)) / (2n * 65537n)]))
      .toPacked()
  const lie = {
    commit: shifted,
    reveal: (context) => concat([shifted(context), new Uint8Array(partProofBytes(sumParameters()))]),
  }
  const withoutProof = () =>
    vi
      .spyOn(reveal, 'faultIn')
      .mockImplementation((context, sender, entry) =>
        dealer.opensCommitment(context, sender, dealer.partIn(context, entry)) ? undefined : 'does not open',
      )

  test("without the proof, a decryption shows the encryptor's randomness", async () => {
    withoutProof()
    const { make, nodes } = await startAttack(lie)
    const key = await make()
    const input = encrypt(key, SECRETS)
    const opened = await decryptWith(
      (id, request) => keysOf(nodes[id]).secrets(request, signal),
      key,
      ['p0', 'p2'],
      input,
    )
    const u = ring.fromBigInts(opened.map((value) => BigInt(Math.round(value / STEP))))
    // c1 − a·u is a small error for the true u alone, and u opens every coefficient of c0.
    const [c1] = readInput(sumParameters(), input)
    const error = c1.toNtt().sub(publicKeyOf(key).c1.mul(u.toNtt())).toBigInts()
    expect(error.every((x) => x >= -21n && x <= 21n)).toBe(true)
  })

  test('with it, the dealer is convicted', async () => {
    const attack = await startAttack(lie)
    await expectConviction(attack, await attack.make(), 'has a false proof')
  })

  test('a coordinator that skips the check gets no dealing, and is convicted too', async () => {
    const spy = withoutProof()
    const { nodes, session, make } = await startAttack(lie)
    const faults = [nodes.p0, nodes.p1].map((node) => record(node, 'fault'))
    nodes.coordinator.on(
      'completed',
      ({ descriptor }) => descriptor.signature.type === 'SUMKEY2' && spy.mockRestore(),
    )
    await expect(make(['p0', 'p1'])).rejects.toMatchObject({ code: 'FALSE_SUM' })
    const [{ evidence }] = faults.flat()
    expect((await verifyEvidence(session, evidence)).member).toBe('coordinator')
  })

  test('nobody accepts the transcript of such a key', async () => {
    const spy = withoutProof()
    const { nodes, session, make } = await startAttack(lie)
    const { id } = await make()
    const transcript = await keysOf(nodes.coordinator).transcript(id, signal)
    spy.mockRestore()
    const refusal = { code: 'FALSE_SUM', message: expect.stringContaining('p1 has a false proof') }
    await expect(acceptSumKey(session, transcript)).rejects.toMatchObject(refusal)
    await expect(keysOf(nodes.p0).get(id, signal)).rejects.toMatchObject(refusal)
    const request = { keyId: id, quorum: ['p0', 'p1'], descriptor: id }
    await expect(keysOf(nodes.p0).secrets(request, signal)).rejects.toMatchObject(refusal)
  })
})

describe('the liar sees the honest part, breaks off, and commits to one that cancels it', () => {
  const lie = {
    commit: (_, { parts }) => parts[0] && cancelling(parts[0]).part,
    reveal(context, seen) {
      if (seen.reveals++ === 0) throw new MheError('REFUSED', 'It breaks off.')
      const { part, prove } = cancelling(seen.parts[0])
      return concat([part, prove(context)])
    },
  }

  /** The second try. `isRestored` restarts p0 from a store that knows nothing of the first. */
  async function tryAgain({ isRestored, isReplayed }) {
    const attack = await startAttack(lie)
    const { make, restart, nodes, seen, identities } = attack
    await expect(make(['p0', 'p1'])).rejects.toThrow(/breaks off/)
    if (isRestored) await restart('p0', { store: new MemoryStore() })
    if (isReplayed)
      misbehave(nodes.coordinator, 'SUMKEY1', (list, descriptor) => {
        const old = signEntry(identities.get('p0'), descriptor, seen.commitments[0])
        const replayed = list.slice()
        replayed.set(old, list.length - 2 * old.length)
        return replayed
      })
    return make(['p0', 'p1'])
  }

  describe('a dealer that is restored and asked again', () => {
    const withoutNonce = () => {
      vi.spyOn(Nonces.prototype, 'draw').mockReturnValue('00'.repeat(32))
      vi.spyOn(Nonces.prototype, 'bind').mockImplementation((nonce) => nonce)
    }

    test('with a part that its seed and the descriptor fix, gives the same one, and ciphertexts are read', async () => {
      withoutNonce()
      expect(readWithoutKey(await tryAgain({ isRestored: true, isReplayed: false }))).toEqual(SECRETS)
    })

    test('with a nonce from the system, gives a new part', async () => {
      expect(readWithoutKey(await tryAgain({ isRestored: true, isReplayed: false }))).not.toEqual(SECRETS)
    })

    test('if it took any nonce that it has signed, would reveal for its old commitment', async () => {
      vi.spyOn(Nonces.prototype, 'bind').mockImplementation((nonce) => nonce)
      expect(readWithoutKey(await tryAgain({ isRestored: true, isReplayed: true }))).toEqual(SECRETS)
    })

    test('takes only a live one', async () => {
      await expect(tryAgain({ isRestored: true, isReplayed: true })).rejects.toThrow(/must commit again/)
    })
  })

  describe('two lists for one nonce', () => {
    test('without the binding, ciphertexts are read', async () => {
      const { bind } = Nonces.prototype
      vi.spyOn(Nonces.prototype, 'bind').mockImplementation(function (nonce) {
        return bind.call(this, nonce, { id: 'any list' })
      })
      expect(readWithoutKey(await tryAgain({ isRestored: false, isReplayed: true }))).toEqual(SECRETS)
    })

    test('with it, the dealer refuses the second', async () => {
      await expect(tryAgain({ isRestored: false, isReplayed: true })).rejects.toMatchObject({
        code: 'LEDGER_CONFLICT',
      })
    })
  })
})

describe('a dealing off the polynomial', () => {
  /** How many keys it takes until every quorum decrypts, or 0 if four are not enough. */
  async function keysUntilSound(liar: string, suspects?: string[]) {
    const { nodes } = await startRig(3, 2, { version: 3 })
    const faults = record(nodes.coordinator, 'fault')
    const keys = keysOf(nodes.coordinator)
    misbehave(nodes[liar], 'SUMKEY', offPolynomial)
    let key = await keys.current(signal)
    for (let count = 1; count <= 4; count++) {
      const opened = await decrypt([nodes.p0, nodes.p2], key, encrypt(key, SECRETS)).catch(({ code }) => code)
      expect(opened).toEqual(key.dealers.includes(liar) ? 'DECRYPTION_FAILED' : SECRETS)
      expect(faults).toEqual([])
      if (opened !== 'DECRYPTION_FAILED') return count
      key = await keys.replace(key.id, signal, suspects)
    }
    return 0
  }

  test('with nobody suspected, spoils one key after another', async () => {
    expect(await keysUntilSound('p0', [])).toBe(0)
  })

  test.each(['p0', 'p1'])(
    'by %s gives no wrong number, and the key is made again without it',
    async (liar) => {
      expect([2, 3]).toContain(await keysUntilSound(liar))
    },
  )
})

describe('evidence', () => {
  test('two commitments convict no dealer, and a dealer that is asked twice reveals the same bytes', async () => {
    const { session, identities } = await startRig(2, 2, { version: 3 })
    const nonces = new Nonces()
    const secrets = (id, nonce) => ({ identity: identities.get(id), nonce })
    const first = await Protocol.create({ session, signature: 'SUMKEY', participants: ['p0', 'p1'] })
    const drawn = [nonces.draw(), nonces.draw()]
    const receipts = drawn.map((nonce) => {
      const share = first.makeShare(secrets('p0', nonce))
      return signReceipt(identities.get('p0'), first.descriptor.id, digest(share), share.length)
    })
    expect(receipts[0].digest).not.toBe(receipts[1].digest)
    const evidence = encodeEvidence({ member: 'p0', descriptor: first.descriptor, receipts })
    await expect(verifyEvidence(session, evidence)).rejects.toMatchObject({ code: 'INVALID_EVIDENCE' })

    for (const [k, id] of first.senders.entries()) first.add(first.makeShare(secrets(id, drawn[k])))
    const second = await first.nextRound()
    expect(digest(second.makeShare(secrets('p0', drawn[0])))).toBe(
      digest(second.makeShare(secrets('p0', drawn[0]))),
    )
    expect(() => second.makeShare(secrets('p0', drawn[1]))).toThrow(/lacks the one that this node made/)
    expect(() => second.makeShare(secrets('p0', undefined))).toThrow(/Only an executor/)
  })
})

test('a transcript that is cut, changed, of too few dealers or of another session is refused', async () => {
  const { nodes, session } = await startRig(3, 2, { version: 3 })
  const keys = keysOf(nodes.coordinator)
  const transcript = await keys.transcript((await keys.current(signal)).id, signal)
  const flipped = (at) => transcript.map((byte, k) => (k === at ? byte ^ 1 : byte))
  const { descriptor, list, reveals } = dealer.readTranscript(transcript)
  const second = await Protocol.fromDescriptor(session, descriptor, { inputs: [list] })
  second.add(reveals)
  const alone = await Protocol.fromDescriptor(session, descriptor, { inputs: [list] })
  const entry = signEntry(nodes.p0.node.identity, descriptor, second.entries[0])
  alone.add(encodeShare(descriptor.id, { senders: ['p0'], polys: [], entries: [entry] }))
  const forged = [
    transcript.subarray(0, -1),
    ...[list.byteOffset - transcript.byteOffset + 40, 1000, 300_000, transcript.length - 1].map(flipped),
    dealer.writeTranscript({ descriptor, list, reveals: alone.encodeAggregate() }),
    dealer.writeTranscript({
      descriptor: new Descriptor({ ...descriptor, participants: ['p0'] }),
      list,
      reveals,
    }),
  ]
  for (const bytes of forged)
    await expect(acceptSumKey(session, bytes)).rejects.toMatchObject({ code: 'FALSE_SUM' })
  const other = await startRig(3, 2, { version: 3 })
  await expect(acceptSumKey(other.session, transcript)).rejects.toThrow(/another session/)
})
