// Jobs in sessions of version 2: false proofs, blinds, consent, and members that have lost their ledgers.
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import {
  createCard,
  defineJob,
  Identity,
  JobSite,
  LocalCluster,
  MemoryStore,
  runJob,
  runLocalJob,
  Session,
} from '../../../src/index.js'
import { describeProgress } from '../../../src/jobs/operator/client.js'
import { exposeKey } from '../../../src/testing/index.js'
import { record } from '../../support/rig.js'
import { raw, seal, workbench } from '../../support/seal.js'
import { keysOf, network, total } from '../support.js'

const small = { scheme: 'bfv', degree: 8192, primeBits: [40, 40, 45], plainModulus: 65537n }

async function withLiar(job) {
  const net = await network(['a', 'b', 'c'], 2, {}, small)
  const { jobs, executor } = await net.coordinator()
  await Promise.all([
    net.site('a', job, { x: 1 }),
    net.site('b', job, { x: 10 }),
    net.site('c', job, { x: 100 }, false, { lies: exposeKey }),
  ])
  return { jobs, notices: record(executor, 'notice') }
}

test('a job goes on at once without a site whose proof is false, and says so', async () => {
  const job = total({ minContributors: 2, waitSeconds: 600 })
  const { jobs, notices } = await withLiar(job)
  const lines = []
  const result = await runJob(jobs, job, { onProgress: (progress) => lines.push(describeProgress(progress)) })
  expect(result).toMatchObject({ contributors: ['a', 'b'], outputs: { total: [11] } })
  expect(lines.at(-1)).toMatch(/^done, over a and b, without c\. c: input refused, as its proof is false/)
  expect(notices).toEqual([{ message: expect.stringMatching(/refused the input of c: .*false proof/) }])
})

test('a member fetches each input once, where it adds them over several tasks and one site gives more', async () => {
  const names = ['a', 'b', 'c', 'd', 'e']
  const length = 6 * 8192
  const job = defineJob({
    name: 'once',
    circuit: (inputs) => ({
      total: inputs.sumOfAll('x', { length, max: 100 }).add(inputs.from('b', 'y', { max: 100 })),
    }),
  })
  const net = await network(names, 2, {}, small)
  const { jobs, executor } = await net.coordinator()
  const handler = executor.coordinator.handlers.get('job.input')
  const handle = vi.spyOn(handler, 'handle')
  const inputsOf = (id, i) => ({ x: Array(length).fill(i), ...(id === 'b' && { y: 50 }) })
  await Promise.all(names.map((id, i) => net.site(id, job, inputsOf(id, i))))
  await Promise.all(names.slice(2).map(net.stop))
  expect(new Set((await runJob(jobs, job)).outputs.total)).toEqual(new Set([60]))
  const requests = handle.mock.calls.map(([member, body]) => `${member} ${body}`)
  expect(new Set(requests).size).toBe(requests.length)
  // Six ciphertexts and a proof from each other site, and one more of b's.
  expect(requests).toHaveLength(2 * 4 * 7 + 1)
})

test('a job that needs that site fails at once, with its name', async () => {
  const { jobs } = await withLiar(total())
  await expect(runJob(jobs, total())).rejects.toMatchObject({
    code: 'FAULTY_PEER',
    message: expect.stringMatching(/No valid input has come from c\. c: input refused/),
  })
})

test.each(['bfv-8192', 'bgv-8192'])(
  '%s: a product has its values first, and then uniform slots, for an outsider too',
  async (parameters) => {
    const cluster = await LocalCluster.start({ parties: 2, parameters })
    onTestFinished(() => cluster.close())
    const bench = workbench(cluster.session.sealParameters)
    const outsider = seal.KeyGenerator(bench.context)
    const job = defineJob({
      name: 'cube',
      circuit(inputs) {
        const x = inputs.from('p0', 'x', { length: 4, max: 9 })
        const y = x.multiply(inputs.from('p1', 'x', { length: 4, max: 9 })).multiply(x)
        return { y, sum: y.sum(), outside: y.to({ publicKey: raw(outsider.createPublicKey()) }) }
      },
    })
    const { outputs, ciphertexts } = await runLocalJob(cluster, job, {
      p0: { x: [1, 2, 3, -4] },
      p1: { x: [5, 0, -1, 2] },
    })
    expect(outputs).toEqual({ y: [5, 0, -9, 32], sum: [28] })
    const decryptor = seal.Decryptor(bench.context, outsider.secretKey())
    const slots = bench.decode(decryptor.decrypt(bench.ciphertext(ciphertexts.outside[0])), 8192)
    expect(slots.slice(0, 4)).toEqual(outputs.y)
    // Chance leaves 7,700 different values.
    expect(new Set(slots).size).toBeGreaterThan(7500)
  },
)

describe('a member that has lost its ledger', () => {
  async function recovered(job) {
    const net = await network(['a', 'b'], 2, {}, small)
    const { jobs } = await net.coordinator()
    await Promise.all(['a', 'b'].map((id) => net.site(id, job, { x: 1 })))
    await net.stop('a')
    net.homes.a.store = new MemoryStore()
    const ledgerLostMs = Date.now()
    return { net, jobs, restart: (job, inputs) => net.site('a', job, inputs, false, { ledgerLostMs }) }
  }

  test('gives no second input to an earlier job and does not help with it, but joins a new one', async () => {
    const { net, jobs, restart } = await recovered(total())
    await expect(restart(total(), { x: 50 })).rejects.toThrow(/a was recovered.*new name/)
    expect(await keysOf(net.homes.a.store, '/sent/')).toEqual([])
    await restart(total())
    await expect(runJob(jobs, total())).rejects.toThrow(/a refused DEC: a was recovered.*new name/)
    expect((await restart(total(), { x: 50 })).outcome).toBe('late')
    const next = total({ name: 'next' })
    await net.site('b', next, { x: 2 })
    await restart(next, { x: 50 })
    expect((await runJob(jobs, next)).outputs.total).toEqual([52])
  })
})

describe('the consent text', () => {
  async function consent(job, { weights = [1, 1, 1], threshold = 2, version = 2, parameters = small } = {}) {
    const card = (id) => createCard(new Identity(id), { version })
    const members = await Promise.all(
      weights.map(async (weight, i) => ({ ...(await card(`p${i}`)), weight })),
    )
    const session = new Session({ coordinator: await card('hub'), members, threshold, parameters })
    return (await JobSite.prepare({ session, id: 'p0', job })).consent
  }

  test.each([
    [[1, 1, 1, 1], 2, true],
    [[1, 1, 1], 2, false],
    [[2, 1, 2, 1], 3, true],
    [[2, 2, 2], 3, false],
  ])(
    'warns of a second result where two quorums can be apart: %j, threshold %i',
    async (weights, threshold, warns) => {
      const warning = 'a lying coordinator can get a second result from other members'
      expect((await consent(total({ minContributors: 2 }), { weights, threshold })).includes(warning)).toBe(
        warns,
      )
      expect(await consent(total(), { weights, threshold })).not.toContain('second result')
    },
  )

  test('says what a session of version 1 lacks, and when contributors are trusted', async () => {
    const product = defineJob({
      name: 'product',
      circuit: (inputs) => ({ y: inputs.productOfAll('x', { max: 1 }) }),
    })
    const [lacks, trusts] = [/version 1.*no proofs/, /trusts its contributors/]
    expect(await consent(total(), { version: 1 })).toMatch(lacks)
    expect(await consent(total())).not.toMatch(lacks)
    expect(await consent(product, { parameters: 'ckks-16384' })).toMatch(trusts)
    expect(await consent(total(), { parameters: 'ckks-16384' })).not.toMatch(trusts)
    expect(await consent(product, { parameters: 'bfv-8192' })).not.toMatch(trusts)
  })
})
