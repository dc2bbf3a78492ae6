// Rounds as release 0.1 ran them: descriptors of version 1, also where a member now refuses them.

import { asMember, sharePolys } from '../../../protocols/round/member.js'
import { encodeShare } from '../../../protocols/round/share.js'
import { Descriptor, Protocol } from '../../../src/index.js'

export const inVersion1 = (session, { descriptor, inputs }, protocols) =>
  Protocol.fromDescriptor(session, new Descriptor({ ...descriptor, version: 1 }), {
    inputs: [...inputs.values()],
    protocols,
  })

/** `makeShare`, without its refusal. */
export function unpaddedShare({ context, step, descriptor }, secrets) {
  return asMember(context, secrets, (own) =>
    encodeShare(descriptor.id, {
      senders: [own.nodeId],
      polys: sharePolys(step, step.round.shape(context), own),
    }),
  )
}
