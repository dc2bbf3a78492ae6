// SKG: the shared secret key. Any T members deal a ternary secret each, and the key is their sum.
// At least one of them is honest, so nobody knows it.

import { MheError } from './base/errors.js'
import { deal, dealingRound } from './define/dealing.js'
import { defineProtocol } from './define/define.js'

export const skg = defineProtocol({
  ...dealingRound,
  name: 'SKG',
  keys: [],
  needsApproval: false,
  check({ session }) {
    if (session.follows?.key !== 'same') return
    throw new MheError(
      'INVALID_SIGNATURE',
      'This session keeps the key of the one before. Run RESHARE, not SKG.',
    )
  },
  share: (context) => deal(context, context.ring.ternary(context.privateRandom()).toNtt()),
})
