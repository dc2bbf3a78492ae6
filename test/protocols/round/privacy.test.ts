// What hides the key and the message: masks, floods, blinding and unrepeated randomness.
import { inspect } from 'node:util'
import { describe, expect, test } from 'vitest'
import { hash } from '../../../protocols/base/hash.js'
import { ciphertextForm, ringAt, topRing } from '../../../protocols/scheme/rings.js'
import { readCiphertext } from '../../../protocols/seal/read.js'
import {
  arg,
  chain,
  codec,
  defineProtocol,
  Identity,
  writeCiphertext,
  writePublicKey,
} from '../../../src/index.js'
import { raw, workbench } from '../../support/seal.js'
import { Committee, card, codeOf, hex, identity, looksUniform, polysOf, spread, tiny } from '../committee.js'

const T = 3
const set = ['p0', 'p2', 'p3']
const schemes = {
  bfv: tiny,
  bgv: { ...tiny, scheme: 'bgv' },
  ckks: { scheme: 'ckks', degree: 8192, primeBits: [50, 50, 50, 50] },
}

describe.each(Object.keys(schemes))('under %s', async (scheme) => {
  const committee = await Committee.create({ parameters: schemes[scheme], parties: 4, threshold: T })
  const { session } = committee
  const ring = topRing(session.parameters)
  const t = session.parameters.plainModulus
  const publicKey = await committee.run('CKG')
  const ciphertext = raw(workbench(session.sealParameters).encrypt(publicKey, [1, 0, 1]))
  const args = { ciphertext, noiseBits: 10 }
  const c1 = (await readCiphertext(ciphertext, session.parameters)).c1.toNtt()
  const s = committee.secret.reduce(ring)
  const bound = scheme === 'ckks' ? 2 ** 50 : Number(ring.modulus / (8n * t * BigInt(T)))
  /** The noise in a phase, without the message. */
  const noise = (poly) => spread(scheme === 'bfv' ? poly.scale(t) : poly, t || 1n)
  function expectFlood({ deviation, largest }) {
    expect(deviation / (bound * Math.sqrt(T / 3))).toBeCloseTo(1, 1)
    expect(largest).toBeLessThanOrEqual(T * bound * 1.0001)
  }

  test('the flood of DEC has its stated width', async () => {
    const protocol = await committee.complete({ type: 'DEC', args }, set)
    const [sum] = polysOf(protocol.encodeAggregate(), ring)
    expectFlood(noise(sum.sub(s.mul(c1))))
    if (scheme !== 'ckks') expect(protocol.report.marginBits).toBe(Math.floor(Math.log2(bound)) - 10)
  })

  test('PCKS floods, and adds an encryption of zero with an error of its own', async () => {
    const zero = committee.ring.zero('ntt')
    const zeroKey = writePublicKey(session.parameters, zero, zero)
    const bare = await committee.complete({ type: 'PCKS', args: { ...args, publicKey: zeroKey } }, set)
    const [sum0, sum1] = polysOf(bare.encodeAggregate(), ring, ring)
    expectFlood(noise(sum0.sub(s.mul(c1))))
    expect(noise(sum1).deviation / Math.sqrt(10.5 * T)).toBeCloseTo(1, 1)
    const real = await committee.complete({ type: 'PCKS', args: { ...args, publicKey } }, set)
    expect(looksUniform(polysOf(real.encodeAggregate(), ring, ring)[0].sub(s.mul(c1)))).toBe(true)
  })

  test('REFRESH floods, blinds the message, and encrypts with an error of its own', async () => {
    const protocol = await committee.complete({ type: 'REFRESH', args }, set)
    const [sum0, sum1] = polysOf(protocol.encodeAggregate(), ring, ring)
    // flood − M, and M + e
    const [first, second] = [sum0.sub(s.mul(c1)), sum1.add(s.mul(ring.uniform(protocol.publicRandom('a'))))]
    expectFlood(noise(first.add(second)))
    if (scheme === 'ckks') {
      expect(spread(second).deviation / Number(ring.modulus / (16n * BigInt(T)))).toBeCloseTo(
        Math.sqrt(T / 3),
        1,
      )
      return
    }
    // Each Mᵢ adds a rounding error that is uniform in ±1/2.
    expect(noise(second).deviation / Math.sqrt((10.5 + 1 / 12) * T)).toBeCloseTo(1, 1)
    const blinding = (scheme === 'bfv' ? second.scale(t) : second).toBigInts().map((x) => ((x % t) + t) % t)
    expect(new Set(blinding).size).toBeGreaterThan(0.95 * ring.degree)
  })

  test('an incomplete sum is masked, even to someone who knows the key shares', async () => {
    const protocol = await committee.start({ type: 'DEC', args }, set)
    let rest = ring.zero('ntt')
    for (const id of set) {
      protocol.add(committee.share(protocol, id))
      rest = rest.add(committee.keyShares.get(id).additive(session, id, set).reduce(ring).mul(c1))
      expect(looksUniform(polysOf(protocol.encodeAggregate(), ring)[0].sub(rest))).toBe(!protocol.isComplete)
    }
  })

  test('a ciphertext under another key is an error, for a member too', async () => {
    const stranger = await Committee.create({ parameters: schemes[scheme] })
    for (const [type, more] of [['DEC'], ['DEC', { target: 'p0' }], ['REFRESH']])
      expect(await codeOf(stranger.run(type, { ...args, ...more }))).toBe('DECRYPTION_FAILED')
  })

  test('the margin is refused at the first bit too many', async () => {
    const room = scheme === 'ckks' ? 67 : Math.floor(Math.log2(bound))
    const start = (noiseBits, smudgingBits) =>
      codeOf(committee.start({ type: 'DEC', args: { ciphertext, noiseBits, smudgingBits } }))
    expect([await start(room - 40), await start(room - 39)]).toEqual(['no error', 'INSUFFICIENT_MARGIN'])
    expect([await start(2, room - 2), await start(2, room - 1)]).toEqual(['no error', 'INSUFFICIENT_MARGIN'])
  })

  if (scheme === 'ckks') {
    test('a noise bound is required, and a refusal names a scale that works', async () => {
      const bench = workbench(session.sealParameters)
      const at = (bits) => ({ ciphertext: raw(bench.encrypt(publicKey, [0.25], 2 ** bits)), noiseBits: 10 })
      await expect(committee.run('DEC', { ciphertext })).rejects.toThrow(/needs the argument noiseBits/)
      const refusal = await committee.run('DEC', at(40)).catch((error) => error)
      expect(refusal.code).toBe('INSUFFICIENT_MARGIN')
      const bits = Number(/A scale of 2\^(\d+) would keep 16 bits/.exec(refusal.message)[1])
      expect(Math.abs(bench.decode(await committee.run('DEC', at(bits)), 1)[0] - 0.25)).toBeLessThan(2 ** -16)
    })

    test('REFRESH refuses values too large to hide', async () => {
      // 150 bits of modulus, less log₂(16·3), 80 of scale and 40 of smudging.
      expect(await codeOf(committee.run('REFRESH', { ...args, valueBits: 24 }))).toBe('no error')
      expect(await codeOf(committee.run('REFRESH', { ...args, valueBits: 25 }))).toBe('INSUFFICIENT_MARGIN')
    })
  } else {
    test('a refusal names the preset and the level that have room', async () => {
      const refusal = await committee
        .start({ type: 'DEC', args: { ciphertext, noiseBits: 60 } })
        .catch((error) => error)
      const [, name, count] = /The primes of (\S+) do, while (\d+) or more/.exec(refusal.message)
      const larger = await Committee.create({ parameters: name, parties: 4, threshold: T })
      const at = (primes) => {
        const { parameters } = larger.session
        const zero = ringAt(parameters, primes).zero(ciphertextForm(parameters))
        const args = { ciphertext: writeCiphertext({ parameters, c0: zero, c1: zero }), noiseBits: 60 }
        return larger.start({ type: 'DEC', args })
      }
      expect(await codeOf(at(Number(count)))).toBe('no error')
      await expect(at(count - 1)).rejects.toThrow(`has ${count} primes or more`)
    })

    test('a spent noise budget is an error, and never a wrong number', async () => {
      const bench = workbench(session.sealParameters)
      const worn = bench.ciphertext(ciphertext)
      const outcomes = new Set()
      let value = 1
      // Each doubling takes one bit of the budget.
      for (let bit = 0; bit < 56; bit++) {
        bench.evaluator.add(worn, worn, worn)
        value = ((((2 * value + 32768) % 65537) + 65537) % 65537) - 32768
        if (bit < 40) continue
        const outcome = await codeOf(async () =>
          expect(bench.decode(await committee.run('DEC', { ciphertext: raw(worn) }), 3)).toEqual([
            value,
            0,
            value,
          ]),
        )
        outcomes.add(outcome)
      }
      expect([...outcomes]).toEqual(['no error', 'DECRYPTION_FAILED'])
    })
  }
})

const round = (name, more) => ({
  name,
  kind: 'setup',
  args: {},
  input: codec.none,
  output: codec.none,
  shape: ({ ring }) => [0, 1].map(() => ({ ring, form: 'ntt' })),
  share: ({ ring }) => [ring.zero('ntt'), ring.zero('ntt')],
  finalize: () => undefined,
  ...more,
})

test('whatever needs approval is masked, in every slot and every round', async () => {
  const open = (name) => defineProtocol(round(name, { needsApproval: false }))
  const protocols = [
    defineProtocol(round('COMPUTE', { kind: 'compute' })),
    defineProtocol(round('SETUP')),
    chain(defineProtocol(round('A', { kind: 'compute' })), open('AFTER')),
    chain(open('B'), defineProtocol(round('BEFORE', { kind: 'compute' }))),
  ]
  const committee = await Committee.create({ protocols })
  const { ring } = committee
  const masks = []
  for (const { name } of protocols) {
    for (let protocol = await committee.start(name); protocol; protocol = await protocol.nextRound()) {
      masks.push(...polysOf(committee.share(protocol, 'p0'), ring, ring))
      for (const sum of polysOf(committee.fill(protocol).encodeAggregate(), ring, ring))
        expect(spread(sum).largest).toBe(0)
    }
  }
  expect(masks.every(looksUniform)).toBe(true)
  expect(new Set(masks.map((mask) => hex(mask.toWords()))).size).toBe(12)
})

test('a protocol cannot take a ciphertext as setup, or compute without approval', async () => {
  for (const more of [
    { args: { c: arg.optional(arg.ciphertext) } },
    { kind: 'compute', needsApproval: false },
  ])
    expect(await codeOf(() => defineProtocol(round('X', more)))).toBe('INVALID_ARGUMENT')
})

test('no stream of randomness repeats between descriptors, rounds, members, labels or directions', async () => {
  const streams = new Map()
  const note = (key, prg) => {
    const start = hex(prg.stream()(32))
    expect(streams.get(key) ?? start, `${key} is the same wherever it is drawn`).toBe(start)
    streams.set(key, start)
  }
  let run = ''
  const share = (context) => {
    const { descriptor, nodeId, ring } = context
    const [first, second] = descriptor.participants
    // These labels are also the numbers of the private streams.
    for (const label of ['0', '1']) {
      note(`public ${descriptor.id} ${label}`, context.publicRandom(label))
      note(`private ${descriptor.id} ${nodeId} ${label}`, context.privateRandom())
      note(`chain ${run} ${nodeId} ${label}`, context.chainRandom(label))
      for (const [from, to] of [
        [first, second],
        [second, first],
        [nodeId, nodeId],
      ])
        note(`pair ${descriptor.id} ${from} ${to} ${label}`, context.pairRandom(from, to, label))
    }
    return [ring.zero('ntt'), ring.zero('ntt')]
  }
  const [one, two, three] = ['A', 'B', 'PROBE'].map((name, i) =>
    defineProtocol(round(name, { share, args: i ? {} : { n: arg.integer(0, 1) } })),
  )
  const protocols = [chain(chain(one, two), three)]
  const committees = [
    await Committee.create({ protocols }),
    await Committee.create({ protocols, parties: 4 }),
  ]
  for (const [c, n, participants] of [
    [0, 0, ['p0', 'p1']],
    [0, 1, ['p0', 'p1']],
    [0, 0, ['p0', 'p2']],
    [1, 0, ['p0', 'p1']],
  ]) {
    run = `${c} ${n} ${participants}`
    await committees[c].run('PROBE', { n }, participants)
  }
  // Four runs and two labels: 1 public, 2 private and 4 pair streams in each of three rounds, and 2 for the chain.
  expect(streams.size).toBe(4 * 2 * (3 * 7 + 2))
  expect(new Set(streams.values()).size).toBe(streams.size)
})

test('hash inputs are injective, and each purpose has its own key', () => {
  const hashes = [
    hash('x', 'a', 'bc'),
    hash('x', 'ab', 'c'),
    hash('x', 'abc'),
    hash('x', 'abc', ''),
    hash('xa', 'bc'),
    hash('y', 'abc'),
  ]
  const bytes = [
    hash('z', Uint8Array.of(1), Uint8Array.of(2, 3)),
    hash('z', Uint8Array.of(1, 2), Uint8Array.of(3)),
  ]
  const keys = ['one', 'other'].map((label) => hex(identity('p0').derive(label)))
  expect(new Set([...hashes, ...bytes, ...keys]).size).toBe(10)
})

test('a pair key belongs to its two members, and a key that keeps no secret is refused', async () => {
  const key = (id, peer) => hex(identity(id).pairKey(card(peer)))
  expect(key('p0', 'p1')).toBe(key('p1', 'p0'))
  expect(new Set([key('p0', 'p1'), key('p0', 'p2'), key('p0', 'p0'), key('p1', 'p1')]).size).toBe(4)
  expect(await codeOf(() => identity('p0').pairKey({ ...card('p1'), exchangeKey: '00'.repeat(32) }))).toBe(
    'INVALID_SESSION',
  )
})

test('secrets stay out of inspect, JSON and errors, and are wiped after use', async () => {
  let kept = {}
  const share = (context) => {
    kept = { secret: context.secret, error: context.error(), prg: context.privateRandom() }
    return [kept.secret, kept.error]
  }
  const committee = await Committee.create({ protocols: [defineProtocol(round('KEEP', { share }))] })
  const protocol = await committee.start('KEEP')
  committee.share(protocol, 'p0')
  const { identity, keyShare } = committee.secrets('p0')
  expect(JSON.stringify({ identity, keyShare, secret: kept.secret, prg: kept.prg })).toBe(
    `{"identity":{"id":"p0"},"keyShare":{"keyId":"${keyShare.keyId}"},"secret":{},"prg":{}}`,
  )
  for (const holder of [identity, keyShare, kept.secret, kept.prg])
    expect(inspect(holder, { depth: 9, showHidden: true })).not.toMatch(/Uint8Array|Buffer|KeyObject/)
  const seed = new Uint8Array(32).fill(171)
  for (const misuse of [() => new Identity(seed), () => new Identity('p0', seed.subarray(1))]) {
    expect(misuse).toThrow()
    expect(misuse).not.toThrow(/171|abab/)
  }

  expect(() => kept.prg.stream()).toThrow(/wiped/)
  expect(() => kept.error.toWords()).toThrow(/wiped/)
  const words = keyShare.sharedWords()
  keyShare.wipe()
  expect(words.some(Boolean)).toBe(false)
  expect(await codeOf(() => committee.share(protocol, 'p0'))).toBe('CLOSED')
})
