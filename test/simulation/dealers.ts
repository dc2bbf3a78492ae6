// What a dealer of the sum key can do wrong, and what must hold of the honest ones.
import { digest } from '../../protocols/base/hash.js'
import { signEntry } from '../../protocols/round/entries.js'
import * as dealer from '../../protocols/sumkey.js'
import { malformed, misbehave, stall } from '../../src/testing/index.js'
import { offPolynomial } from '../support/sum-key.js'
import type { Storm } from './storm.js'

const [, reveal] = dealer.sumKey.rounds.map(({ listing }) => listing)
const { entry: honestReveal } = reveal
let revealBytes = 0

/** Changes one byte of an entry, this far from its end, and signs that. */
const resigned = (identity, entryBytes, fromEnd) => (share, descriptor) => {
  const body = share.slice(-entryBytes)
  body[entryBytes - fromEnd] ^= 1
  const entry = signEntry(identity, descriptor, body)
  const changed = share.slice()
  changed.set(entry, share.length - entry.length)
  return changed
}

/** Each gives the round and the misbehaviour. */
export const DEALERS_LIES = {
  falseCommitment: (identity) => ['SUMKEY1', resigned(identity, 64, 1)],
  unsignedCommitment: () => ['SUMKEY1', malformed],
  falseOpening: (identity) => ['SUMKEY2', (...all) => resigned(identity, revealBytes, revealBytes)(...all)],
  falseProof: (identity) => ['SUMKEY2', (...all) => resigned(identity, revealBytes, 1000)(...all)],
  withheldReveal: () => ['SUMKEY2', stall],
  malformedDealing: () => ['SUMKEY', malformed],
  offPolynomial: () => ['SUMKEY', offPolynomial],
}

export function lieAsDealer(storm: Storm, node, lie: string) {
  const [round, misbehaviour] = DEALERS_LIES[lie](storm.committee.identities.get(node.nodeId))
  misbehave(node, round, (...all) => {
    storm.totals.add(lie)
    return misbehaviour(...all)
  })
}

/** No part of the public key is revealed for two lists. Call it once for each storm. */
export function watchReveals(storm: Storm) {
  reveal.entry = (context) => {
    const entry = honestReveal(context)
    revealBytes = entry.length
    storm.oneWay(`the part ${digest(dealer.partIn(context, entry))}`, context.descriptor.id)
    return entry
  }
}

/** A generation has one key, and only liars are blamed. The evidence against those goes to `evidence`. */
export function watchNode(storm: Storm, node, liars: string[], evidence = []) {
  node.on('fault', (fault) => {
    if (liars.includes(fault.id)) evidence.push(fault.evidence)
    else storm.violations.push(`the honest ${fault.id} was blamed: ${fault.reason}`)
  })
  node.on('completed', ({ descriptor: { signature, generation, id } }) => {
    if (signature.type === 'SUMKEY') storm.oneWay(`generation ${generation}`, id)
  })
}
