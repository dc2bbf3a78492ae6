// Whole runs on a 5-of-8 LocalCluster, with encoding and signing, on every core.
import { LocalCluster } from 'mhe-executor'
import { against, median, ratioRow, row, sealFor, timeMs } from './measure.mjs'

const RUNS = 5
/** Of 16 keys. Their times scatter widely. */
const BATCHES = 11
const DECRYPTIONS = 100

function sixteenKeys({ coordinator }) {
  let step = 0
  return () =>
    Promise.all(
      Array.from({ length: 16 }, () => coordinator.runSignature({ type: 'RTG', args: { step: ++step } })),
    )
}

async function* measurePreset(parameters) {
  const start = (version) => LocalCluster.start({ parties: 8, threshold: 5, parameters, version })
  const first = { SKG: [], CKG: [], RKG: [] }
  for (let run = 0; run < RUNS; run++) {
    const fresh = await start()
    for (const [type, times] of Object.entries(first))
      times.push(await timeMs(() => fresh.coordinator.runSignature(type)))
    await fresh.close()
  }

  const cluster = await start()
  const { coordinator } = cluster
  const { baseline, encryptor, check } = sealFor(cluster.session)
  const encrypt = encryptor((await coordinator.runSignature('CKG')).output)
  const rtgs = await against(baseline, BATCHES, sixteenKeys(cluster))
  yield ratioRow(`${parameters} 16 RTGs`, rtgs, 25)
  const asRatio = (ms) => ({ ms, ratio: ms / rtgs.baselineMs })
  for (const [type, times] of Object.entries(first))
    yield ratioRow(`${parameters} ${type} run`, asRatio(median(times)))

  const decrypt = async (ciphertext, value) =>
    check((await coordinator.runSignature({ type: 'DEC', args: { ciphertext } })).output, value)
  const ciphertexts = () => Array.from({ length: DECRYPTIONS }, (_, value) => encrypt(value))
  const single = []
  for (const [value, ciphertext] of ciphertexts().slice(0, 21).entries())
    single.push(await timeMs(() => decrypt(ciphertext, value)))
  yield ratioRow(`${parameters} DEC run`, asRatio(median(single)))
  const batch = ciphertexts()
  yield row(
    `${parameters} decryptions`,
    (1000 * DECRYPTIONS) / (await timeMs(() => Promise.all(batch.map(decrypt)))),
    'a second',
  )
  await cluster.close()

  const pair = [await start(1), await start(2)]
  const { ratio } = await against(sixteenKeys(pair[0]), BATCHES, sixteenKeys(pair[1]))
  yield row(`${parameters} 16 RTGs with checked sums`, ratio, 'without', { atMost: 1.25 })
  for (const each of pair) await each.close()
}

export default async function* () {
  for (const parameters of ['bfv-8192', 'bfv-16384']) yield* measurePreset(parameters)
}
