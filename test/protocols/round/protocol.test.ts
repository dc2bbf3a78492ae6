// Signatures, descriptors, definitions, and the Protocol class.
import { describe, expect, test } from 'vitest'
import {
  arg,
  chain,
  codec,
  Descriptor,
  defineProtocol,
  digest,
  formatSession,
  Identity,
  isCompute,
  isSetup,
  Protocol,
  parseSession,
  Signature,
} from '../../../src/index.js'
import { raw, workbench } from '../../support/seal.js'
import { Committee, codeOf, hex, identity, makeSession } from '../committee.js'

const committee = await Committee.create({ parties: 4, threshold: 3 })
const { session } = committee
const ciphertext = raw(workbench(session.sealParameters).encrypt(await committee.run('CKG'), [1]))
const canonical = async (signature) => String((await committee.start(signature)).descriptor.signature)

describe('a signature', () => {
  test('has one canonical form, however it is written', async () => {
    const forms = [
      'RTG(step=2)',
      ' RTG ( step = "+2" ) ',
      'RTG(step=-2046)',
      'RTG(galoisElement=9,)',
      { type: 'RTG', args: { step: 2 } },
    ]
    for (const form of forms) expect(await canonical(form)).toBe('RTG(galoisElement=9)')
    for (const bytes of [ciphertext, Buffer.from(ciphertext).toString('base64')]) {
      const signature = {
        type: 'DEC',
        args: { target: 'p1', noiseBits: 9, smudgingBits: undefined, ciphertext: bytes },
      }
      expect(await canonical(signature)).toBe(
        `DEC(ciphertext=digest:${digest(ciphertext)},noiseBits=9,target=p1)`,
      )
    }
  })

  test('goes to a string or to bytes and back', () => {
    const signature = new Signature('DEC', { target: 'p0', ciphertext: `digest:${digest(ciphertext)}` })
    for (const copy of [Signature.parse(String(signature)), Signature.fromBytes(signature.toBytes())]) {
      expect(copy.equals(signature)).toBe(true)
      expect(copy).toMatchObject({ hid: signature.id.slice(0, 12), inputs: [digest(ciphertext)] })
    }
    expect(new Signature('X', { a: 'bc' }).equals(new Signature('X', { ab: 'c' }))).toBe(false)
    expect([isSetup(signature), isCompute(signature), isSetup({ type: 'RKG1' })]).toEqual([false, true, true])
  })

  test.each([
    ['XYZ', 'It knows SKG'],
    ['RKG1', 'Run RKG'],
    ['RTG', 'either step or galoisElement'],
    ['RTG(step=1,galoisElement=3)', 'either step or galoisElement'],
    ['RTG(step=2048)', '2048 slots'],
    ['RTG(step=1.5)', 'Argument step of RTG'],
    ['RTG(galoisElement=4)', 'is odd'],
    ['RTG(step=1,step=2)', 'given twice'],
    ['RTG(__proto__=1)', 'has no argument'],
    ['RTG(step=1', 'Write TYPE'],
    ['DEC', 'needs the argument ciphertext'],
    [`DEC(ciphertext=digest:${'0'.repeat(64)})`, 'needs the input with digest'],
    ['DEC(ciphertext=AAAA,target=coordinator)', 'is not a member'],
  ])('%s is refused with advice', async (text, advice) => {
    await expect(canonical(text)).rejects.toMatchObject({
      name: 'MheError',
      message: expect.stringContaining(advice),
    })
  })
})

describe('a descriptor', async () => {
  const { descriptor } = await committee.start('CKG', ['p2', 'p0', 'p1'])
  const other = 'f'.repeat(64)

  test('goes to bytes and back, and its id covers every field', () => {
    expect(Descriptor.fromBytes(descriptor.toBytes()).equals(descriptor)).toBe(true)
    expect(String(descriptor)).toBe(`CKG by p0,p1,p2 for coordinator [${descriptor.id.slice(0, 12)}]`)
    const changes = [
      {},
      { sessionId: other },
      { signature: new Signature('RKG') },
      { participants: ['p0', 'p1', 'p3'] },
      { participants: ['p0p', '1', 'p2'] },
      { aggregator: 'p0' },
      { uses: { key: other } },
      { uses: { ...descriptor.uses, input: other } },
      { uses: { ...descriptor.uses, previousKey: other } },
    ]
    expect(new Set(changes.map((change) => new Descriptor({ ...descriptor, ...change }).id)).size).toBe(
      changes.length,
    )
  })

  test('that an honest coordinator would not make is refused', async () => {
    const changes = [
      { sessionId: other },
      { aggregator: 'p0' },
      { uses: {} },
      { uses: { ...descriptor.uses, input: other } },
      { signature: new Signature('RTG', { step: '1' }) },
      { signature: new Signature('RKG') },
    ]
    for (const change of changes)
      expect(
        await codeOf(Protocol.fromDescriptor(session, new Descriptor({ ...descriptor, ...change }))),
      ).toBe('INVALID_ARGUMENT')
  })
})

test("a session's id covers all of it, and survives its file", () => {
  const previous = makeSession()
  const changes = [
    {},
    { parties: 4 },
    { threshold: 3 },
    { threshold: 3, weights: { p0: 2 } },
    { seed: '00'.repeat(32) },
    { addresses: ['localhost:7400'] },
    { parameters: 'bfv-8192' },
    { parameters: 'bgv-8192' },
    { follows: { session: previous, key: 'same' } },
    { follows: { session: previous, key: 'fresh' } },
  ]
  const sessions = changes.map(makeSession)
  expect(new Set(sessions.map(({ id }) => id)).size).toBe(changes.length)
  for (const each of sessions) expect(parseSession(formatSession(each)).id).toBe(each.id)
  expect(() => parseSession(formatSession(previous).replace('"threshold": 2', '"threshold": 3'))).toThrow(
    'was changed',
  )
})

describe('aggregation', async () => {
  const start = () => committee.start('CKG')
  const reference = await start()
  const [a, b, c] = committee.quorum.map((id) => committee.share(reference, id))
  const expected = hex(committee.fill(reference).output())
  async function both(...shares) {
    const partial = await start()
    for (const share of shares) partial.add(share)
    return partial.encodeAggregate()
  }

  test('reads an async iterable until it is complete, ignores repeats, and closes it', async () => {
    const protocol = await start()
    const seen = []
    async function* arriving() {
      try {
        for (const share of [c, c, a, c, b, new Uint8Array(1)]) {
          seen.push(protocol.contributors.join())
          yield share
        }
      } finally {
        seen.push('closed')
      }
    }
    await protocol.aggregate(arriving())
    await expect.poll(() => seen).toEqual(['', 'p2', 'p2', 'p0,p2', 'p0,p2', 'closed'])
    expect(hex(protocol.output())).toBe(expected)
  })

  test('keeps what it has when it is aborted, and names who is missing', async () => {
    const protocol = await start()
    const controller = new AbortController()
    async function* stalling() {
      yield a
      controller.abort()
      await new Promise(() => {})
    }
    expect(await codeOf(protocol.aggregate(stalling(), { signal: controller.signal }))).toBe('CANCELLED')
    async function* ending() {
      yield b
    }
    await expect(protocol.aggregate(ending())).rejects.toThrow('lacks the shares of p2')
    expect(await codeOf(() => protocol.output())).toBe('MEMBERS_MISSING')
    protocol.add(c)
    expect(hex(protocol.output())).toBe(expected)
  })

  test('takes an aggregate of several senders, but not one that overlaps or speaks for another', async () => {
    const protocol = await start()
    const [ab, bc] = [await both(a, b), await both(b, c)]
    expect(await codeOf(() => protocol.add(ab, 'p0'))).toBe('MALFORMED')
    expect(await codeOf(() => protocol.add(b, 'p0'))).toBe('MALFORMED')
    expect([protocol.add(ab), protocol.add(ab), protocol.add(a)]).toEqual([true, false, false])
    expect(await codeOf(() => protocol.add(bc))).toBe('INVALID_ARGUMENT')
    expect(await codeOf(() => protocol.add(c.slice().fill(0xff, -8)))).toBe('MALFORMED')
    expect([protocol.missing, protocol.has('p1')]).toEqual([['p2'], true])
    protocol.add(c)
    expect(hex(protocol.output())).toBe(expected)
  })
})

test('only a participant makes a share, and only the target opens its result', async () => {
  const protocol = await committee.complete({ type: 'DEC', args: { ciphertext, target: 'p1' } })
  expect(protocol.senders).toEqual(['p0', 'p2'])
  const attempts = [
    () => committee.share(protocol, 'p3'),
    () => committee.share(protocol, 'p1'),
    () => protocol.makeShare({ ...committee.secrets('p0'), identity: new Identity('p0') }),
    () => protocol.output(),
    () => protocol.output(committee.secrets('p0')),
    () => protocol.output({ identity: identity('coordinator') }),
  ]
  for (const attempt of attempts) expect(await codeOf(attempt)).toBe('FORBIDDEN')
  expect(await codeOf(committee.start({ type: 'DEC', args: { ciphertext, target: 'p3' } }))).toBe(
    'INVALID_ARGUMENT',
  )
})

test('a definition that cannot work is refused, without the compiler too', async () => {
  const define = (more) =>
    defineProtocol({
      name: 'X',
      kind: 'compute',
      args: {},
      input: codec.none,
      output: codec.none,
      shape: ({ ring }) => [{ ring, form: 'ntt' }],
      share: ({ ring }) => [ring.zero('coefficients')],
      finalize: () => undefined,
      ...more,
    })
  const run = async (definition) => (await Committee.create({ protocols: [definition] })).run(definition.name)
  expect(() => define({ name: 'my protocol' })).toThrow('not a protocol name')
  expect(() => define({ deadlineMs: 0 })).toThrow('deadlineMs')
  expect(() => define({ args: { a: arg.receiver, b: arg.receiver } })).toThrow('too many receivers')
  expect(() => chain(define(), define({ input: codec.polys }))).toThrow('gives none, but X takes polys')
  expect(() => chain(define({ args: { to: arg.receiver } }), define())).toThrow('has a receiver')
  expect(() => chain(define({ args: { n: arg.text } }), define({ args: { n: arg.bigint } }))).toThrow(
    'both declare n',
  )
  await expect(run(define({ name: 'DEC' }))).rejects.toThrow('Two protocols use the name DEC')
  await expect(run(define({ input: codec.polys }))).rejects.toThrow('must follow another round')
  await expect(run(define())).rejects.toThrow('rings and forms that its shape declares')
  await expect(run(define({ share: ({ previousSecret }) => [previousSecret] }))).rejects.toThrow(
    'does not declare',
  )
})
