// The real executor under a seeded storm. MHE_SEEDS and MHE_FIRST_SEED choose other seeds.
import { setImmediate } from 'node:timers/promises'
import { afterAll, expect, test, vi } from 'vitest'
import { Executor } from '../../executor/executor.js'
import { digest } from '../../protocols/base/hash.js'
import { verifyEvidence } from '../../src/index.js'
import { misbehave, rubbish } from '../../src/testing/index.js'
import { makeSession } from '../support/rig.js'
import { seal, workbench } from '../support/seal.js'
import { generator, World } from './world.js'

const SEEDS = Number(process.env.MHE_SEEDS ?? 200)
const FIRST_SEED = Number(process.env.MHE_FIRST_SEED ?? 1)
/** Virtual time. No bounded run lasts this long, so reaching it means a hang. */
const HANG_MS = 3_600_000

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
const totals = {
  right: 0,
  liesRefused: 0,
  namedErrors: 0,
  crashes: 0,
  crashesBeforeVouching: 0,
  failovers: 0,
  dropped: 0,
  repeated: 0,
  delayed: 0,
}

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
  const random = generator(seed)
  const { session, identities } = committees[seed % committees.length]
  const ids = [...identities.keys()]
  const violations = []
  const answers = new Map()
  const oneWay = (what, answer) => {
    if ((answers.get(what) ?? answer) !== answer) violations.push(`${what} has two answers`)
    answers.set(what, answer)
  }
  /** The round in which the coordinator alters the sum, if it does. */
  const lie = session.version > 1 && random() < 0.2 ? LIES[Math.floor(random() * LIES.length)] : undefined
  const accusations = []
  let ambushes = Math.floor(random() * 3)
  const world = new World(random, (from, { content }, to) => {
    // The shares are committed, and not all are vouched for.
    if (content.case === 'vouch' && isStormy && ambushes > 0 && random() < 0.15) {
      ambushes--
      const [victim, isFailover] = [random() < 0.6 ? from : to, random() < 0.5]
      queueMicrotask(() => {
        if (victim === from && isFailover) totals.failovers += Number(strike(victim, 0, 8000))
        else totals.crashesBeforeVouching += Number(strike(victim, random() * 2000))
      })
    }
    if (content.case === 'offer')
      oneWay(`the share of ${from} in ${content.value.descriptorId}`, content.value.digest)
  })
  const nodes = {}
  const closing = []
  const limit = 1 + Math.floor(random() * 3)
  const limits = {
    sigQueueSize: limit,
    maxAggregation: limit,
    maxParticipation: limit,
    maxProtoPerNode: limit,
  }
  const boot = (id) => {
    const { crash, ...io } = world.boot(id)
    const node = new Executor({
      session,
      identity: identities.get(id),
      approve: () => true,
      ...limits,
      ...io,
    })
    node.on('completed', async ({ descriptor }) => {
      if (descriptor.signature.type === 'RKG1') return
      oneWay(`the result of ${descriptor.signature}`, descriptor.id)
      const stored = await world.disks.get('coordinator').get(`${session.id}/results/${descriptor.id}`)
      if (!stored) violations.push(`${descriptor} was announced before it was stored`)
    })
    node.on('fault', (fault) => {
      if (lie && fault.id === 'coordinator') accusations.push(fault.evidence)
      else violations.push(`the honest ${fault.id} was blamed: ${fault.reason}`)
    })
    node.on('executing', ({ descriptor }) => {
      if (lie === 'RKG1' && descriptor.signature.type === 'RKG') violations.push('a false sum was answered')
    })
    if (lie && id === 'coordinator') misbehave(node, lie, rubbish)
    node.start().catch(() => {})
    nodes[id] = Object.assign(node, { crash })
  }
  for (const id of ids) boot(id)

  let isStormy = true
  world.weather = {
    drop: random() < 0.5 ? 0 : random() * 0.02,
    repeat: random() * 0.1,
    late: random() * 0.03,
  }
  for (let crashes = Math.floor(random() * 6); crashes > 0; crashes--) {
    const id = ids[random() < 0.3 ? 0 : Math.floor(random() * ids.length)]
    const outageMs = random() * (random() < 0.8 ? 2000 : 40_000)
    setTimeout(() => strike(id, outageMs), random() ** 2 * 4000)
  }

  /** In a failover the successor starts at once, while the old leader's links linger. */
  function strike(id, outageMs, lingerMs = 0) {
    const node = nodes[id]
    if (!isStormy || node.isDown) return false
    totals.crashes++
    node.crash()
    node.isDown = true
    closing.push(
      lingerMs
        ? new Promise((resolve) => setTimeout(resolve, lingerMs)).then(() => node.close())
        : node.close(),
    )
    setTimeout(() => nodes[id] === node && isStormy && boot(id), outageMs)
    return true
  }

  const calm = () => {
    isStormy = false
    world.weather = { drop: 0, repeat: 0, late: 0 }
    world.cutAll()
    for (const id of ids) if (nodes[id].isDown) boot(id)
  }

  /** Like the command line, asks again when the node has crashed. In calm weather no error is allowed. */
  const ask = async (id, request) => {
    for (;;) {
      const wasStormy = isStormy
      try {
        return await request(nodes[id])
      } catch (error) {
        if (error.code === 'CLOSED') await new Promise((resolve) => setTimeout(resolve, 500))
        else if (wasStormy && ['MEMBERS_MISSING', 'TIMEOUT', 'UNAVAILABLE'].includes(error.code)) {
          totals.namedErrors++
          if (isStormy) calm()
        } else throw error
      }
    }
  }
  const run = async (signature) => {
    const result = await ask('coordinator', (node) => node.runSignature(signature, { deadlineMs: 15_000 }))
    if (result.output) oneWay(`the output of ${result.descriptor.signature}`, digest(result.output))
    return result
  }

  const end = () => Promise.all([...closing, ...Object.values(nodes).map((node) => node.close())])

  /** No member takes the false sum, and their evidence convicts the coordinator. */
  const liarsStory = async () => {
    const use = async () => {
      const { descriptor, output } = await run(lie === 'RKG1' ? 'RKG' : 'CKG')
      if (lie === 'DEC')
        await run({
          type: 'DEC',
          args: { ciphertext: encryptSquared(output, (await run('RKG')).output, 2), target: 'p1' },
        })
      else await ask('p1', (node) => node.getOutput(descriptor))
    }
    await expect(use()).rejects.toMatchObject({ code: 'FALSE_SUM' })
    expect((await verifyEvidence(session, accusations[0])).member).toBe('coordinator')
    calm()
    await end()
    totals.liesRefused++
  }

  const story = async () => {
    const [publicKey, relin] = await Promise.all([run('CKG'), run('RKG')])
    const value = 2 + (seed % 100)
    const ciphertext = encryptSquared(publicKey.output, relin.output, value)
    const [own, toOne] = await Promise.all(
      [undefined, 'p1'].map((target) => run({ type: 'DEC', args: { ciphertext, target } })),
    )
    const outputs = [own.output, await ask('p1', (node) => node.getOutput(toOne.descriptor))]
    expect(outputs.map(firstSlot)).toEqual([value ** 2, value ** 2])
    // What was announced is on the disk.
    calm()
    nodes.coordinator.crash()
    closing.push(nodes.coordinator.close())
    boot('coordinator')
    await Promise.all([run('CKG'), run({ type: 'DEC', args: { ciphertext } })])
    await end()
    totals.right++
  }

  let outcome: { error?: unknown } | undefined
  ;(lie ? liarsStory() : story()).then(
    () => (outcome = {}),
    (error) => (outcome = { error }),
  )
  for (const began = Date.now(); !outcome; ) {
    await setImmediate()
    if (!outcome && (Date.now() - began > HANG_MS || vi.getTimerCount() === 0))
      throw new Error('The simulation hangs.')
    vi.advanceTimersToNextTimer()
  }
  if (outcome.error) throw outcome.error
  expect(violations).toEqual([])
  for (const [name, count] of Object.entries(world.counts)) totals[name] += count
}

test.each(Array.from({ length: SEEDS }, (_, i) => FIRST_SEED + i))(
  'seed %i ends in the right result, and no descriptor is answered in two ways',
  async (seed) => {
    vi.useFakeTimers({
      now: 0,
      toFake: ['setTimeout', 'clearTimeout', 'setInterval', 'clearInterval', 'Date', 'performance'],
    })
    await simulate(seed).finally(() => vi.useRealTimers())
  },
)

afterAll(() => {
  console.log('simulation:', JSON.stringify(totals))
  // A storm in which some kind of mishap never happens tests less than it claims.
  if (SEEDS >= 200) expect(Object.entries(totals).filter(([, count]) => count === 0)).toEqual([])
})
