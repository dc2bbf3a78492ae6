// The longer stories, through runSignature.
import { expect, onTestFinished, test } from 'vitest'
import { LocalCluster } from '../../src/index.js'
import { seal, workbench } from '../support/seal.js'

function closing(cluster) {
  onTestFinished(() => cluster.close())
  return cluster
}

const start = async () => closing(await LocalCluster.start({ parties: 3, threshold: 2, workers: undefined }))
const run = async ({ coordinator }, type, args) => (await coordinator.runSignature({ type, args })).output

test('twenty squarings in a row succeed on bfv-8192, with refreshes between them', async () => {
  const t = 65537
  const cluster = await start()
  const bench = workbench(cluster.session.sealParameters)
  const relinKeys = bench.relinKeys(await run(cluster, 'RKG'))
  const decrypt = async (object) =>
    bench.decode(await run(cluster, 'DEC', { ciphertext: object.saveArray() }), 4).map((x) => (x + t) % t)
  let values = [3, 5, 12_345, 0]
  let object = bench.encrypt(await run(cluster, 'CKG'), values)
  for (let count = 1; count <= 20; count++) {
    object = bench.square(object, relinKeys)
    values = values.map((x) => (x * x) % t)
    // After sixteen, every value is 0 or 1.
    if (count % 5 === 0) expect(await decrypt(object)).toEqual(values)
    if (count % 2 === 0)
      object = bench.ciphertext(
        await run(cluster, 'REFRESH', { ciphertext: object.saveArray(seal.ComprModeType.none) }),
      )
  }
})

test.each(['same', 'fresh'])(
  'a 2-of-3 ciphertext decrypts after a move to 3-of-5 with the %s key, and one old member gone',
  async (key) => {
    const old = await start()
    const bench = workbench(old.session.sealParameters)
    const publicKey = await run(old, 'CKG')
    const relinKeys = bench.relinKeys(await run(old, 'RKG'))
    const before = bench.encrypt(publicKey, [4, -5]).save()
    await Promise.all(
      old.participants.map(({ nodeId: target }) => run(old, 'DEC', { ciphertext: before, target })),
    )

    const cluster = closing(await old.follow({ parties: ['p0', 'p1', 'p3', 'p4', 'p5'], threshold: 3, key }))
    await cluster.disconnect('p2')
    const ciphertext = key === 'same' ? before : await run(cluster, 'CKS', { ciphertext: before })
    await cluster.coordinator.runSignature('CKG')
    for (const id of ['p0', 'p1']) await cluster.disconnect(id)
    const { descriptor, output } = await cluster.coordinator.runSignature({
      type: 'DEC',
      args: { ciphertext },
    })
    expect([descriptor.participants, bench.decode(output, 2)]).toEqual([
      ['p3', 'p4', 'p5'],
      [4, -5],
    ])

    const withOldKeys = run(cluster, 'DEC', {
      ciphertext: bench.square(bench.encrypt(publicKey, [6, 7]), relinKeys).save(),
    })
    if (key === 'same') expect(bench.decode(await withOldKeys, 2)).toEqual([36, 49])
    else await expect(withOldKeys).rejects.toMatchObject({ code: 'DECRYPTION_FAILED' })
  },
)
