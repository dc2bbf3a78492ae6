// A round whose shares cannot be added. Each sender signs an entry, and the aggregator passes on the list
// of them all. Whoever gets the list checks every entry, so such a round needs no vouchers.
import { EMPTY } from '../base/bytes.js'
import { codec } from './codec.js'

/** What such rounds have in common. They have no polynomials, and their `listing` gives the output. */
export const listingRound = {
  kind: 'setup',
  args: {},
  output: codec.bytes,
  shape: (): [] => [],
  share: (): [] => [],
  finalize: (): Uint8Array => EMPTY,
} as const
