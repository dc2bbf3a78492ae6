// The making of the sum key under a seeded storm, with a member that lies in one of its rounds.
import assert from 'node:assert/strict'
import { verifyEvidence } from '../../protocols/round/evidence.js'
import { decryptWith, encrypt, keysOf, signal } from '../support/sum-key.js'
import { committeeOf } from './committees.js'
import { DEALERS_LIES, lieAsDealer, watchNode, watchReveals } from './dealers.js'
import { reseed } from './stand-ins/platform.js'
import { Storm } from './storm.js'

const committees = [committeeOf(3, 2), committeeOf(4, 3), committeeOf(3, 3), committeeOf(5, 3)]

export async function simulate(seed: number, totals) {
  const committee = committees[seed % committees.length]
  const { session } = committee
  reseed(seed)
  const storm = new Storm(seed, committee, totals)
  const members = storm.ids.slice(1)
  // With no member to spare, a liar can only stop the key from being made.
  const liar =
    session.threshold < members.length && storm.random() < 0.6 ? storm.pick(members.slice(0, 2)) : undefined
  const lie = storm.pick(Object.keys(DEALERS_LIES))
  const evidence = []
  watchReveals(storm)
  storm.begin({
    spanMs: 1500,
    ambushChance: 0.08,
    onBoot(node) {
      watchNode(storm, node, [liar], evidence)
      if (node.nodeId === liar) lieAsDealer(storm, node, lie)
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
        assert.deepEqual(opened.slice(0, 3), values)
        break
      }
      assert(lie === 'offPolynomial' && key.dealers.includes(liar), 'An honest key does not decrypt.')
      // While members are away, the liar may be needed as a dealer.
      if (keys === 3) storm.calm()
      assert(keys < 12, 'The liar deals every key.')
      const spoilt = key.id
      key = await storm.ask('coordinator', (node) => keysOf(node).replace(spoilt, signal))
      totals.add('keysMadeAgain')
    }
    assert(lie === 'offPolynomial' || !key.dealers.includes(liar), 'A false part is in the key.')
    for (const bytes of evidence) assert.equal((await verifyEvidence(session, bytes)).member, liar)
    totals.add('convictions', evidence.length)
    // What was announced is on the disk.
    storm.calm()
    storm.restart('coordinator')
    assert.equal((await keysOf(storm.nodes.coordinator).current(signal)).id, key.id)
    totals.add('right')
  })
}
