// DEC: threshold decryption, for the coordinator or for one member.
import { arg } from './define/arguments.js'
import { codec } from './define/codec.js'
import { defineProtocol } from './define/define.js'
import { checkFlood, ciphertextArgs, decryptionShare } from './define/flooding.js'
import { finishDecryption } from './scheme/plaintext.js'
import { writePlaintext } from './seal/write.js'

export const dec = defineProtocol({
  name: 'DEC',
  kind: 'compute',
  // `purpose` enters no arithmetic. Members who check it before they help leave proof of what the output is.
  args: { ...ciphertextArgs, target: arg.optional(arg.receiver), purpose: arg.optional(arg.text) },
  input: codec.none,
  output: codec.seal<'Plaintext'>(),
  check: checkFlood,
  shape: ({ args }) => [{ ring: args.ciphertext.ring, form: 'ntt' }],
  // sᵢ·c1 + flood, and the mask that every compute round gets
  share: (context) => [decryptionShare(context)],
  finalize: ({ args: { ciphertext } }, [sum]) =>
    writePlaintext(ciphertext.parameters, finishDecryption(ciphertext, sum), ciphertext.scale),
})
