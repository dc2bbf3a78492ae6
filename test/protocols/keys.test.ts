// The shared key and the keys made from it, held against the ideal key.
import { describe, expect, test } from 'vitest'
import { PrivateRandomness } from '../../protocols/round/randomness.js'
import { raw, workbench } from '../support/seal.js'
import {
  Committee,
  codeOf,
  hex,
  identity,
  interpolate,
  looksUniform,
  names,
  polysOf,
  spread,
  subsets,
  tiny,
} from './committee.js'

const ERROR_VARIANCE = 10.5
const values = [1, -2, 30_000]

/** 4096 samples give a deviation to about 1 %. */
function expectDeviation(poly, variance, unit = 1n) {
  const ratio = spread(poly, unit).deviation / Math.sqrt(variance)
  expect(ratio).toBeGreaterThan(0.92)
  expect(ratio).toBeLessThan(1.08)
}

async function encrypted(committee) {
  const bench = workbench(committee.session.sealParameters)
  const publicKey = await committee.run('CKG')
  const ciphertext = raw(bench.encrypt(publicKey, values))
  const decrypt = async (by, participants, bytes = ciphertext) =>
    bench.decode(await by.run('DEC', { ciphertext: bytes }, participants), 3)
  return { bench, publicKey, ciphertext, decrypt }
}

test.each([
  ['bfv', 2],
  ['bgv', 3],
  ['bfv', 16],
  ['bfv', 64],
])('%s keys of %i members have the noise that their formulas give', async (scheme, T) => {
  const committee = await Committee.create({ parameters: { ...tiny, scheme }, parties: T, threshold: T })
  const { ring, secret: s } = committee
  const unit = scheme === 'bgv' ? 65537n : 1n
  const gadget = (x, j) => x.onlyRow(j).scale(ring.moduli[2])
  const [keyVariance, errorVariance] = [(2 * T) / 3, ERROR_VARIANCE * T]
  expectDeviation(s, keyVariance)
  expect(spread(s).largest).toBeLessThanOrEqual(T)

  const ckg = await committee.complete('CKG')
  const [b] = polysOf(ckg.encodeAggregate(), ring)
  expectDeviation(b.add(ring.uniform(ckg.publicRandom('a')).mul(s)), errorVariance, unit)

  const rtg = await committee.complete('RTG(step=1)')
  for (const [j, part] of polysOf(rtg.encodeAggregate(), ring, ring).entries()) {
    const a = ring.uniform(rtg.publicRandom(j))
    expectDeviation(part.add(a.mul(s)).sub(gadget(s.automorphism(3), j)), errorVariance, unit)
  }

  const first = committee.fill(await committee.start('RKG'))
  const second = committee.fill(await first.nextRound())
  const h = polysOf(first.encodeAggregate(), ring, ring, ring, ring)
  const u = names(T)
    .map((id) =>
      ring.ternary(new PrivateRandomness(first.descriptor, identity(id)).chain(first.descriptor, 'u')),
    )
    .reduce((x, y) => x.add(y))
    .toNtt()
    .cache()
  for (const [j, part] of polysOf(second.encodeAggregate(), ring, ring).entries()) {
    const [h0, h1, a] = [h[2 * j], h[2 * j + 1], ring.uniform(first.publicRandom(j))]
    expectDeviation(h0.add(u.mul(a)).sub(gadget(s, j)), errorVariance, unit)
    expectDeviation(h1.sub(s.mul(a)), errorVariance, unit)
    expectDeviation(part.sub(s.mul(h0)).sub(u.sub(s).mul(h1)), errorVariance, unit)
    // s·e0 + u·e1 + e
    const variance = (2 * ring.degree * keyVariance + 1) * errorVariance
    expectDeviation(part.add(s.mul(h1)).sub(gadget(s.mul(s), j)), variance, unit)
  }
})

describe('a 3-of-5 key', async () => {
  const committee = await Committee.create({ parties: 5, threshold: 3, dealers: ['p1', 'p3', 'p4'] })
  const { ring } = committee
  const { ciphertext, decrypt } = await encrypted(committee)

  test('every subset of three decrypts', async () => {
    const sets = subsets(names(5), 3)
    expect(sets).toHaveLength(10)
    for (const set of sets) expect(await decrypt(committee, set)).toEqual(values)
  })

  test('no two shares give the key', () => {
    for (const set of subsets(names(5), 2))
      expect(looksUniform(interpolate(ring, committee.shamirShares(set)))).toBe(true)
  })

  test('what the coordinator sees of the dealing is padded', () => {
    const { dealing } = committee
    for (const bytes of [dealing.encodeAggregate(), committee.share(dealing, 'p3')]) {
      // The values at the points 3, 4 and 5 would be enough for a small secret.
      const seen = polysOf(bytes, ring, ring, ring).map((poly, k) => [3 + k, poly.toWords()])
      expect(looksUniform(interpolate(ring, seen))).toBe(true)
    }
  })

  test.each([
    [['p0', 'p1']],
    [['p0', 'p1', 'p2', 'p3']],
    [['p0', 'p1', 'p1']],
    [['p0', 'p1', 'coordinator']],
  ])('the set %j is refused, not adjusted', async (set) =>
    expect(await codeOf(decrypt(committee, set))).toBe('INVALID_ARGUMENT'),
  )

  test('shares made for different sets do not combine, even under a forged label', async () => {
    const signature = { type: 'DEC', args: { ciphertext } }
    const one = await committee.start(signature, ['p0', 'p1', 'p2'])
    const other = await committee.start(signature, ['p0', 'p1', 'p3'])
    const foreign = committee.share(other, 'p0')
    expect(await codeOf(() => one.add(foreign))).toBe('MALFORMED')
    const forged = Buffer.from(foreign)
    forged.write(one.descriptor.id, forged.indexOf(other.descriptor.id))
    for (const share of [forged, committee.share(one, 'p1'), committee.share(one, 'p2')]) one.add(share)
    expect(await codeOf(() => one.output())).toBe('DECRYPTION_FAILED')
  })
})

test('the threshold counts points, and a member with several still sends one share', async () => {
  const committee = await Committee.create({ parties: 4, threshold: 4, weights: { p0: 3, p2: 2 } })
  const { decrypt } = await encrypted(committee)
  // Two points with one value would lower the threshold.
  expect(new Set(committee.shamirShares(names(4)).map(([, words]) => hex(words))).size).toBe(7)
  // The third set has five points, and still nobody to spare.
  for (const set of [
    ['p0', 'p3'],
    ['p1', 'p2', 'p3'],
    ['p0', 'p2'],
  ])
    expect(await decrypt(committee, set)).toEqual(values)
  for (const set of [['p0'], ['p1', 'p2'], ['p0', 'p1', 'p2']])
    expect(await codeOf(decrypt(committee, set))).toBe('INVALID_ARGUMENT')
  const protocol = await committee.start('CKG', ['p0', 'p3'])
  expect(committee.share(protocol, 'p0').length).toBe(committee.share(protocol, 'p3').length)

  const next = await Committee.create({
    previous: committee,
    dealers: ['p0', 'p2'],
    parties: ['p2', 'q'],
    threshold: 5,
    weights: { p2: 1, q: 4 },
  })
  expect(await decrypt(next)).toEqual(values)
  expect(await codeOf(Committee.create({ weights: { p0: 2 } }))).toBe('INVALID_SESSION')
})

describe('a session that follows another', async () => {
  const old = await Committee.create()
  const { bench, publicKey, ciphertext, decrypt } = await encrypted(old)
  const next = await Committee.create({ previous: old, dealers: ['p1', 'p2'] })

  test('keeps the key, so the old public key stays valid', async () => {
    expect(hex(next.secretKey)).toBe(hex(old.secretKey))
    expect(await decrypt(next, undefined, raw(bench.encrypt(publicKey, [7, 8, 9])))).toEqual([7, 8, 9])
  })

  test('has shares that never mix with the old ones', async () => {
    expect(
      looksUniform(interpolate(old.ring, [...old.shamirShares(['p0']), ...next.shamirShares(['p1'])])),
    ).toBe(true)
    const signature = { type: 'DEC', args: { ciphertext } }
    const protocol = await next.start(signature)
    expect(await codeOf(() => protocol.makeShare(old.secrets('p0')))).toBe('INVALID_ARGUMENT')
    const stale = old.share(await old.start(signature), 'p0')
    expect(await codeOf(() => protocol.add(stale))).toBe('MALFORMED')
  })

  test('with a fresh key, shuts out the old shares, even with no member in common', async () => {
    const fresh = await Committee.create({ previous: old, key: 'fresh', parties: ['q0', 'q1'] })
    const moved = await fresh.run('CKS', { ciphertext }, ['p0', 'p2', 'q0', 'q1'])
    expect(await decrypt(fresh, undefined, moved)).toEqual(values)
    expect(await codeOf(decrypt(old, undefined, moved))).toBe('DECRYPTION_FAILED')
    expect(await codeOf(fresh.run('CKS', { ciphertext }, ['p0', 'q0', 'q1']))).toBe('INVALID_ARGUMENT')
    expect(await codeOf(fresh.run('RESHARE', {}, ['p0', 'p1']))).toBe('INVALID_SIGNATURE')
  })

  test('cannot deal a second key, and a first session has nothing to move', async () => {
    expect(await codeOf(next.run('SKG'))).toBe('INVALID_SIGNATURE')
    expect(await codeOf(old.run('RESHARE'))).toMatch(/^INVALID_/)
  })
})
