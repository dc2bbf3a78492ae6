// Every protocol, under every scheme, T-of-N and N-of-N, at every level. node-seal checks each result.
import { describe, expect, test } from 'vitest'
import { mergeGaloisKeys } from '../../src/index.js'
import { raw, seal, workbench } from '../support/seal.js'
import { Committee } from './committee.js'

const schemes = [
  // `decrypts` and `refreshes` are the fewest primes that each needs.
  { parameters: 'bfv-8192', levels: 4, decrypts: 2, refreshes: 2, values: [3, -7, 100, 0], args: {} },
  { parameters: 'bgv-8192', levels: 4, decrypts: 2, refreshes: 2, values: [3, -7, 100, 0], args: {} },
  {
    parameters: 'ckks-16384',
    levels: 9,
    decrypts: 2,
    refreshes: 3,
    values: [0.5, -1, 0.1, 0],
    args: { noiseBits: 10 },
  },
]
const rows = schemes.flatMap((scheme) => [
  { ...scheme, parties: 3, threshold: 2, participants: ['p0', 'p2'] },
  { ...scheme, parties: 2, threshold: 2, participants: ['p0', 'p1'] },
])

describe.each(rows)('$parameters, $threshold-of-$parties', async (row) => {
  const { parameters, parties, threshold, participants, levels, values } = row
  const isCkks = parameters.startsWith('ckks')
  const ciphertexts = new Map()
  const committee = await Committee.create({ parameters, parties, threshold })
  const next = { previous: committee, parties: ['p0', 'q1', 'q2'].slice(0, parties), threshold }
  const reshared = await Committee.create({ ...next, dealers: participants })
  const fresh = await Committee.create({ ...next, key: 'fresh' })
  const bench = workbench(committee.session.sealParameters)
  const publicKey = await committee.run('CKG', {}, participants)
  const generator = seal.KeyGenerator(bench.context)
  const outsider = raw(generator.createPublicKey())
  const decryptors = {
    own: seal.Decryptor(bench.context, bench.secretKey(committee.secretKey)),
    fresh: seal.Decryptor(bench.context, bench.secretKey(fresh.secretKey)),
    outsider: seal.Decryptor(bench.context, generator.secretKey()),
  }
  for (let level = levels; level >= 1; level--) {
    // A scale of 2^80 does not fit one prime.
    const isLast = isCkks && level === 1
    const ciphertext =
      isLast || level === levels
        ? bench.encrypt(publicKey, values, isLast ? 2 ** 40 : undefined)
        : bench.ciphertext(ciphertexts.get(level + 1))
    while (ciphertext.coeffModulusSize > level) bench.evaluator.cipherModSwitchToNext(ciphertext, ciphertext)
    ciphertexts.set(level, raw(ciphertext))
  }

  const decrypt = (decryptor, ciphertext) =>
    decryptor.decrypt(ciphertext instanceof Uint8Array ? bench.ciphertext(ciphertext) : ciphertext)
  function expectValues(plain, expected = values) {
    const errors = bench.decode(plain, expected.length).map((value, i) => Math.abs(value - expected[i]))
    expect(Math.max(...errors)).toBeLessThanOrEqual(isCkks ? 2 ** -16 : 0)
  }
  function expectFresh(decryptor, bytes) {
    const ciphertext = bench.ciphertext(bytes)
    expect(ciphertext.coeffModulusSize).toBe(levels)
    if (!isCkks) expect(decryptor.invariantNoiseBudget(ciphertext)).toBeGreaterThanOrEqual(146)
    expectValues(decrypt(decryptor, ciphertext))
  }

  test('CKG, RKG and RTG give keys that encrypt, multiply and rotate', async () => {
    const { evaluator } = bench
    const relinKeys = bench.relinKeys(await committee.run('RKG', {}, participants))
    const rotations = await Promise.all(
      [1, -2, 0].map((step) => committee.run('RTG', { step }, participants)),
    )
    const galoisKeys = bench.galoisKeys(mergeGaloisKeys(rotations))
    const rotate = isCkks ? evaluator.rotateVector : evaluator.rotateRows
    const swap = isCkks ? evaluator.complexConjugate : evaluator.rotateColumns
    const squared = bench.square(bench.ciphertext(ciphertexts.get(levels)), relinKeys)
    const squares = values.map((x) => x * x)
    const check = (ciphertext, expected) => expectValues(decrypt(decryptors.own, ciphertext), expected)
    check(squared, squares)
    check(rotate(squared, 1, galoisKeys), [...squares.slice(1), 0])
    check(rotate(squared, -2, galoisKeys), [0, 0, ...squares])
    check(swap(squared, galoisKeys), isCkks ? squares : [0, 0, 0, 0])
  })

  const protocols = {
    DEC: async (args) => expectValues(await committee.run('DEC', args, participants)),
    'DEC for a member': async (args) =>
      expectValues(await committee.run('DEC', { ...args, target: 'p0' }, participants)),
    'DEC after RESHARE': async (args) => expectValues(await reshared.run('DEC', args)),
    async PCKS(args) {
      const moved = bench.ciphertext(
        await committee.run('PCKS', { ...args, publicKey: outsider }, participants),
      )
      if (!isCkks) expect([1, 2, 3]).toContain(decryptors.outsider.invariantNoiseBudget(moved))
      expectValues(decrypt(decryptors.outsider, moved))
    },
    REFRESH: async (args) => expectFresh(decryptors.own, await committee.run('REFRESH', args, participants)),
    // p0 is in both sessions, and each of the others in just one.
    CKS: async (args) => expectFresh(decryptors.fresh, await fresh.run('CKS', args, [...participants, 'q1'])),
  }

  test.each(Object.keys(protocols))(
    '%s gives the right result at every level, or refuses for lack of room',
    async (name) => {
      const lowest = name === 'REFRESH' || name === 'CKS' ? row.refreshes : row.decrypts
      expect(ciphertexts.size).toBe(levels)
      for (const [level, ciphertext] of ciphertexts) {
        const running = protocols[name]({ ciphertext, ...row.args })
        if (level >= lowest) await running
        else await expect(running).rejects.toMatchObject({ code: 'INSUFFICIENT_MARGIN' })
      }
    },
  )
})
