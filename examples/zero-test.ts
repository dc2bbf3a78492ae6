// A two-round protocol of one's own. It reveals which slots of a BFV or BGV ciphertext are zero, and
// nothing else: every other slot comes out uniformly random. private-match.ts runs it.
//
// Round one multiplies the ciphertext by a random plaintext r = Σ rᵢ that nobody knows, and round two
// decrypts the product. A slot that is not zero comes out as zero with probability 1/t.
import {
  arg,
  type Context,
  chain,
  checkFlood,
  ciphertextArgs,
  codec,
  decryptionShare,
  defineProtocol,
  finishDecryption,
  MheError,
  type Poly,
  Ring,
  type Slot,
  writePlaintext,
} from 'mhe-executor'

const slot = ({ args }: Context<typeof ciphertextArgs>): Slot => ({ ring: args.ciphertext.ring, form: 'ntt' })

const blind = defineProtocol({
  name: 'BLIND',
  kind: 'compute',
  // A member's policy should check that `publicKey` is the collective one.
  args: { ...ciphertextArgs, publicKey: arg.publicKey },
  input: codec.none,
  output: codec.polys,
  check(context) {
    if (context.parameters.scheme !== 'ckks') return checkFlood(context)
    throw new MheError('INVALID_ARGUMENT', 'CKKS values are never exactly zero. Use BFV or BGV.')
  },
  shape: (context) => [slot(context), slot(context)],
  share(context) {
    const { ciphertext, publicKey } = context.args
    const { ring, parameters } = ciphertext
    const plainRing = Ring.of(ring.degree, [parameters.plainModulus])
    const r = plainRing.uniform(context.privateRandom(), 'coefficients').lift(ring).toNtt()
    const u = ring.ternary(context.privateRandom()).toNtt()
    // rᵢ·c + uᵢ·pk + e. Without the encryption of zero, dividing the sum by c would give r.
    const half = (c: Poly, pk: Poly): Poly =>
      r
        .mul(c.toNtt())
        .add(u.mul(pk.reduce(ring)))
        .add(context.error(slot(context)))
    return [half(ciphertext.c0, publicKey.c0), half(ciphertext.c1, publicKey.c1)]
  },
  finalize: (_, sum) => sum,
})

function blinded([c0, c1]: readonly Poly[]): { c0: Poly; c1: Poly } {
  if (c0 && c1) return { c0, c1 }
  throw new MheError('MALFORMED', 'The first round must give two polynomials.')
}

const reveal = defineProtocol({
  name: 'ZERO_TEST',
  kind: 'compute',
  // `noiseBits` bounds the noise of the product, which is about log2(t·√N) bits above the ciphertext's.
  args: { ...ciphertextArgs, target: arg.optional(arg.receiver) },
  input: codec.polys,
  output: codec.seal<'Plaintext'>(),
  check: checkFlood,
  shape: (context) => [slot(context)],
  // sᵢ·c1 + flood
  share: (context) => [decryptionShare(context, { c1: blinded(context.input).c1 })],
  finalize: ({ args: { ciphertext }, input }, [sum]) =>
    writePlaintext(ciphertext.parameters, finishDecryption({ ...ciphertext, ...blinded(input) }, sum)),
})

export const zeroTest = chain(blind, reveal)
