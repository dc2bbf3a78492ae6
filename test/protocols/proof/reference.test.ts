// A verifier written from docs/proofs.md, in plain BigInt arithmetic. It shares no code with the real one.
import { createHash } from 'node:crypto'
import { describe, expect, test } from 'vitest'
import { encryptAndProve, verifyInputs } from '../../../protocols/proof/proof.js'
import { useKernel } from '../../../protocols/ring/index.js'
import { writeParameters } from '../../../protocols/seal/write.js'
import { centred, kernels, mod, negacyclic, range, toPacked, toRows, width } from '../ring/reference.js'
import { claimFor, makeKey, messagesFor, toy } from './support.js'

function hash(label, ...fields) {
  const sha = createHash('sha256')
  for (const field of [`mhe/1/${label}`, ...fields]) {
    const bytes = Buffer.from(field instanceof Uint8Array ? field : String(field))
    sha.update(Uint32Array.of(bytes.length)).update(bytes)
  }
  return sha.digest('hex')
}

const product = (values) => values.reduce((a, b) => a * b)
const invert = (x, m) => (mod(x, m) === 1n ? 1n : m - (m * invert(m, mod(x, m)) - 1n) / mod(x, m))

/** Reads packed polynomials one after another, as centred integers. */
function reader(bytes, degree) {
  let offset = 0
  const row = (q) => {
    const bits = width(q - 1n)
    const piece = bytes.subarray(offset, offset + (bits * degree) / 8)
    offset += piece.length
    const all = BigInt(`0x${Buffer.from(piece).reverse().toString('hex')}`)
    return range(degree).map((i) => BigInt.asUintN(bits, all >> BigInt(bits * i)))
  }
  return (moduli) => {
    const [whole, rows] = [product(moduli), moduli.map(row)]
    const weights = moduli.map((q) => (whole / q) * invert(whole / q, q))
    return range(degree).map((i) =>
      centred(
        rows.reduce((sum, each, j) => sum + each[i] * weights[j], 0n),
        whole,
      ),
    )
  }
}

function accepts({ context, publicKey, covers, moduli }, { inputs, proof }) {
  const parameters = { ...publicKey.parameters, plainModulus: moduli[0] }
  const { scheme, degree: n, primes, plainModulus: t } = parameters
  const rows = Math.ceil(140 / Math.log2(2 * n))
  const challenge = Buffer.from(proof.subarray(19, 51)).toString('hex')
  const next = reader(proof.subarray(51), n)
  let isShort = true
  const [zu, ze, zv] = [[1], [21], ...(covers === 'both' ? [[22, t]] : [])].map(([largest, ...unit]) => {
    const margin = BigInt(inputs.length * largest + 1)
    const size = 1n << BigInt(width(4n * margin * BigInt(rows * n)))
    const most = (size / 2n - margin) * (unit[0] ?? 1n)
    const answers = range(rows).map(() => next([size, ...unit]))
    isShort &&= answers.flat().every((z) => -most <= z && z <= most)
    return answers
  })
  const halves = inputs.map((bytes) => {
    const read = reader(bytes.subarray(24), n)
    return [read(primes), read(primes)]
  })
  const power = (i, k) => Buffer.from(hash('proof-column', challenge, k), 'hex').readUInt16LE(2 * i) % (2 * n)
  const commitment = (i, half, key, weight, z) => {
    const sum = negacyclic(key.toBigInts(), zu[i]).map((x, j) => x + weight * z[i][j])
    for (const [k, input] of halves.entries()) {
      const start = power(i, k)
      for (const [j, c] of input[half].entries()) sum[(start + j) % n] -= (start + j) & n ? -c : c
    }
    return toPacked(
      primes.map((q) => sum.map((x) => mod(x, q))),
      primes,
    )
  }
  const commitments = range(rows).flatMap((i) => [
    commitment(i, 0, publicKey.c1, scheme === 'bgv' ? t : 1n, ze),
    ...(zv ? [commitment(i, 1, publicKey.c0, scheme === 'bfv' ? invert(t, product(primes)) : 1n, zv)] : []),
  ])
  const packedKey = Buffer.concat([publicKey.c0, publicKey.c1].map((half) => toPacked(toRows(half), primes)))
  const key = hash('proof-key', hash('bytes', writeParameters(parameters)), packedKey)
  const { session, job, contributor, keyId } = context
  const digests = inputs.map((bytes) => hash('bytes', bytes))
  const statement = hash(
    'proof-statement',
    session,
    job,
    contributor,
    keyId,
    key,
    covers,
    moduli.join(),
    ...digests,
  )
  return isShort && hash('proof-challenge', statement, Buffer.concat(commitments)) === challenge
}

describe.each([
  ['bfv', 'c1', 65537n],
  ['bfv', 'both', 65537n],
  ['bfv', 'both', 2n ** 60n - 93n],
  ['bgv', 'c1', 65537n],
  ['bgv', 'both', 3n],
  ['ckks', 'c1', 0n],
])('under %s, for %s, modulo %s', (scheme, covers, t) => {
  const claim = claimFor(makeKey(toy(scheme, t)).publicKey, covers, 3)

  test.each(kernels)('a proof by the %s kernel passes the plain verifier, and every kernel', (kernel) => {
    useKernel(kernel)
    const proved = encryptAndProve(claim, messagesFor(claim))
    expect(accepts(claim, proved)).toBe(true)
    for (const other of kernels) {
      useKernel(other)
      verifyInputs(claim, proved)
    }
  })
})

test('the plain verifier refuses an altered answer', () => {
  const claim = claimFor(makeKey(toy()).publicKey, 'c1', 1)
  const { inputs, proof } = encryptAndProve(claim, messagesFor(claim))
  expect(accepts(claim, { inputs, proof: proof.with(51, proof[51] ^ 1) })).toBe(false)
})
