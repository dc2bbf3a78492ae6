// Compiled against the built package, and never run. A line that should fail and does not is an error too.
import {
  arg,
  type Ciphertext,
  chain,
  codec,
  defineProtocol,
  type Executor,
  type GaloisKeys,
  mergeGaloisKeys,
  type Plaintext,
  type Poly,
  type PublicKey,
  type RelinKeys,
} from 'mhe-executor'

type Same<A, B> = (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false
declare function typeOf<Actual>(value: Actual): { is<Expected>(proof: Same<Actual, Expected>): void }
declare const node: Executor
declare const ciphertext: Uint8Array
declare const numbers: (value: unknown) => number[]
declare const words: (value: unknown) => string[]

const { output: publicKey } = await node.runSignature({ type: 'CKG' })
typeOf(publicKey).is<PublicKey>(true)
typeOf((await node.runSignature('RKG')).output).is<RelinKeys>(true)
typeOf((await node.runSignature('RTG(step=1)')).output).is<GaloisKeys>(true)
typeOf((await node.runSignature({ type: 'RTG', args: { step: 1 } })).output).is<GaloisKeys>(true)
typeOf((await node.runSignature({ type: 'SKG' })).output).is<undefined>(true)
typeOf((await node.runSignature({ type: 'DEC', args: { ciphertext } })).output).is<Plaintext>(true)
typeOf((await node.runSignature({ type: 'DEC', args: { ciphertext, target: 'p0' } })).output).is<
  Plaintext | undefined
>(true)
typeOf((await node.runSignature({ type: 'PCKS', args: { ciphertext, publicKey } })).output).is<Ciphertext>(
  true,
)
typeOf((await node.runSignature({ type: 'REFRESH', args: { ciphertext } })).output).is<Ciphertext>(true)
typeOf((await node.runSignature({ type: 'CKS', args: { ciphertext } })).output).is<Ciphertext>(true)

// @ts-expect-error There is no such protocol.
await node.runSignature({ type: 'CGK' })
// @ts-expect-error The ciphertext is missing.
await node.runSignature({ type: 'DEC' })
// @ts-expect-error The public key is missing.
await node.runSignature({ type: 'PCKS', args: { ciphertext } })
// @ts-expect-error A step is a number.
await node.runSignature({ type: 'RTG', args: { step: true } })
// @ts-expect-error The argument is misspelt.
await node.runSignature({ type: 'DEC', args: { ciphertext, traget: 'p0' } })
// @ts-expect-error A public key is not a Galois key.
mergeGaloisKeys([publicKey])

const count = defineProtocol({
  name: 'COUNT',
  kind: 'setup',
  args: { times: arg.integer(1, 9), label: arg.optional(arg.text) },
  input: codec.none,
  output: codec.json(numbers),
  shape: ({ ring }) => [{ ring, form: 'ntt' }],
  share: (context) => [context.error()],
  finalize({ args }, sum) {
    typeOf(args.label).is<string | undefined>(true)
    typeOf(sum[0]).is<Poly>(true)
    return [args.times]
  },
})
const spell = defineProtocol({
  name: 'SPELL',
  kind: 'setup',
  args: { base: arg.integer(2, 36) },
  input: codec.json(numbers),
  output: codec.json(words),
  shape: () => [],
  share: () => [],
  finalize: ({ input, args }) => input.map((value) => value.toString(args.base)),
})
const both = chain(count, spell)
typeOf((await node.runSignature({ type: both, args: { times: 2, base: 16 } })).output).is<string[]>(true)

// @ts-expect-error The second round takes numbers, and gets words.
chain(both, spell)
// @ts-expect-error The second round takes nothing.
chain(count, count)
// @ts-expect-error The first round's argument is missing.
await node.runSignature({ type: both, args: { base: 16 } })
// @ts-expect-error A second round cannot run alone.
await node.runSignature({ type: spell, args: { base: 16 } })

defineProtocol({
  name: 'WRONG',
  kind: 'setup',
  args: {},
  input: codec.none,
  output: codec.json(numbers),
  shape: ({ ring }) => [{ ring, form: 'ntt' }],
  // @ts-expect-error The shape has one polynomial.
  share: ({ secret }) => [secret, secret],
  finalize: () => [1],
})

defineProtocol({
  name: 'WRONG',
  kind: 'setup',
  args: {},
  input: codec.none,
  output: codec.json(numbers),
  shape: () => [],
  share: () => [],
  // @ts-expect-error The output is numbers.
  finalize: () => ['one'],
})
