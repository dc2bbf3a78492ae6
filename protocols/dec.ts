// DEC: threshold decryption, for the coordinator or for one member.
import { arg } from './arguments.js'
import { codec } from './codec.js'
import { defineProtocol } from './define.js'
import { checkFlood, ciphertextArgs, decryptionShare } from './flooding.js'
import { finishDecryption } from './plaintext.js'
import { writePlaintext } from './seal/write.js'

export const dec = defineProtocol({
  name: 'DEC',
  kind: 'compute',
  args: { ...ciphertextArgs, target: arg.optional(arg.receiver) },
  input: codec.none,
  output: codec.seal<'Plaintext'>(),
  check: checkFlood,
  shape: ({ args }) => [{ ring: args.ciphertext.ring, form: 'ntt' }],
  // sᵢ·c1 + flood, and the mask that every compute round gets
  share: (context) => [decryptionShare(context)],
  finalize: ({ args: { ciphertext } }, [sum]) =>
    writePlaintext(ciphertext.parameters, finishDecryption(ciphertext, sum), ciphertext.scale),
})
