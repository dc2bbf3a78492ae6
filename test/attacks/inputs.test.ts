// Sites that lie in their inputs, alone or with the coordinator, against members with their real policies.
import { describe, expect, test } from 'vitest'
import { readInput } from '../../protocols/proof/input.js'
import { readCiphertext, readPlaintext, readPublicKey } from '../../protocols/seal/read.js'
import { fromSlots, toSlots } from '../../src/circuits/batching.js'
import { defineJob, runJob } from '../../src/index.js'
import { parseJob } from '../../src/jobs/file.js'
import { itemsOf, signManifest } from '../../src/jobs/messages/manifest.js'
import { formats, services } from '../../src/jobs/messages/messages.js'
import { exposeKey, unevenSlots } from '../../src/testing/index.js'
import { network, takeOver } from '../jobs/support.js'

const T = 65537n
const total = (name = 'total', length = 2) =>
  defineJob({ name, circuit: (inputs) => ({ y: inputs.sumOfAll('x', { length, min: 0, max: 100 }) }) })
const data = { a: { x: [42, 7] }, b: { x: [13, 99] }, m: { x: [0, 0] } }
const refused = (reason) => ({ code: 'REFUSED', message: expect.stringMatching(reason) })
const faulty = { code: 'FAULTY_PEER', message: expect.stringMatching(/ m: input refused/) }
const falseProof = refused(/input of "m" has a false proof/)

/** a and b have submitted, and only they decrypt. m is about to lie. */
async function stage(version, { job = total(), inputs = data, trust = false, parameters } = {}) {
  const net = await network(['a', 'b', 'm'], 2, {}, parameters, version)
  const { executor, jobs } = await net.coordinator()
  executor.unregister('m')
  await Promise.all(['a', 'b'].map((id) => net.site(id, job, inputs[id], trust)))
  return {
    net,
    executor,
    jobs,
    join: (lies) => net.site('m', job, inputs.m, false, { lies }),
    run: () => runJob(jobs, job),
    /** All the slots of the first ciphertext that the coordinator has decrypted. */
    async slots() {
      const item = formats.item.encode({ job: job.id(net.session), index: 0 })
      return new BigUint64Array((await jobs.request(services.output, item)).slice().buffer)
    },
    /** The same, from a coordinator that verifies no proof. */
    async unchecked(change = (set) => set) {
      const hub = await takeOver(net, executor, job)
      const set = change(hub.manifests, hub.items)
      const { output } = await hub.decrypt(set, await hub.evaluate(set))
      return toSlots(readPlaintext(output, net.session.parameters))
    },
  }
}

describe('a site adds Q/t to its c1', () => {
  const zeros = { a: data.m, b: data.m, m: data.m }

  test('in version 1 the result is the key', async () => {
    const { net, executor, join, run, slots } = await stage(1, { inputs: zeros })
    await join(exposeKey)
    await run()
    const { parameters } = net.session
    const { c0, c1, ring } = await readPublicKey((await executor.runSignature('CKG')).output, parameters)
    const key = fromSlots(parameters, await slots())
      .lift(ring)
      .toNtt()
    // Only the key makes pk0 + pk1·s small.
    expect(
      c0
        .add(c1.mul(key))
        .toBigInts()
        .every((e) => e * e < 2000n),
    ).toBe(true)
  })

  test('in version 2 the coordinator names the site', async () => {
    const { join, run } = await stage(2, { inputs: zeros })
    await join(exposeKey)
    await expect(run()).rejects.toMatchObject(faulty)
  })

  test.each([false, true])('and if it skips that, the members do (trustCoordinator: %s)', async (trust) => {
    const { join, unchecked } = await stage(2, { trust })
    await join(exposeKey)
    await expect(unchecked()).rejects.toMatchObject(falseProof)
  })

  test('even where the false proof is the last of several, and the request is for another ciphertext', async () => {
    const x = Array(17 * 8192).fill(1)
    const { join, unchecked } = await stage(2, {
      job: total('long', x.length),
      inputs: { a: { x }, b: { x }, m: { x } },
    })
    await join({
      ciphertext: (honest, place) => (place.chunk === 16 ? exposeKey.ciphertext(honest, place) : honest),
    })
    await expect(unchecked()).rejects.toMatchObject(falseProof)
  })
})

describe("with the coordinator's help, a site submits a multiple of another's ciphertext", () => {
  async function attack(version) {
    const { net, executor, join, unchecked } = await stage(version)
    const { parameters } = net.session
    const { manifests, items } = await takeOver(net, executor, total())
    const bytes = items.get(manifests[0].ciphertexts[0])
    const [c1, c0] =
      version === 2
        ? readInput(parameters, bytes)
        : await readCiphertext(bytes, parameters).then((x) => [x.c1, x.c0])
    await join({ ciphertext: () => ({ c0: c0.scale(255n), c1: c1.scale(255n) }) })
    return unchecked()
  }

  test('in version 1 the result shows both honest inputs', async () => {
    const slots = [...(await attack(1)).subarray(0, 2)].map(Number)
    expect([slots.map((x) => x >> 8), slots.map((x) => x & 255)]).toEqual([data.a.x, data.b.x])
  })

  test('in version 2 no member helps', async () => {
    await expect(attack(2)).rejects.toMatchObject(falseProof)
  })
})

describe('in overlap, a site fills the repeated slots unevenly', () => {
  const job = parseJob('{type: overlap, name: codes, column: id, range: {from: 0, to: 1023}, sites: [a, m]}')
  const marks = Array.from({ length: 1024 }, (_, i) => Number((i * i) % 7 < 3))

  /** How many of the marks the first copy, less the second, gives. */
  async function attack(version) {
    const { join, run, slots } = await stage(version, { job, inputs: { a: { marks }, m: { marks } } })
    await join(unevenSlots)
    // The proof holds, and the answer is the one for a site that has every code.
    expect((await run()).outputs.overlap).toEqual([marks.filter(Boolean).length])
    const seen = await slots()
    return marks.filter((mark, i) => (seen[i] - seen[1024 + i] + T) % T === BigInt(mark)).length
  }

  test('in version 1 it reads all 1,024 codes', async () => {
    expect(await attack(1)).toBe(1024)
  })

  test('in version 2 it reads none', async () => {
    expect(await attack(2)).toBeLessThan(4)
  })
})

describe('a site signs ciphertexts, with their proofs, that were made elsewhere', () => {
  /** m sends `source`'s items as its own input to the job. */
  async function replay(staged, source, items) {
    const { net, join } = staged
    const service = (await join()).executor.service('job')
    const { signature, ...own } = (await takeOver(net, staged.executor, total())).manifests[2]
    const { ciphertexts, proofs } = source
    const manifest = signManifest(service, { ...own, ciphertexts, ...(proofs && { proofs }) })
    const offer = () => service.request(services.offer, formats.manifest.encode(manifest))
    await offer()
    for (const [index, name] of itemsOf(manifest).entries())
      await service.request(services.put, formats.item.encode({ job: manifest.job, index }, items.get(name)))
    await offer()
  }

  const sources = {
    'another site': async ({ net, executor }) => {
      const { manifests, items } = await takeOver(net, executor, total())
      return [manifests[0], items]
    },
    'another job': async ({ net, executor }) => {
      await net.site('m', total('other'), data.a)
      const { manifests, items } = await takeOver(net, executor, total('other'))
      return [manifests[0], items]
    },
    'another session': async ({ net }) => {
      const other = await stage(net.session.version, { inputs: { ...data, m: data.a } })
      await other.join()
      const { manifests, items } = await takeOver(other.net, other.executor, total())
      return [manifests[2], items]
    },
  }

  // A ciphertext under the key of another session would only spoil the result.
  test.each(['another site', 'another job'])('in version 1, those of %s count', async (name) => {
    const staged = await stage(1)
    await replay(staged, ...(await sources[name](staged)))
    expect([...(await staged.unchecked()).subarray(0, 2)]).toEqual([97n, 113n])
  })

  test.each(Object.keys(sources))(
    'in version 2, those of %s are refused by the coordinator and by the members',
    async (name) => {
      const staged = await stage(2)
      await replay(staged, ...(await sources[name](staged)))
      await expect(staged.run()).rejects.toMatchObject(faulty)
      await expect(staged.unchecked()).rejects.toMatchObject(falseProof)
    },
  )
})

describe('a peer claims to be old', () => {
  const aged = (service, { version, proofs, keyId, timeMs, signature, ...fields }, mark) =>
    signManifest(service, { ...fields, ...mark })

  test('in version 1, an input needs no proof', async () => {
    const { net, executor, join, run } = await stage(1)
    await join()
    expect((await takeOver(net, executor, total())).manifests.map(({ proofs }) => proofs)).toEqual(
      Array(3).fill(undefined),
    )
    expect((await run()).outputs.y).toEqual([55, 106])
  })

  test.each([{}, { version: 2 }])(
    'in version 2, neither coordinator nor member takes one without: %j',
    async (mark) => {
      const { net, executor, join, unchecked } = await stage(2, { trust: true })
      const service = (await join(exposeKey)).executor.service('job')
      const { manifests } = await takeOver(net, executor, total())
      const old = aged(service, manifests[2], mark)
      const lacking = refused(/input of m has no proofs, and this session is of version 2/)
      await expect(service.request(services.offer, formats.manifest.encode(old))).rejects.toMatchObject(
        lacking,
      )
      await expect(unchecked((set) => set.with(2, old))).rejects.toMatchObject(lacking)
      // The coordinator alone can only strip the honest sites' manifests, whose signatures then fail too.
      const strip = ({ version, proofs, keyId, timeMs, ...fields }) => ({ ...fields, ...mark })
      await expect(unchecked((set) => set.map(strip))).rejects.toMatchObject(
        refused(/input of a has no proofs/),
      )
    },
  )

  test('the signature covers the proofs, the key and the time', async () => {
    const { join, unchecked } = await stage(2)
    await join()
    const other = '0'.repeat(64)
    for (const change of [{ proofs: [other] }, { keyId: other }, { timeMs: 2 ** 50 }]) {
      await expect(unchecked((set) => set.with(0, { ...set[0], ...change }))).rejects.toMatchObject(
        refused(/input of a is not one that it signed/),
      )
    }
    expect([...(await unchecked()).subarray(0, 2)]).toEqual([55n, 106n])
  })
})

test('in a product, large noise in c0 is refused too', async () => {
  const job = defineJob({
    name: 'product',
    circuit: (inputs) => ({ y: inputs.productOfAll('x', { length: 2, min: 0, max: 100 }) }),
  })
  const { join, run } = await stage(2, { job })
  await join({ ciphertext: ({ c0, c1 }) => ({ c0: c0.add(c0.ring.fromBigInts([1n << 150n])), c1 }) })
  await expect(run()).rejects.toMatchObject(faulty)
})
