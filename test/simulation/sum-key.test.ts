// The making of the sum key under a seeded storm, with a member that lies in one of its rounds.
import { expect, vi } from 'vitest'
import { digest } from '../../protocols/base/hash.js'
import { signEntry } from '../../protocols/round/entries.js'
import * as dealer from '../../protocols/sumkey.js'
import { Descriptor, verifyEvidence } from '../../src/index.js'
import { malformed, misbehave, stall } from '../../src/testing/index.js'
import { makeSession } from '../support/rig.js'
import { decryptWith, encrypt, keysOf, offPolynomial, signal } from '../support/sum-key.js'
import { Storm, testSeeds, totalsOf } from './storm.js'

vi.mock('../../protocols/scheme/parameters.js', (original) =>
  import('./small-ring.js').then((small) => small.mock(original)),
)

const committees = await Promise.all(
  [
    [3, 2],
    [4, 3],
    [3, 3],
    [5, 3],
  ].map(([n, t]) => makeSession(n, t, '5'.repeat(64), 3)),
)
const ROUNDS = ['SUMKEY1', 'SUMKEY2', 'SUMKEY']
const [, reveal] = dealer.sumKey.rounds.map(({ listing }) => listing)
const { entry: honestReveal } = reveal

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
const LIES = {
  falseCommitment: (identity) => ['SUMKEY1', resigned(identity, 64, 1)],
  unsignedCommitment: () => ['SUMKEY1', malformed],
  falseOpening: (identity, bytes) => ['SUMKEY2', (...all) => resigned(identity, bytes(), bytes())(...all)],
  falseProof: (identity, bytes) => ['SUMKEY2', (...all) => resigned(identity, bytes(), 1000)(...all)],
  withheldReveal: () => ['SUMKEY2', stall],
  malformedDealing: () => ['SUMKEY', malformed],
  offPolynomial: () => ['SUMKEY', offPolynomial],
}
const totals = totalsOf(
  'right',
  'convictions',
  'keysMadeAgain',
  ...Object.keys(LIES),
  ...ROUNDS.flatMap((round) => [`crash in ${round}`, `failover in ${round}`]),
)

async function simulate(seed: number) {
  const committee = committees[seed % committees.length]
  const { session, identities } = committee
  const storm = new Storm(seed, committee, totals)
  const { random, violations } = storm
  const members = storm.ids.slice(1)
  // With no member to spare, a liar can only stop the key from being made.
  const liar =
    session.threshold < members.length && random() < 0.6 ? storm.pick(members.slice(0, 2)) : undefined
  const lie = storm.pick(Object.keys(LIES))
  const evidence = []
  const rounds = new Map()
  let ambushes = Math.floor(random() * 4)
  let revealBytes = 0

  reveal.entry = (context) => {
    const entry = honestReveal(context)
    revealBytes = entry.length
    storm.oneWay(`the part ${digest(dealer.partIn(context, entry))}`, context.descriptor.id)
    return entry
  }
  storm.begin({
    spanMs: 1500,
    onSend(from, { case: call, value }, to) {
      const descriptor = value.descriptor && Descriptor.fromBytes(value.descriptor)
      if (descriptor) rounds.set(descriptor.id, descriptor.signature.type)
      const round = rounds.get(descriptor?.id ?? value.descriptorId)
      if (round && storm.isStormy && ambushes > 0 && random() < 0.1) {
        ambushes--
        storm.ambush(from, to, (kind) => totals[`${kind} in ${round}`]++)
      }
      if (call === 'offer' && round !== 'SUMKEY1')
        storm.oneWay(`the share of ${from} in ${value.descriptorId}`, value.digest)
    },
    onBoot(node) {
      node.on('fault', (fault) => {
        if (fault.id === liar) evidence.push(fault.evidence)
        else violations.push(`the honest ${fault.id} was blamed: ${fault.reason}`)
      })
      node.on('completed', ({ descriptor: { signature, generation, id } }) => {
        if (signature.type === 'SUMKEY') storm.oneWay(`generation ${generation}`, id)
      })
      if (node.nodeId !== liar) return
      const [round, misbehaviour] = LIES[lie](identities.get(liar), () => revealBytes)
      misbehave(node, round, (...all) => {
        totals[lie]++
        return misbehaviour(...all)
      })
    },
  })

  await storm.play(async () => {
    const values = [seed % 1000, 1, -5]
    const quorum = members.slice(-session.threshold)
    const secretsOf = (id, request) => storm.ask(id, (node) => keysOf(node).secrets(request, signal))
    let key = await storm.ask('coordinator', (node) => keysOf(node).current(signal))
    for (let keys = 1; ; keys++) {
      const opened = await decryptWith(secretsOf, key, quorum, encrypt(key, values)).catch((error) => error)
      if (opened.code !== 'DECRYPTION_FAILED') {
        if (opened instanceof Error) throw opened
        expect(opened.slice(0, 3)).toEqual(values)
        break
      }
      expect({ lie, dealers: key.dealers }).toEqual({
        lie: 'offPolynomial',
        dealers: expect.arrayContaining([liar]),
      })
      // While members are away, the liar may be needed as a dealer.
      if (keys === 3) storm.calm()
      expect(keys).toBeLessThan(12)
      const spoilt = key.id
      key = await storm.ask('coordinator', (node) => keysOf(node).replace(spoilt, signal))
      totals.keysMadeAgain++
    }
    if (lie !== 'offPolynomial') expect(key.dealers).not.toContain(liar)
    for (const bytes of evidence) expect((await verifyEvidence(session, bytes)).member).toBe(liar)
    totals.convictions += evidence.length
    // What was announced is on the disk.
    storm.calm()
    storm.restart('coordinator')
    expect((await keysOf(storm.nodes.coordinator).current(signal)).id).toBe(key.id)
    totals.right++
  })
}

testSeeds('seed %i ends in a key that decrypts, and no part is revealed for two lists', 20, totals, simulate)
