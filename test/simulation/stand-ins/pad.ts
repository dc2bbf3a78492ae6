// In place of protocols/light/pad.ts: of the nodes that verify the same bytes for the same claim, one does the work.
import * as real from '../../../protocols/light/pad.js'
import { hash } from './hash.js'
import { once } from './once.js'

export * from '../../../protocols/light/pad.js'

export const verifyPads = once(real.verifyPads, ({ context, firstPad, padCount }, bytes) =>
  hash('pads', JSON.stringify(context), firstPad, padCount, bytes),
)
