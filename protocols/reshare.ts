// RESHARE: members of the session before deal their additive shares of its key to this session's
// members. The sum is the same key, on a new polynomial, so old and new shares do not combine.

import { MheError } from './base/errors.js'
import { deal, dealingRound } from './define/dealing.js'
import { defineProtocol } from './define/define.js'

export const reshare = defineProtocol({
  ...dealingRound,
  name: 'RESHARE',
  keys: ['previous'],
  check({ session }) {
    if (session.follows?.key === 'same') return
    throw new MheError(
      'INVALID_SIGNATURE',
      'This session starts a fresh key. Run SKG, and move ciphertexts with CKS.',
    )
  },
  share: (context) => deal(context, context.previousSecret),
})
