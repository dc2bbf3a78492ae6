import { describe, expect, test } from 'vitest'
import { Reader } from '../../../protocols/base/bytes.js'
import { gcd, log2, mod, product } from '../../../protocols/base/modular.js'
import { floodBound, modulusBits, noiseBits } from '../../../protocols/light/budget.js'
import { descriptorId } from '../../../protocols/light/descriptor.js'
import { layoutAfter, partsOf } from '../../../protocols/light/layout.js'
import { addPads, makePads, maxPadsBytes, readPadSum, verifyPads } from '../../../protocols/light/pad.js'
import { joinSegments } from '../../../protocols/light/phase.js'
import { PadSecrets, pieceBytes, readPiece } from '../../../protocols/light/piece.js'
import { fromResidues, moduliFor } from '../../../protocols/light/residues.js'
import { makeShare, ownMasks, readShare } from '../../../protocols/light/share.js'
import { readStrip, stripRing, writeStrip } from '../../../protocols/light/strip.js'
import { sumParameters } from '../../../protocols/scheme/parameters.js'
import { topRing } from '../../../protocols/scheme/rings.js'
import { prg, range } from '../ring/reference.js'
import { claimFor, finish, give, key, pool, quorumFor, sharesOf } from './support.js'

const N = 8192
const Q = topRing(sumParameters()).modulus
const P = sumParameters().primes.at(-1)
const OPEN = { isShared: false }
const centred = (x, m) => mod(x + m / 2n, m) - m / 2n
const rounded = (x, d) => (x - centred(x, d)) / d
const abs = (x) => (x < 0n ? -x : x)
const partFor = (length, moduli, offset = 0) => partsOf({ offset, length, moduli })[0]

/** Coefficient j of x·y modulo X^N + 1, by the definition. */
const coefficient = (x, y, j) =>
  x.reduce((sum, a, i) => sum + (i <= j ? a * y[j - i] : -a * y[N + j - i]), 0n)

describe('totals', () => {
  test.each([
    ['one small value', 1, 100n],
    ['values that fill one modulus of 60 bits', 17, (1n << 56n) - 1n],
    ['values of 200 bits', 33, 1n << 200n],
    ['more values than one pad holds', N + 5, 10n ** 20n],
    ['more values than one proof covers', 16 * N + 1, 1000n],
  ])('three sites add %s, up to both ends of their range', (_, length, max) => {
    const vectors = range(3).map((site) =>
      range(length).map((i) => [max, -max][i] ?? centred(BigInt(i + site) ** 47n, 2n * max)),
    )
    const layout = { offset: 8000, length, moduli: moduliFor(6n * max + 1n, 60) }
    const totals = fromResidues(layout.moduli, pool(layout, vectors), 0n)
    expect(totals.join()).toBe(
      range(length)
        .map((i) => vectors[0][i] + vectors[1][i] + vectors[2][i])
        .join(),
    )
  })

  test('plain BigInt arithmetic and the key give the same total, with noise inside the budget', () => {
    const t = moduliFor(1n << 58n, 60)[0]
    const part = partFor(20, [t], 4000)
    const given = range(3).map((site) =>
      give(
        `s${site}`,
        part,
        range(20).map((i) => 1000 * site + i),
      ),
    )
    const halves = given.map(({ pads }) => readPadSum(addPads(1, [pads]), 1)[0].toBigInts())
    const c1 = range(N).map((i) => rounded(2n * (halves[0][i] + halves[1][i] + halves[2][i]), P))
    const pieces = given.map(({ piece }) => readPiece(part, piece)[0].toBigInts())
    const shares = sharesOf(quorumFor('one'), part, OPEN, given).map((share) =>
      readShare([20], share)[0].toBigInts(),
    )
    const secret = key.secret.toBigInts()
    const floods = range(20).map((i) => {
      const exact = coefficient(c1, secret, 4000 + i)
      const phase = pieces[0][i] + pieces[1][i] + pieces[2][i] + exact
      const noise = centred(phase - rounded(Q * BigInt(3000 + 3 * i), t), Q)
      expect(Number(abs(noise))).toBeLessThan(2 ** noiseBits({ contributors: 3, quorum: 2 }))
      return abs(centred(shares[0][i] + shares[1][i] - exact, Q))
    })
    const largest = floods.toSorted((a, b) => Number(b - a))[0]
    expect(largest <= Q / (t << 43n) && largest > Q / (t << 46n)).toBe(true)
  })

  test('a withheld value is in no share, and the others open', () => {
    const wanted = Uint8Array.from([1, 0, 0, 1, 1])
    const layout = { offset: N - 7, length: 5, moduli: moduliFor(1n << 80n, 60) }
    const residues = pool(
      layout,
      [
        [1, 2, 3, 4, 5],
        [10, 20, 30, 40, -50],
      ],
      { isShared: false, wanted },
    )
    expect(fromResidues(layout.moduli, residues, 0n)).toEqual([11n, 44n, -45n])
    expect(pool(layout, [[1, 2, 3, 4, 5]], { isShared: false, wanted: new Uint8Array(5) })[0]).toHaveLength(0)
  })

  test("a shared total opens under the members' masks, and their shares add up to it", () => {
    const layout = { offset: 3, length: 40, moduli: [65537n] }
    const selection = { isShared: true }
    const quorum = quorumFor('one', 3)
    const [masked] = pool(layout, [range(40), range(40)], selection, quorum)
    const masks = quorum.map(
      (member) => joinSegments(layout, [ownMasks(member, partsOf(layout)[0], selection)])[0],
    )
    const totals = range(40).map((i) => BigInt(2 * i))
    expect(range(40).map((i) => mod(masked[i] - masks[0][i] - masks[1][i] - masks[2][i], 65537n))).toEqual(
      totals,
    )
    expect(range(40).filter((i) => mod(masked[i] - masks[0][i] - masks[1][i], 65537n) === totals[i])).toEqual(
      [],
    )
  })
})

describe('rubbish', () => {
  const part = partFor(1, [65537n])
  const given = range(2).map((site) => give(`s${site}`, part, [site + 1]))
  const pieces = given.map(({ piece }) => piece)
  const shares = sharesOf(quorumFor('one'), part, OPEN, given)
  const flipped = (bytes, bit) =>
    bytes.map((byte, i) => (i === bytes.length - 1 - (bit >> 3) ? byte ^ (1 << (bit & 7)) : byte))

  test('no flipped bit of a piece or a share of one coefficient gives a number', () => {
    expect([...finish(part, OPEN, pieces, shares)[0]]).toEqual([3n])
    for (const bit of range(8 * 24)) {
      expect(() => finish(part, OPEN, [flipped(pieces[0], bit), pieces[1]], shares)).toThrow(
        /not decrypt|malformed/,
      )
      expect(() => finish(part, OPEN, pieces, [flipped(shares[0], bit), shares[1]])).toThrow(
        /not decrypt|malformed/,
      )
    }
  })

  test('shares for other descriptors fail, though half of them would pass the check of a whole ciphertext', () => {
    const passing = range(200).filter((i) => {
      const [other] = sharesOf(quorumFor(`other ${i}`).slice(0, 1), part, OPEN, given)
      expect(() => finish(part, OPEN, pieces, [other, shares[1]])).toThrow(/does not decrypt/)
      const strips = [
        ...pieces.map((each) => readPiece(part, each)),
        ...[other, shares[1]].map((each) => readShare([1], each)),
      ]
      return (
        strips
          .flat()
          .reduce((a, b) => a.add(b))
          .scale(65537n)
          .magnitude() <
        1 / 4
      )
    })
    expect(passing.length).toBeGreaterThan(50)
  })

  test('a strip of any length comes back as it was, and takes no other bytes', () => {
    for (const count of [1, 7, 16, 17, 100, N]) {
      const strip = stripRing(count).uniform(prg(`strip ${count}`), 'coefficients')
      const bytes = writeStrip(strip, count)
      expect(bytes.length).toBeLessThanOrEqual((171 * count) / 8 + 4)
      const read = readStrip(new Reader(bytes, 'strip'), count).toBigInts()
      expect(read.join()).toBe(
        strip
          .toBigInts()
          .map((x, i) => (i < count ? x : 0n))
          .join(),
      )
    }
    expect(() => readPiece(part, Uint8Array.from([...pieces[0], 0]))).toThrow(/follow its end/)
    expect(pieces[0]).toHaveLength(pieceBytes(part))
  })
})

describe('pads', () => {
  const part = partFor(4, [65537n])
  const claim = claimFor('alice', part)
  const { bytes, secret } = makePads(claim)

  test('a proof holds for its own contributor, job and place alone', () => {
    verifyPads(claim, bytes)
    expect(bytes.length).toBeLessThanOrEqual(maxPadsBytes(1))
    expect(bytes.length).toBeLessThan(700_000)
    const others = [
      claimFor('mallory', part),
      claimFor('alice', part, 'other'),
      { ...claim, firstPad: 1 },
      { ...claim, padCount: 2 },
    ]
    for (const other of others) expect(() => verifyPads(other, bytes)).toThrow(/false proof/)
    expect(() =>
      verifyPads(
        claim,
        bytes.map((byte, i) => (i === bytes.length - 9 ? byte ^ 1 : byte)),
      ),
    ).toThrow(/false proof/)
  })

  test('a coefficient carries one message, and is wiped once it has', () => {
    const secrets = new PadSecrets(secret)
    secrets.piece(part, [1, 2, 3, 4])
    expect(secret.subarray(0, 32).some(Boolean)).toBe(false)
    expect(() => secrets.piece(partFor(4, [65537n], 3), [1, 2, 3, 4])).toThrow(/one message/)
    secrets.piece(partFor(4, [65537n], 4), [1, 2, 3, 4])
    secrets.wipe()
    expect(() => secrets.piece(partFor(4, [65537n], 8), [1, 2, 3, 4])).toThrow(/one message/)
  })

  test('no two rounds of a course have a position in common, and only single pads are shared', () => {
    const owners = new Map()
    let layout = { offset: 0, length: 0, moduli: [] }
    for (const length of [5, 4000, 100, 3 * N, 1, N / 2, 1, 9 * N, 7]) {
      layout = layoutAfter(layout, length, [65537n, 65539n])
      const parts = partsOf(layout)
      const positions = parts.flatMap(({ firstPad, segments }) =>
        segments.flatMap(({ pad, start, count }) =>
          range(count).map((i) => (firstPad + pad) * N + start + i),
        ),
      )
      expect(positions.join()).toBe(
        range(2 * length)
          .map((i) => layout.offset + i)
          .join(),
      )
      expect(positions[0]).toBeGreaterThan(owners.get('last') ?? -1)
      owners.set('last', positions.at(-1))
      for (const { firstPad, padCount } of parts)
        for (const pad of range(padCount)) {
          expect(owners.get(firstPad + pad) ?? `${firstPad}+${padCount}`).toBe(`${firstPad}+${padCount}`)
          owners.set(firstPad + pad, `${firstPad}+${padCount}`)
        }
    }
  })

  test("a liar that changes its pad gets a member's key share times the difference, unless the descriptor covers pads", () => {
    const honest = give('alice', part, [0, 0, 0, 0])
    const sums = range(2).map(() => addPads(1, [honest.pads, give('mallory', part, [0, 0, 0, 0]).pads]))
    const c1 = sums.map((sum) =>
      readPadSum(sum, 1)[0]
        .toBigInts()
        .map((x) => rounded(2n * x, P)),
    )
    const own = quorumFor('any')[0].secret.toBigInts()
    const exact = mod(
      coefficient(
        c1[0].map((x, i) => x - c1[1][i]),
        own,
        0,
      ),
      Q,
    )
    const difference = (idOf) => {
      const shares = sums.map((sum, i) => makeShare(quorumFor(idOf(i))[0], 2, part, OPEN, sum))
      const values = shares.map((share) => readShare([4], share)[0].toBigInts()[0])
      return mod(values[0] - values[1], Q)
    }
    const idFor = (pad) =>
      descriptorId({
        ...OPEN,
        round: 'r',
        keyId: 'k',
        quorum: ['a', 'b'],
        layout: { offset: 0, length: 4, moduli: [65537n] },
        given: [{ site: 'mallory', pads: [pad], pieces: ['p'] }],
      })
    expect(difference(() => idFor('left out'))).toBe(exact)
    expect(difference((i) => idFor(`pad ${i}`))).not.toBe(exact)
  })
})

test("a descriptor's id changes with every field", () => {
  const layout = { offset: 0, length: 2, moduli: [65537n] }
  const given = { site: 'a', pads: ['x'], pieces: ['y'] }
  const base = { round: 'r', keyId: 'k', quorum: ['a', 'b'], layout, given: [given], isShared: false }
  const changes = [
    {},
    { round: 's' },
    { keyId: 'l' },
    { quorum: ['a', 'c'] },
    { isShared: true },
    { wanted: Uint8Array.of(1, 0) },
    { wanted: Uint8Array.of(0, 1) },
    ...[{ offset: 1 }, { length: 3 }, { moduli: [65539n] }].map((each) => ({
      layout: { ...layout, ...each },
    })),
    ...[{ site: 'b' }, { pads: ['z'] }, { pieces: ['z'] }].map((each) => ({
      given: [{ ...given, ...each }],
    })),
  ]
  expect(new Set(changes.map((each) => descriptorId({ ...base, ...each }))).size).toBe(changes.length)
})

test.each([
  [2, 2, 60],
  [1000, 8, 60],
  [1000, 100, 59],
])(
  '%i contributors and a quorum of %i keep 40 bits of margin under moduli of %i bits',
  (contributors, quorum, bits) => {
    expect(modulusBits({ contributors, quorum })).toBe(bits)
    const moduli = moduliFor(1n << BigInt(3 * (bits - 1) - 1), bits)
    expect(moduli).toHaveLength(3)
    for (const t of moduli) {
      expect(t % 2n === 1n && t < 1n << 60n && gcd(t, (Q * product(moduli)) / t) === 1n).toBe(true)
      expect(log2(floodBound(t, quorum)) - noiseBits({ contributors, quorum })).toBeGreaterThanOrEqual(40)
    }
  },
)
