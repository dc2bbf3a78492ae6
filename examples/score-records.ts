// The coordinator scores a clinic's encrypted records with its network, and only the clinic learns the scores.
// The records are made up.
import { type ApprovalPolicy, createEvaluator, LocalCluster } from 'mhe-executor'
import { isAtRisk, madeUpRecords, scoreEncrypted, scorePlain, train, WIDTH } from './network.js'

// Members cannot see what a ciphertext holds. This policy trusts the coordinator to ask only for what the network
// needs: one that crafts a ciphertext for RELEVEL gets the key.
const approve: ApprovalPolicy = ({ descriptor: { signature }, receiver }) =>
  signature.type === 'RELEVEL' ||
  (signature.type === 'DEC' && receiver === 'clinic') ||
  'Scores go to the clinic.'

const network = train(madeUpRecords(2000))
const parties = ['clinic', 'registry', 'university']
const cluster = await LocalCluster.start({ parties, threshold: 2, parameters: 'ckks-16384', approve })
try {
  const clinic = await createEvaluator(cluster.participants[0])
  const hub = await createEvaluator(cluster.coordinator, { autoRefresh: true })

  // The clinic encrypts as many records as a ciphertext holds, and sends the bytes with their bounds.
  const records = madeUpRecords(clinic.slots / WIDTH)
  const encrypted = await clinic.encrypt(records.flat(), { max: 1 })
  const { noiseBits, max, length } = encrypted
  const received = await hub.load(encrypted.toBytes(), { noiseBits, max, length })

  // The network is deeper than the primes reach, so the members refresh on the way.
  const descriptor = await hub.decryptFor(await scoreEncrypted(hub, network, received), 'clinic')
  const scores = (await clinic.receive(descriptor)).filter((_, slot) => slot % WIDTH === 0)

  const errors = records.map((record, i) => Math.abs((scores[i] ?? 0) - scorePlain(network, record)))
  if (Math.max(...errors) > 0.05) throw new Error('A score is wrong.')
  const right = records.filter((record, i) => (scores[i] ?? 0) > 0 === isAtRisk(record))
  console.log(`${records.length} scores, within ${Math.max(...errors).toFixed(3)} of the plain network's.`)
  console.log(`${Math.round((100 * right.length) / records.length)}% of the records are classed rightly.`)
} finally {
  await cluster.close()
}
