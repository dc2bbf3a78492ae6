// A known limit of sessions of versions 1 and 2, in the layout of the guide: north is a member, and hosts the hub.
import { expect, test, vi } from 'vitest'
import { Ledger } from '../../executor/participant/ledger.js'
import { scope } from '../../executor/store.js'
import { network, takeOver, total } from '../jobs/support.js'
import { readInputWith, takeKey } from './crafted-share.js'

async function warningsOf(net, id) {
  const summaries = []
  for await (const { type, summary } of new Ledger(scope(net.homes[id].store, net.session.id)).entries())
    if (type === 'warning') summaries.push(summary)
  return summaries.sort()
}

test("north takes the key with one crafted share and reads the others' inputs, and each of them is warned", async () => {
  const net = await network(['north', 'south', 'west'], 2, {}, undefined, 2)
  const { executor: hub } = await net.coordinator()
  const job = total()
  const values = { north: 5, south: 42, west: 77 }
  const [north, south] = await Promise.all(Object.entries(values).map(([id, x]) => net.site(id, job, { x })))
  await net.stop('west')
  const logged = []
  south.executor.on('remade', ({ message }) => logged.push(message))

  const key = await takeKey(hub, north.executor, ['south'])
  expect(new Set(key)).toEqual(new Set([-2n, -1n, 0n, 1n, 2n]))
  const { manifests, items } = await takeOver(net, hub, job)
  const read = {}
  for (const { site, ciphertexts } of manifests)
    read[site] = Number((await readInputWith(key, net.session.parameters, items.get(ciphertexts[0])))[0])
  expect(read).toEqual(values)

  const discarded = expect.stringMatching(
    /^the operator has discarded the key of RKG.*can take the secret key/,
  )
  const helped = expect.stringMatching(/^this member helps to make the key of RKG again, with north, south/)
  await vi.waitFor(async () => expect(await warningsOf(net, 'south')).toEqual([discarded, helped]), 10_000)
  await vi.waitFor(async () => expect(logged.sort()).toEqual([discarded, helped]), 10_000)
  await net.site('west', job, { x: 77 })
  await vi.waitFor(async () => expect(await warningsOf(net, 'west')).toEqual([discarded]), 10_000)
})
