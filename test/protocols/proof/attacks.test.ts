import { describe, expect, test, vi } from 'vitest'
import { Writer } from '../../../protocols/base/bytes.js'
import { packPolys } from '../../../protocols/define/packing.js'
import { challengeOf, setUp, statementOf } from '../../../protocols/proof/claim.js'
import { readInput, toCiphertext, writeInput } from '../../../protocols/proof/input.js'
import { encryptAndProve, prove, verifyInputs } from '../../../protocols/proof/proof.js'
import { drawWitness, image } from '../../../protocols/proof/relation.js'
import { finishDecryption } from '../../../protocols/scheme/plaintext.js'
import { keyRing, topRing } from '../../../protocols/scheme/rings.js'
import { readCiphertext } from '../../../protocols/seal/read.js'
import { prg, range } from '../ring/reference.js'
import { claimFor, context, inputFor, makeKey, messagesFor, toy, witnessOf } from './support.js'

vi.mock('../../../protocols/base/platform.js', async (original) => {
  const { createHash } = await import('node:crypto')
  let count = 0
  const randomBytes = () => Uint8Array.from(createHash('sha256').update(`attacks ${count++}`).digest())
  return { ...(await original()), randomBytes }
})

const MISMATCH = /"mallory" has a false proof: it does not match/

function honestWitnesses(claim) {
  let count = 0
  return messagesFor(claim).map((m) => drawWitness(claim.publicKey.parameters, m, () => prg(count++)))
}

/** Encrypts honestly, changes the last input, and then proves as well as it can. */
function cheat(claim, change) {
  const witnesses = honestWitnesses(claim)
  const inputs = witnesses.map((witness) => inputFor(claim.publicKey, witness))
  inputs.push(writeInput(change(readInput(claim.publicKey.parameters, inputs.pop()))))
  return { inputs, proof: prove(claim, inputs, witnesses) }
}

test('adding Q/t to c1 turns the result into the key, and the proof shows it', async () => {
  const parameters = toy()
  const { publicKey, secret } = makeKey(parameters)
  const ring = keyRing(parameters)
  const claim = claimFor(publicKey, 'c1', 1)
  const offset = ring.fromBigInts([ring.modulus / (2n * parameters.plainModulus)])
  const forged = cheat(claim, ([c1, c0]) => [c1.add(offset), c0])

  const result = await readCiphertext(toCiphertext(parameters, forged.inputs), parameters)
  const opened = finishDecryption(result, result.c1.toNtt().mul(secret.reduce(topRing(parameters))))
  expect(opened.sub(messagesFor(claim)[0]).toBigInts()).toEqual(secret.toBigInts())
  expect(() => verifyInputs(claim, forged)).toThrow(MISMATCH)
})

describe.each([
  ['bfv', 'c1'],
  ['bfv', 'both'],
  ['bgv', 'c1'],
  ['bgv', 'both'],
  ['ckks', 'c1'],
])('under %s, with a proof for %s', (scheme, covers) => {
  const parameters = toy(scheme)
  const ring = keyRing(parameters)
  const { publicKey } = makeKey(parameters)
  const claim = claimFor(publicKey, covers, 3)
  const honest = encryptAndProve(claim, messagesFor(claim))
  const constant = (value) => ring.fromBigInts([value])

  test('honest inputs pass, also from the prover that the attacks use', () => {
    expect(() => verifyInputs(claim, honest)).not.toThrow()
    expect(() =>
      verifyInputs(
        claim,
        cheat(claim, (halves) => halves),
      ),
    ).not.toThrow()
  })

  test('a change to c1 is refused, even in a single row', () => {
    for (const offset of [constant(1n), constant(ring.modulus / 65537n), constant(1n).onlyRow(2)]) {
      const forged = cheat(claim, ([c1, c0]) => [c1.add(offset), c0])
      expect(() => verifyInputs(claim, forged)).toThrow(MISMATCH)
    }
  })

  test('changes to two inputs cannot cancel', () => {
    const witnesses = honestWitnesses(claim)
    const inputs = witnesses.map((witness, k) => {
      const [c1, c0] = readInput(parameters, inputFor(publicKey, witness))
      return writeInput([c1.add(constant(BigInt(k - 1) << 100n)), c0])
    })
    expect(() => verifyInputs(claim, { inputs, proof: prove(claim, inputs, witnesses) })).toThrow(MISMATCH)
  })

  test.each([1n, -1n, 1000n])("%s times another's ciphertext is refused", (k) => {
    const theirs = { ...claim, context: { ...context, contributor: 'alice' } }
    const victim = encryptAndProve(theirs, messagesFor(theirs))
    const stolen = readInput(parameters, victim.inputs[0])
    const hidden = cheat(claim, (own) => own.map((half, i) => half.add(stolen[i].scale(k))))
    expect(() => verifyInputs(claim, hidden)).toThrow(MISMATCH)
    const inputs = victim.inputs.map((bytes) =>
      writeInput(readInput(parameters, bytes).map((x) => x.scale(k))),
    )
    expect(() => verifyInputs(claim, { inputs, proof: victim.proof })).toThrow(MISMATCH)
  })

  test('a proof holds in no other context, under no other key, and for no other inputs', () => {
    const others = [
      ...Object.keys(context).map((name) => ({ context: { ...context, [name]: 'other' } })),
      { context: { ...context, session: 'sessionj', job: 'ob' } },
      { publicKey: { ...publicKey, c0: publicKey.c0.neg() } },
      { publicKey: { ...publicKey, c1: publicKey.c1.neg() } },
      ...(scheme === 'bfv' && covers === 'c1' ? [{ moduli: [65537n, 65537n, 114689n] }] : []),
    ]
    for (const other of others)
      expect(() => verifyInputs({ ...claim, ...other }, honest)).toThrow(/not match/)
    expect(() => verifyInputs(claim, { ...honest, inputs: honest.inputs.toReversed() })).toThrow(MISMATCH)
    expect(() => verifyInputs(claim, { ...honest, inputs: honest.inputs.slice(1) })).toThrow(/cover 3/)
    const [c1, c0] = readInput(parameters, honest.inputs[0])
    const inputs = honest.inputs.with(0, writeInput([c1, c0.add(constant(1n))]))
    expect(() => verifyInputs(claim, { ...honest, inputs })).toThrow(MISMATCH)
  })

  test('no altered, shortened or lengthened proof passes', () => {
    const { proof } = honest
    const places = [
      ...range(56),
      ...range(60).map((i) => proof.length - 1 - Math.floor((i * proof.length) / 60)),
    ]
    const altered = places.map((place) => proof.with(place, proof[place] ^ (1 << (place % 8))))
    const resized = [
      proof.subarray(0, -1),
      proof.subarray(0, 30),
      new Uint8Array(),
      Uint8Array.of(...proof, 0),
    ]
    for (const bytes of [...altered, ...resized]) {
      expect(() => verifyInputs(claim, { ...honest, proof: bytes })).toThrow(
        expect.objectContaining({ code: 'FAULTY_PEER' }),
      )
    }
  })

  test('an answer one beyond its range is refused, though the equation holds', () => {
    const single = claimFor(publicKey, covers, 1)
    const { rows, ranges } = setUp(single)
    const inputs = [inputFor(publicKey, witnessOf([[], [], []]))]
    // The witness is zero, so the answers are the masks.
    const withMask = (part, value) => {
      const masks = ranges.map((each, p) =>
        range(rows).map((i) => each.ring.fromBigInts(p === part && i === 1 ? [value] : [])),
      )
      const commitments = range(rows).flatMap((i) =>
        image(
          parameters,
          publicKey,
          masks.map((y) => y[i].lift(ring)),
        ),
      )
      const challenge = Buffer.from(challengeOf(statementOf(single, inputs), commitments), 'hex')
      return {
        inputs,
        proof: packPolys(Writer.format('input proof', 1).raw(challenge).finish(), masks.flat()),
      }
    }
    for (const [part, { ring: own, bits, limit }] of ranges.entries()) {
      const [unit, most] = [own.modulus >> BigInt(bits), BigInt(limit * 2 ** bits)]
      for (const sign of [unit, -unit]) {
        expect(() => verifyInputs(single, withMask(part, sign * (most - 1n)))).not.toThrow()
        expect(() => verifyInputs(single, withMask(part, sign * (most + 1n)))).toThrow(/out of range/)
      }
    }
  })

  test.each(covers === 'both' ? [0, 1, 2] : [0, 1])('a witness whose part %i is large is refused', (part) => {
    const size = setUp(claim).ranges[part].ring.modulus * 3n
    const witnesses = honestWitnesses(claim).with(1, witnessOf([[], [], []].with(part, [size + 5n])))
    const inputs = witnesses.map((witness) => inputFor(publicKey, witness))
    expect(() => verifyInputs(claim, { inputs, proof: prove(claim, inputs, witnesses) })).toThrow(MISMATCH)
  })

  test(`large noise in c0 ${covers === 'both' ? 'is refused' : 'is beyond the proof'}`, () => {
    const forged = cheat(claim, ([c1, c0]) => [c1, c0.add(ring.bounded(prg('noise'), 1n << 90n))])
    if (covers === 'both') expect(() => verifyInputs(claim, forged)).toThrow(MISMATCH)
    else expect(() => verifyInputs(claim, forged)).not.toThrow()
  })
})

describe('what cannot be proved or read is refused by name', () => {
  const keys = Object.fromEntries(
    ['bfv', 'bgv', 'ckks'].map((scheme) => [scheme, makeKey(toy(scheme)).publicKey]),
  )
  const base = claimFor(keys.bfv, 'c1', 1)

  test.each([
    [{ moduli: [] }, /from 1 to 64/],
    [{ moduli: Array(65).fill(65537n) }, /from 1 to 64/],
    [{ moduli: [65536n] }, /odd plaintext modulus/],
    [{ covers: 'both', moduli: [65537n, 114689n] }, /a proof for each/],
    [{ publicKey: keys.bgv, moduli: [114689n] }, /Use 65537/],
    [{ publicKey: keys.ckks, moduli: [0n], covers: 'both' }, /Prove c1 alone/],
    [{ context: { ...context, job: 'x'.repeat(257) } }, /from 1 to 256/],
    [{ moduli: [114689n] }, /one message for each modulus/],
    [{ moduli: [65537n, 65537n] }, /one message for each modulus/],
  ])('a claim: %#', (change, message) => {
    expect(() => encryptAndProve({ ...base, ...change }, messagesFor(base))).toThrow(message)
  })

  test('an input', () => {
    const {
      inputs: [input],
      proof,
    } = encryptAndProve(base, messagesFor(base))
    for (const [bytes, message] of [
      [input.subarray(0, -1), /number and size/],
      [Uint8Array.of(...input, 0), /number and size/],
      [input.slice().fill(255, -8), /not below its modulus/],
      [input.with(20, 2), /format version "2"/],
      [proof, /other kind of data/],
    ]) {
      expect(() => verifyInputs(base, { inputs: [bytes], proof })).toThrow(message)
      expect(() => toCiphertext(toy(), [input, bytes])).toThrow(message)
    }
    expect(() => toCiphertext(toy(), [])).toThrow(/from 1 to 1024/)
  })
})
