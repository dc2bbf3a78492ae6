// A known limit, which the consent states: a job that needs every site gives two results, if one site signs two inputs and 2T ≤ n.
import { expect, test } from 'vitest'
import { readPlaintext } from '../../protocols/seal/read.js'
import { toSlots } from '../../src/circuits/batching.js'
import { defineJob } from '../../src/index.js'
import { Engine } from '../../src/jobs/engine/engine.js'
import { keysOf, network, takeOver } from '../jobs/support.js'

const range = { length: 2, min: 0, max: 100 }
const job = defineJob({
  name: 'score',
  circuit: (inputs) => ({
    y: inputs
      .from('a', 'x', range)
      .multiply(inputs.from('m', 'w', range))
      .sum(),
  }),
})

test('two quorums of honest members each decrypt a result', async () => {
  const net = await network(['a', 'b', 'c', 'd', 'm'], 2)
  const { executor } = await net.coordinator()
  const [a] = await Promise.all([
    net.site('a', job, { x: [42, 7] }),
    ...['b', 'c', 'd'].map((id) => net.site(id, job)),
    net.site('m', job, { w: [1, 0] }),
  ])
  expect(a.site.consent).toMatch(/signs two inputs can get two results/)
  const keys = { relinearization: (await executor.runSignature('RKG')).output, rotations: [] }
  const engine = await Engine.open(net.session, job.bytes)

  async function openWith(quorum) {
    for (const id of ['a', 'b', 'c', 'd', 'm']) if (!quorum.includes(id)) await net.stop(id)
    const { manifests, items, decrypt } = await takeOver(net, executor, job)
    const fetch = async (_, name) => items.get(name)
    const [result] = await engine.evaluate(0, keys, manifests, fetch, new AbortController().signal)
    const [x, y] = toSlots(readPlaintext((await decrypt(manifests, result)).output, net.session.parameters))
    return (x + y) % 65537n
  }

  expect(await openWith(['a', 'b'])).toBe(42n)
  // m forgets its first input, and signs another.
  const { store } = net.homes.m
  await store.write((await keysOf(store, 'submissions/')).map((key) => ({ key })))
  await Promise.all([net.site('m', job, { w: [0, 1] }), net.site('c', job), net.site('d', job)])
  expect(await openWith(['c', 'd'])).toBe(7n)
})
