// CKG: the collective public key.
import { codec } from './define/codec.js'
import { type Context, defineProtocol } from './define/define.js'
import type { Poly } from './ring/index.js'
import { writePublicKey } from './seal/keys.js'

const a = ({ ring, publicRandom }: Context): Poly => ring.uniform(publicRandom('a'))

export const ckg = defineProtocol({
  name: 'CKG',
  kind: 'setup',
  needsApproval: false,
  args: {},
  input: codec.none,
  output: codec.seal<'PublicKey'>(),
  shape: ({ ring }) => [{ ring, form: 'ntt' }],
  // e − a·sᵢ
  share: (context) => [context.error().sub(a(context).mul(context.secret))],
  // (e − a·s, a)
  finalize: (context, [sum]) => writePublicKey(context.parameters, sum, a(context)),
})
