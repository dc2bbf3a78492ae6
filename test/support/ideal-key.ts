import { codec, defineProtocol } from '../../src/index.js'

/** Gives the sum of the members' shares, with which a test measures noise. */
export const idealKey = defineProtocol({
  name: 'IDEAL_KEY',
  kind: 'setup',
  args: {},
  input: codec.none,
  output: codec.bytes,
  shape: ({ ring }) => [{ ring, form: 'ntt' }],
  share: ({ secret }) => [secret],
  finalize: (_, [sum]) => sum.toWords(),
})
