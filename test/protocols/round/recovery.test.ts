// The coordinator and T − 1 points against two honest members, in plain BigInt modulo the first prime.
//
// Without pads, an honest share is h = ±a·(c·s + known) + e for a public fraction c. If cᵢ/cⱼ = α/β,
// then β·hᵢ − α·hⱼ is β·eᵢ − α·eⱼ once the known part is taken off. Modulo a large α that gives eᵢ, and then s.
import { describe, expect, test } from 'vitest'
import { codec, Descriptor, defineProtocol, Protocol, Ring } from '../../../src/index.js'
import { Committee, codeOf, hex, identity, looksUniform, polysOf, spread, subsets } from '../committee.js'
import { inVersion1, unpaddedShare } from './unpadded.js'

const LARGEST_ERROR = 21n
const abs = (x) => (x < 0n ? -x : x)
const gcd = (a, b) => (b === 0n ? abs(a) : gcd(b, a % b))
const mod = (x, m) => ((x % m) + m) % m
const centre = (x, m) => mod(x + m / 2n, m) - m / 2n
function invert(x, m) {
  let [a, b, u, v] = [mod(x, m), m, 1n, 0n]
  while (b > 0n) [a, b, u, v] = [b, a % b, v, u - (a / b) * v]
  return mod(u, m)
}

// Fractions, as [top, bottom].
const lowest = ([a, b]) => [a / gcd(a, b), b / gcd(a, b)]
const times = ([a, b], [c, d]) => lowest([a * c, b * d])
const plus = ([a, b], [c, d]) => lowest([a * d + c * b, b * d])
const lagrange = (points, k, x) =>
  points.reduce((weight, m) => (m === k ? weight : times(weight, [BigInt(x - m), BigInt(k - m)])), [1n, 1n])

const own = (secret) => ({
  kind: 'setup',
  needsApproval: false,
  args: {},
  input: codec.none,
  output: codec.none,
  shape: ({ ring }) => [{ ring, form: 'ntt' }],
  share: (context) => [
    context.error().sub(context.ring.uniform(context.publicRandom('a')).mul(context[secret])),
  ],
  finalize: () => undefined,
})
const protocols = [
  defineProtocol({ ...own('secret'), name: 'OWN' }),
  defineProtocol({ ...own('previousSecret'), name: 'OLD', keys: ['previous'] }),
]

/** The share's last polynomial is sign·a·sᵢ + e, at least modulo the first prime. */
const targets = {
  CKG: { label: 'a', sign: -1n },
  'RTG(step=1)': { label: 1, sign: -1n },
  RKG: { label: 1, sign: 1n },
  OWN: { label: 'a', sign: -1n },
}

/** The coalition, participants and pair of honest members with the largest α. */
function plan(session) {
  const ids = session.members.map(({ id }) => id)
  const pointsOf = (members) => members.flatMap((id) => session.points(id))
  const all = ids.flatMap((_, size) => subsets(ids, size + 1))
  const sets = all.filter(
    (set) =>
      session.isQuorum(set) && set.every((id) => !session.isQuorum(set.filter((other) => other !== id))),
  )
  let best = { alpha: 0n }
  for (const coalition of all.filter((members) => pointsOf(members).length === session.threshold - 1)) {
    const known = [0, ...pointsOf(coalition)]
    for (const set of sets) {
      // The weight of f(k) in a member's sᵢ.
      const weight = (id, k) =>
        session
          .points(id)
          .map((x) => times(lagrange(pointsOf(set), x, 0), lagrange(known, k, x)))
          .reduce(plus)
      const honest = set.filter((id) => !coalition.includes(id) && weight(id, 0)[0] !== 0n)
      for (const pair of subsets(honest, 2).flatMap((two) => [two, two.toReversed()])) {
        const [alpha, beta] = times(weight(pair[0], 0), weight(pair[1], 0).toReversed())
        if (abs(alpha) > abs(best.alpha)) best = { coalition, set, pair, weight, alpha, beta }
      }
    }
  }
  return best
}

/** What is left of the two shares, and the key that follows if that is their errors. */
function attack(holders, { coalition, pair, weight, alpha, beta }, protocol, shareOf, { label, sign }) {
  const [q] = holders.ring.moduli
  const ring = Ring.of(holders.ring.degree, [q])
  const residue = ([top, bottom]) => top * invert(bottom, q)
  const a = ring.uniform(protocol.publicRandom(label)).scale(sign)
  const [first, second] = pair.map((id) =>
    holders
      .shamirShares(coalition)
      .reduce(
        (rest, [point, words]) =>
          rest.sub(
            a.mul(holders.ring.fromWords(words, 'ntt').reduce(ring)).scale(residue(weight(id, point))),
          ),
        polysOf(shareOf(id), holders.ring)[0].reduce(ring),
      ),
  )
  const left = first.scale(beta).sub(second.scale(alpha))
  const factor = invert(beta, abs(alpha))
  const error = ring.fromBigInts(left.toBigInts().map((x) => centre(x * factor, abs(alpha))))
  const inverses = new BigUint64Array(a.toWords().buffer).map((x) => invert(x, q))
  const key = first
    .sub(error.toNtt())
    .mul(ring.fromWords(new Uint8Array(inverses.buffer), 'ntt'))
    .scale(residue(weight(pair[0], 0).toReversed()))
  return { left, isKey: hex(key.toWords()) === hex(holders.secret.reduce(ring).toWords()) }
}

const fiveOfEight = await Committee.create({ protocols, parties: 8, threshold: 5 })
const reshared = await Committee.create({ protocols, previous: fiveOfEight, parties: 7, threshold: 4 })
const committees = {
  '2-of-3': await Committee.create({ protocols }),
  '5-of-8': fiveOfEight,
  'with weights': await Committee.create({ protocols, parties: 6, threshold: 5, weights: { p1: 2, p4: 3 } }),
  'after RESHARE': reshared,
}

async function checkBothRules(committee, holders, padded, scheme, target) {
  const { alpha, beta } = scheme
  const unpadded = await inVersion1(committee.session, padded, protocols)
  const before = attack(
    holders,
    scheme,
    unpadded,
    (id) => unpaddedShare(unpadded, committee.secrets(id)),
    target,
  )
  expect(spread(before.left).largest).toBeLessThanOrEqual(Number(LARGEST_ERROR * (abs(alpha) + abs(beta))))
  // At 2-of-3, α is 4: the errors are not all given away, only narrowed down for a lattice attack.
  expect(before.isKey).toBe(committee !== committees['2-of-3'])

  const after = attack(holders, scheme, padded, (id) => committee.share(padded, id), target)
  expect([looksUniform(after.left), after.isKey]).toEqual([true, false])
  expect(padded.descriptor.version).toBe(2)
  expect(() => committee.share(unpadded, scheme.pair[0])).toThrow(/Upgrade mhe-executor on the coordinator/)
}

describe.each(Object.entries(committees))('%s', (_, committee) => {
  const scheme = plan(committee.session)
  test.each(Object.keys(targets))('%s gives the key away without pads, and nothing with them', async (type) =>
    checkBothRules(committee, committee, await committee.start(type, scheme.set), scheme, targets[type]),
  )
})

test('the key of the session before is padded too', async () => {
  const scheme = plan(fiveOfEight.session)
  const { session } = reshared
  const options = {
    session,
    protocols,
    signature: 'OLD',
    participants: scheme.set,
    previousKeyId: fiveOfEight.keyId,
  }
  await checkBothRules(reshared, fiveOfEight, await Protocol.create(options), scheme, targets.OWN)
})

test('pads cancel among the holders of each key, and differ by key, set and session', async () => {
  const seen = []
  const probe = defineProtocol({
    ...own('secret'),
    name: 'PROBE',
    keys: ['previous', 'current'],
    shape: ({ ring }) => [0, 1].map(() => ({ ring, form: 'ntt' })),
    share: ({ secret, previousSecret }) => [secret, previousSecret],
  })
  const previous = await Committee.create({ parties: ['a', 'b', 'c', 'd'], threshold: 3 })
  for (const seed of ['01', '02']) {
    const next = await Committee.create({
      previous,
      key: 'fresh',
      seed: seed.repeat(32),
      protocols: [probe],
      parties: ['b', 'c', 'e', 'f'],
      threshold: 3,
    })
    const { session, ring, keyId } = next
    for (const participants of [
      ['a', 'b', 'c', 'e'],
      ['a', 'b', 'c', 'f'],
    ]) {
      const protocol = await Protocol.create({
        session,
        protocols: [probe],
        signature: 'PROBE',
        participants,
        keyId,
        previousKeyId: previous.keyId,
      })
      const [current, old] = polysOf(next.share(protocol, 'b'), ring, ring)
      seen.push(
        current.sub(next.keyShares.get('b').additive(session, 'b', participants)),
        old.sub(previous.keyShares.get('b').additive(previous.session, 'b', participants)),
      )
      const sums = polysOf(next.fill(protocol).encodeAggregate(), ring, ring)
      expect(sums.map((sum) => hex(sum.toWords()))).toEqual(
        [next, previous].map(({ secret }) => hex(secret.toWords())),
      )
    }
  }
  expect(seen.every(looksUniform)).toBe(true)
  expect(new Set(seen.map((pad) => hex(pad.toWords()))).size).toBe(8)
})

test('a share is the same whether its additive share was remembered, forgotten or never made', async () => {
  const others = subsets(['p1', 'p2', 'p3', 'p4', 'p5', 'p6', 'p7'], 4).slice(0, 11)
  const rounds = await Promise.all(others.map((set) => fiveOfEight.start('CKG', ['p0', ...set])))
  const anew = (round) =>
    round.makeShare({ identity: identity('p0'), keyShare: fiveOfEight.dealing.keyShare(identity('p0')) })
  const expected = rounds.map((round) => hex(anew(round)))
  for (const order of [[...rounds.keys()], [...rounds.keys()].reverse()])
    for (const i of order) expect(hex(fiveOfEight.share(rounds[i], 'p0'))).toBe(expected[i])

  const keyShare = fiveOfEight.dealing.keyShare(identity('p0'))
  rounds[0].makeShare({ identity: identity('p0'), keyShare })
  const remembered = keyShare.recent(fiveOfEight.ring.wordBytes)
  expect(remembered.some(Boolean)).toBe(true)
  keyShare.wipe()
  expect(remembered.some(Boolean)).toBe(false)
})

test('version 1 stays wherever it is safe, so that older nodes can take part', async () => {
  const all = await Committee.create({ parties: 3, threshold: 3 })
  const versionOf = async (committee, type) => (await committee.start(type)).descriptor.version
  expect([
    await versionOf(all, 'CKG'),
    await versionOf(all, 'RKG'),
    await versionOf(fiveOfEight, 'SKG'),
  ]).toEqual([1, 1, 1])
  expect(reshared.dealing.descriptor.version).toBe(1)
})

test('only a public key has generations, and each has randomness of its own', async () => {
  const { session, keyId, quorum: participants } = await Committee.create({ parties: 3, threshold: 3 })
  const create = (signature, generation, key = keyId) =>
    Protocol.create({ session, signature, participants, keyId: key || undefined, generation })
  const rounds = await Promise.all([0, 1, 2].map((generation) => create('CKG', generation)))
  expect(new Set(rounds.map((round) => hex(round.publicRandom('a').stream()(32)))).size).toBe(3)
  expect(Descriptor.fromBytes(rounds[2].descriptor.toBytes())).toMatchObject({ version: 2, generation: 2 })
  expect(await codeOf(create('SKG', 1, ''))).toBe('INVALID_ARGUMENT')
  expect(await codeOf(() => new Descriptor({ ...rounds[1].descriptor, version: 1 }))).toBe('INVALID_ARGUMENT')
})
