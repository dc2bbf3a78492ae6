// One participant's work on one thread: expand, compute and encode a share.
import { createCard, Identity, Protocol, Session } from 'mhe-executor'
import { release } from '../dist/protocols/base/platform.js'
import { against, ratioRow, row, sealFor } from './measure.mjs'

/** Lattigo 5.0.2's RTG and RKG round-two shares at the same degree and number of primes. */
const lattigoBytes = { 'bfv-8192': [1_311_032, 2_621_968], 'bfv-16384': [9_438_040, 18_875_920] }
/** A few seconds for each row. */
const runs = { 'bfv-8192': 201, 'bfv-16384': 61 }

async function* measurePreset(parameters) {
  const identities = Array.from({ length: 9 }, (_, i) => new Identity(i ? `p${i}` : 'coordinator'))
  const [coordinator, ...members] = await Promise.all(identities.map(createCard))
  const session = new Session({ coordinator, members, threshold: 5, parameters })
  const chosen = identities.slice(2, 7)
  const participants = chosen.map(({ id }) => id)
  const complete = (protocol, all) => {
    for (const secrets of all) protocol.add(protocol.makeShare(secrets))
    return protocol
  }
  const skg = complete(
    await Protocol.create({ session, signature: 'SKG', participants }),
    chosen.map((identity) => ({ identity })),
  )
  const all = chosen.map((identity) => ({ identity, keyShare: skg.keyShare(identity) }))
  const create = (signature) =>
    Protocol.create({ session, signature, participants, keyId: all[0].keyShare.keyId })
  const { baseline, encryptor } = sealFor(session)

  const ckg = complete(await create('CKG'), all)
  const rtg = await create('RTG(step=1)')
  const rkg1 = complete(await create('RKG'), all)
  const rkg2 = await rkg1.nextRound()
  const dec = await create({ type: 'DEC', args: { ciphertext: encryptor(ckg.output())(1) } })
  // A participant frees its share once it is sent, and so does the baseline its key.
  const time = (...rounds) =>
    against(baseline, runs[parameters], () => rounds.map((round) => release(round.makeShare(all[0]))))

  const rtgTime = await time(rtg)
  yield row(`${parameters} baseline`, rtgTime.baselineMs, 'ms')
  yield ratioRow(`${parameters} RTG share`, rtgTime, 0.25)
  // The table's head and first slot's name: with them cleared, nothing is found.
  const forget = () => all[0].keyShare.recent().fill(0, 0, 40)
  const firstTime = await against(baseline, runs[parameters], () => {
    forget()
    release(rtg.makeShare(all[0]))
  })
  yield ratioRow(`${parameters} RTG share, the first with a set`, firstTime)
  yield ratioRow(`${parameters} RKG shares, both rounds`, await time(rkg1, rkg2), 0.6)
  for (const [name, round] of Object.entries({ CKG: ckg, SKG: skg, DEC: dec })) {
    yield ratioRow(`${parameters} ${name} share, 5-of-8`, await time(round))
  }
  for (const [i, [name, round, atMost]] of [
    ['RTG', rtg, 0.77],
    ['RKG round-two', rkg2, 0.39],
  ].entries()) {
    const { length } = round.makeShare(all[0])
    yield row(`${parameters} ${name} share size`, length / lattigoBytes[parameters][i], "of Lattigo's", {
      atMost,
      note: `${length} bytes`,
    })
  }
}

export default async function* () {
  for (const parameters of Object.keys(lattigoBytes)) yield* measurePreset(parameters)
}
