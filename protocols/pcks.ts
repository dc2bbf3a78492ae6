// PCKS: re-encryption to an outsider's public key. The flood fills the result, so it is for
// decrypting and not for more computing.
import { arg } from './define/arguments.js'
import { codec } from './define/codec.js'
import { defineProtocol } from './define/define.js'
import { checkFlood, ciphertextArgs, decryptionShare } from './define/flooding.js'
import { writeCiphertext } from './seal/write.js'

export const pcks = defineProtocol({
  name: 'PCKS',
  kind: 'compute',
  args: { ...ciphertextArgs, publicKey: arg.publicKey },
  input: codec.none,
  output: codec.seal<'Ciphertext'>(),
  check: checkFlood,
  shape: ({ args }) => [
    { ring: args.ciphertext.ring, form: 'ntt' },
    { ring: args.ciphertext.ring, form: 'ntt' },
  ],
  share(context) {
    const { ring } = context.args.ciphertext
    const { c0: pk0, c1: pk1 } = context.args.publicKey
    const u = ring.ternary(context.privateRandom()).toNtt()
    // (sᵢ·c1 + flood + uᵢ·pk0, e + uᵢ·pk1)
    return [
      decryptionShare(context).add(u.mul(pk0.reduce(ring))),
      context.error({ ring, form: 'ntt' }).add(u.mul(pk1.reduce(ring))),
    ]
  },
  finalize({ args: { ciphertext } }, [sum0, sum1]) {
    const { c0 } = ciphertext
    // (c0 + sum0, sum1)
    return writeCiphertext({ ...ciphertext, c0: c0.add(sum0.toForm(c0.form)), c1: sum1.toForm(c0.form) })
  },
})
