// The general key's protocols under a seeded storm.
import { afterAll, expect, test } from 'vitest'
import { digest } from '../../protocols/base/hash.js'
import { verifyEvidence } from '../../src/index.js'
import { misbehave, rubbish } from '../../src/testing/index.js'
import { makeSession } from '../support/rig.js'
import { seal, workbench } from '../support/seal.js'
import { chosenSeeds, expectCovered } from './seeds.js'
import { Storm, Totals } from './storm.js'

const committees = await Promise.all(
  [
    [3, 2],
    [4, 3],
    [3, 3],
    [5, 3],
    [3, 2, 1],
  ].map(([n, t, version]) => makeSession(n, t, '5'.repeat(64), version)),
)
const { context } = workbench(committees[0].session.sealParameters)
const [encoder, evaluator] = [seal.BatchEncoder(context), seal.Evaluator(context)]
const LIES = ['SKG', 'CKG', 'RKG1', 'DEC']
const totals = new Totals()

function using(objects, work) {
  try {
    return work(...objects)
  } finally {
    for (const object of objects) object.delete()
  }
}

const encryptSquared = (publicKey, relinKeys, value) =>
  using(
    [seal.PublicKey(), seal.RelinKeys(), encoder.encode(Int32Array.of(value)), seal.CipherText()],
    (key, relin, plain, cipher) => {
      key.loadArray(context, publicKey)
      relin.loadArray(context, relinKeys)
      using([seal.Encryptor(context, key)], (encryptor) => encryptor.encrypt(plain, cipher))
      evaluator.square(cipher, cipher)
      evaluator.relinearize(cipher, relin, cipher)
      return cipher.saveArray(seal.ComprModeType.none)
    },
  )

const firstSlot = (bytes) =>
  using([seal.PlainText()], (plain) => {
    plain.loadArray(context, bytes)
    return encoder.decode(plain)[0]
  })

async function simulate(seed: number) {
  const committee = committees[seed % committees.length]
  const { session } = committee
  const storm = new Storm(seed, committee, totals)
  const { random, violations } = storm
  /** The round in which the coordinator alters the sum, if it does. */
  const lie = session.version > 1 && random() < 0.2 ? storm.pick(LIES) : undefined
  const accusations = []

  storm.begin({
    ambushChance: 0.03,
    onBoot(node) {
      node.on('completed', async ({ descriptor }) => {
        if (descriptor.signature.type === 'RKG1') return
        storm.oneWay(`the result of ${descriptor.signature}`, descriptor.id)
        const stored = await storm.world.diskOf('coordinator').get(`${session.id}/results/${descriptor.id}`)
        if (!stored) violations.push(`${descriptor} was announced before it was stored`)
      })
      node.on('fault', (fault) => {
        if (lie && fault.id === 'coordinator') accusations.push(fault.evidence)
        else violations.push(`the honest ${fault.id} was blamed: ${fault.reason}`)
      })
      node.on('executing', ({ descriptor }) => {
        if (lie === 'RKG1' && descriptor.signature.type === 'RKG') violations.push('a false sum was answered')
      })
      if (lie && node.nodeId === 'coordinator') misbehave(node, lie, rubbish)
    },
  })

  const run = async (signature) => {
    const result = await storm.ask('coordinator', (node) =>
      node.runSignature(signature, { deadlineMs: 15_000 }),
    )
    if (result.output) storm.oneWay(`the output of ${result.descriptor.signature}`, digest(result.output))
    return result
  }

  /** No member takes the false sum, and their evidence convicts the coordinator. */
  const liarsStory = async () => {
    const use = async () => {
      const { descriptor, output } = await run(lie === 'RKG1' ? 'RKG' : 'CKG')
      if (lie === 'DEC')
        await run({
          type: 'DEC',
          args: { ciphertext: encryptSquared(output, (await run('RKG')).output, 2), target: 'p1' },
        })
      else await storm.ask('p1', (node) => node.getOutput(descriptor))
    }
    await expect(use()).rejects.toMatchObject({ code: 'FALSE_SUM' })
    expect((await verifyEvidence(session, accusations[0])).member).toBe('coordinator')
    totals.add('liesRefused')
  }

  const story = async () => {
    const [publicKey, relin] = await Promise.all([run('CKG'), run('RKG')])
    const value = 2 + (seed % 100)
    const ciphertext = encryptSquared(publicKey.output, relin.output, value)
    const [own, toOne] = await Promise.all(
      [undefined, 'p1'].map((target) => run({ type: 'DEC', args: { ciphertext, target } })),
    )
    const outputs = [own.output, await storm.ask('p1', (node) => node.getOutput(toOne.descriptor))]
    expect(outputs.map(firstSlot)).toEqual([value ** 2, value ** 2])
    // What was announced is on the disk.
    storm.calm()
    storm.restart('coordinator')
    await Promise.all([run('CKG'), run({ type: 'DEC', args: { ciphertext } })])
    totals.add('right')
  }

  await storm.play(lie ? liarsStory : story)
}

const { first, count } = chosenSeeds(200)
test.each(Array.from({ length: count }, (_, i) => first + i))(
  'seed %i ends in the right result, and no descriptor is answered in two ways',
  simulate,
)
afterAll(() => {
  if (process.env.MHE_SEEDS) console.log('simulation:', JSON.stringify(totals))
  if (count < 200) return
  expectCovered(totals, ['right', 'liesRefused'])
  // The shares are committed, and not all are vouched for.
  const vouching = Object.keys(totals.steps).filter((step) => step.startsWith('vouch'))
  for (const kind of ['crash', 'failover'])
    expect(vouching.some((step) => totals.steps[step][kind] > 0)).toBe(true)
})
