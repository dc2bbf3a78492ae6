// In place of protocols/proof/key-part.ts: of the nodes that verify the same bytes for the same statement, one does the work.
import * as real from '../../../protocols/proof/key-part.js'
import { hash } from './hash.js'
import { once } from './once.js'

export * from '../../../protocols/proof/key-part.js'

export const isProved = once(real.isProved, ({ context }, part, proof) =>
  hash('part', JSON.stringify(context), part, proof),
)
