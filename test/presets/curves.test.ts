// Polynomials, comparisons and refreshes under real collective keys. Values are held against plain arithmetic, and
// noise bounds against the ideal key, the sum of the members' shares.
import { afterAll, describe, expect, test } from 'vitest'
import { invalidArgument } from '../../protocols/base/errors.js'
import { bitLength } from '../../protocols/base/modular.js'
import { keyRing } from '../../protocols/scheme/rings.js'
import { readCiphertext } from '../../protocols/seal/read.js'
import { prepare } from '../../src/circuits/curves/curve.js'
import { approximationOf, inverseOf } from '../../src/circuits/curves/options.js'
import { embed } from '../../src/circuits/embedding.js'
import { scaleAt, toFixed } from '../../src/circuits/scales.js'
import { createEvaluator, defineJob, LocalCluster, presets, runLocalJob } from '../../src/index.js'
import { fixed, listOf, resultAt, seeded } from '../support/curves.js'
import { idealKey } from '../support/ideal-key.js'

const clusters = []
afterAll(() => Promise.all(clusters.map((cluster) => cluster.close())))

/** `rig.policy` is every member's, and `rig.asked` has the signatures that they were asked about. */
async function start(parameters) {
  const rig = { asked: [], policy: () => true }
  const approve = ({ descriptor: { signature } }) => rig.asked.push(signature) && rig.policy(signature)
  const cluster = await LocalCluster.start({ parties: 2, parameters, protocols: [idealKey], approve })
  clusters.push(cluster)
  const { coordinator, session } = cluster
  /** c0 + c1·s. */
  async function phaseOf(z) {
    const { c0, c1, ring } = await readCiphertext(z.toBytes(), session.parameters)
    const { output } = await coordinator.runSignature('IDEAL_KEY')
    return c0.toNtt().add(c1.toNtt().mul(keyRing(session.parameters).fromWords(output, 'ntt').reduce(ring)))
  }
  const he = await createEvaluator(coordinator, { autoRefresh: true })
  return Object.assign(rig, { cluster, session, phaseOf, he, plain: await createEvaluator(coordinator) })
}

const bitsOf = (list) => bitLength(list.reduce((all, e) => all | (e < 0n ? -e : e), 0n))
const worst = (found, expected) => Math.max(...expected.map((value, i) => Math.abs(found[i] - value)))
const refusalOf = (pending) =>
  pending.then(
    () => expect.fail('It was not refused.'),
    (error) => error,
  )

/** What a refusal for lack of room says would fit. */
function adviceOf({ code, message }) {
  expect(code, message).toBe('INSUFFICIENT_MARGIN')
  const [, name] = /with the parameters (\{.*\}|[\w-]+)/.exec(message) ?? []
  const parameters = name?.startsWith('{') ? new Function(`return ${name}`)() : name
  return { parameters, autoRefresh: message.includes('autoRefresh: true') }
}

describe('CKKS', async () => {
  const rig = await start('ckks-16384')
  const { he, plain, session } = rig
  const PERIOD = 64
  const repeated = (values) => listOf(he.slots, (i) => values[i % values.length])
  const recipeOf = (curve, range) => prepare(curve, range, 0n, invalidArgument).recipe

  /** `exact` has a period of the slots, in fixed point. The noise is all that parts the plaintext from it. */
  async function expectNoise(z, exact, slack) {
    const phase = await rig.phaseOf(z)
    const scale = scaleAt(session.parameters, phase.ring.moduli.length)
    const wanted = embed(
      phase.ring,
      exact.map((value) => value >> 800n),
      scale >> 200n,
    )
    const measured = bitsOf(phase.sub(wanted.toNtt()).toBigInts())
    expect(measured).toBeLessThanOrEqual(z.noiseBits)
    expect(z.noiseBits - measured).toBeLessThanOrEqual(slack)
  }

  test.each([1, 2, 3, 5, 7, 12])('a random polynomial of degree %d', async (degree) => {
    const draw = seeded(`real ${degree}`)
    const max = degree < 4 ? 8 : 1
    const coefficients = listOf(degree + 1, () => draw())
    const values = [max, -max, ...listOf(PERIOD - 2, () => draw(-max, max))]
    const evaluator = degree < 8 ? plain : he
    const z = await evaluator.polynomial(await he.encrypt(repeated(values), { max }), coefficients)
    const exact = values.map((x) =>
      coefficients.reduceRight((sum, c) => fixed.times(sum, toFixed(x)) + toFixed(c), 0n),
    )
    await expectNoise(z, exact, 8)
    const expected = values.map((x) => coefficients.reduceRight((sum, c) => sum * x + c))
    expect(worst(await he.decrypt(z), expected)).toBeLessThan(0.001 * max)
    expect(Math.max(...expected.map(Math.abs))).toBeLessThanOrEqual(z.max)
  })

  test.each([
    ['tanh', Math.tanh, { range: [-8, 8], degree: 31 }, 0],
    ['the inverse', undefined, { range: [0.25, 4] }, 0.25],
  ])('%s, on random values and where it is steepest', async (name, f, options, steepest) => {
    const draw = seeded(name)
    const { range } = options
    const { curve, error } = f
      ? approximationOf(f, options, invalidArgument)
      : inverseOf(options, invalidArgument)
    for (const values of [[...range, ...listOf(PERIOD - 2, () => draw(...range))], [steepest]]) {
      const x = await he.encrypt(repeated(values), { max: 8 })
      const z = await (f ? he.approximate(x, f, options) : he.inverse(x, options))
      await expectNoise(
        z,
        values.map((value) => resultAt(recipeOf(curve, range), value, fixed)),
        9,
      )
      expect(z.error).toBe(error)
      expect(worst(await he.decrypt(z), values.map(f ?? ((value) => 1 / value)))).toBeLessThan(error + 0.001)
    }
  })

  test.each(['greater', 'max'])(
    '%s is within 0.01, and its noise is bounded inside the gap too',
    async (method) => {
      const draw = seeded(method)
      const pairs = [
        [0, 100],
        [100, 0],
        [50, 51],
        [51, 50],
        ...listOf(28, () => [draw(0, 49), draw(50, 100)].sort(() => draw())),
      ]
      // Half of the slots are where the comparison is steepest.
      const all = [...pairs, ...listOf(32, (i) => [i, i])]
      const [x, y] = await Promise.all(
        [0, 1].map((side) => he.encrypt(repeated(all.map((pair) => pair[side])), { max: 100 })),
      )
      const z = await he[method](x, y, { range: [0, 100], gap: 1 })
      const isMax = method === 'max'
      const recipe = recipeOf({ kind: isMax ? 'shortfall' : 'step', gap: 1 }, [-100, 100])
      const exact = all.map(([a, b]) => {
        const difference = toFixed(a) - toFixed(b)
        const of = (value) => (typeof value === 'bigint' ? value : toFixed(value))
        return resultAt(recipe, difference, { ...fixed, of }) + (isMax ? toFixed(a) : 0n)
      })
      await expectNoise(z, exact, 9)
      const expected = pairs.map(([a, b]) => (isMax ? Math.max(a, b) : Number(a > b)))
      expect(worst(await he.decrypt(z), expected)).toBeLessThan(isMax ? 1 / 16 : 0.01)
      expect(z.max).toBe(isMax ? 100 : 1)
    },
  )

  test('three layers of 16 with tanh, and weights of ±1/4, are within 0.01', async () => {
    const draw = seeded('layers')
    let values = listOf(16, () => draw())
    let z = await he.encrypt(values, { max: 1 })
    for (let layer = 0; layer < 3; layer++) {
      // The largest weights make the most noise.
      const weights = listOf(16, () => listOf(16, () => Math.sign(draw()) / 4))
      z = await he.approximate(await he.transform(weights, z), Math.tanh, { range: [-8, 8], degree: 31 })
      values = weights.map((row) => Math.tanh(row.reduce((sum, weight, i) => sum + weight * values[i], 0)))
    }
    expect(worst(await he.decrypt(z), [...values, 0])).toBeLessThan(0.01)
  })

  test('a layer of 8×8, a square and a dot product is refused with what works, and works that way', async () => {
    const draw = seeded('first try')
    const [values, last] = [listOf(8, () => draw()), listOf(8, () => draw())]
    const weights = listOf(8, () => listOf(8, () => draw() / 2))
    const score = async (each) => {
      const hidden = await each.transform(weights, await each.encrypt(values, { max: 1 }))
      return each.sum(await each.multiply(await each.multiply(hidden, hidden), last), { length: 8 })
    }
    expect(adviceOf(await refusalOf(score(plain)))).toEqual({ parameters: 'ckks-32768', autoRefresh: true })
    const dot = (a, b) => a.reduce((sum, value, i) => sum + value * b[i], 0)
    const expected = dot(
      weights.map((row) => dot(row, values) ** 2),
      last,
    )
    expect(worst(await he.decrypt(await score(he)), [expected, 0])).toBeLessThan(0.01)
  })

  test('a promise keeps the bound from growing, and with it the noise', async () => {
    // 2x² − 1 stays within ±1, but its bound goes 3, 19, 723, …
    const iterate = async (promise) => {
      let z = await he.encrypt(repeated([0.3, -0.9]), { max: 1 })
      for (let i = 0; i < 5; i++)
        z = await promise(await he.subtract(await he.multiply(await he.multiply(z, z), 2), 1))
      return z
    }
    expect((await refusalOf(iterate((z) => z))).message).toMatch(/promise a bound with assume/)
    const z = await iterate((each) => he.assume(each, { max: 1 }))
    expect(
      worst(
        await he.decrypt(z),
        [0.3, -0.9].map((x) => Math.cos(32 * Math.acos(x))),
      ),
    ).toBeLessThan(0.004)
  })

  test('a false promise makes the noise pass its bound, and so the flood', async () => {
    const x = await he.encrypt(repeated([1000]), { max: 1000 })
    const options = { range: [-1, 1], degree: 7 }
    const z = await plain.approximate(x, Math.tanh, options)
    const exact = resultAt(
      recipeOf(approximationOf(Math.tanh, options, invalidArgument).curve, [-1, 1]),
      1000,
      fixed,
    )
    const phase = await rig.phaseOf(z)
    const wanted = embed(phase.ring, [exact >> 800n], scaleAt(session.parameters, 3) >> 200n)
    expect(bitsOf(phase.sub(wanted.toNtt()).toBigInts())).toBeGreaterThan(z.noiseBits + 40)
  })

  test('unused slots need not be in the range, whatever was done to them, and give zero', async () => {
    const x = await he.rotate(await he.add(await he.encrypt([40, 45, 50], { max: 50 }), 50), 1)
    const options = { range: [90, 100], degree: 7 }
    const found = await he.decrypt(await he.approximate(x, Math.sqrt, options))
    const expected = [Math.sqrt(95), 10, ...Array(he.slots - 3).fill(0), Math.sqrt(90)]
    expect(worst(found, expected)).toBeLessThan(0.001)

    const short = await he.encrypt([92, 99], { max: 100 })
    const compared = await he.greater(short, 95, { range: [90, 100], gap: 2 })
    expect(worst(await he.decrypt(compared), [0, 1, 0])).toBeLessThan(0.01)
    const { noiseBits, max, length } = short
    const unknown = await he.load(short.toBytes(), { noiseBits, max })
    expect([length, unknown.length]).toEqual([2, undefined])
    await expect(he.approximate(unknown, Math.sqrt, options)).rejects.toThrow(/Give load the option "length"/)
    const loaded = await he.approximate(await he.load(short.toBytes(), short), Math.sqrt, options)
    expect(worst(await he.decrypt(loaded), [Math.sqrt(92), Math.sqrt(99), 0])).toBeLessThan(0.001)
  })

  test('a promise is refused where unused slots may hold what its maker has not thought of', async () => {
    const options = { range: [-1, 1], degree: 3 }
    const x = await he.encrypt([1.5, 2.5], { max: 3 })
    const shifted = await he.subtract(x, 2)
    const everywhere = await he.encrypt(repeated([2]), { max: 3 })
    const centred = await he.subtract(x, everywhere)
    for (const z of [
      await he.load(shifted.toBytes(), shifted),
      centred,
      await he.subtract(everywhere, [1.5, 2.5]),
    ]) {
      await expect(he.approximate(z, Math.sin, options)).rejects.toThrow(/must hold in every slot/)
      await expect(he.assume(await he.add(z, 1), { max: 2 })).rejects.toThrow(/must hold in every slot/)
    }
    const cured = await he.approximate(await he.multiply(centred, [1, 1]), Math.sin, options)
    expect(worst(await he.decrypt(cured), [Math.sin(-0.5), Math.sin(0.5), 0])).toBeLessThan(0.002)
  })

  test('policies decide on each refresh, and one for REFRESH allows nothing new', async () => {
    const worn = await plain.polynomial(await he.encrypt([0.5], { max: 1 }), [0, 0, 0, 0, 0, 0, 0, 0, 1])
    rig.policy = ({ type }) => type === 'REFRESH' || 'Only REFRESH.'
    await expect(he.multiply(worn, worn)).rejects.toMatchObject({ code: 'REFUSED', message: /Only REFRESH/ })
    const flooded = await plain.refresh(worn)
    await expect(plain.multiply(flooded, flooded)).rejects.toThrow(/\{ flood: false \}/)

    rig.policy = () => true
    rig.asked.length = 0
    const [square] = await Promise.all([he.multiply(worn, worn), he.multiply(worn, 0.5), he.add(worn, worn)])
    expect(rig.asked.map(({ type, args }) => [type, Number(args.noiseBits)])).toEqual(
      listOf(2, () => ['RELEVEL', worn.noiseBits]),
    )
    const releveled = await plain.refresh(worn, { flood: false })
    await expectNoise(releveled, [toFixed(2 ** -8), ...listOf(he.slots - 1, () => 0n)], 9)
    for (const z of [square, await plain.multiply(releveled, releveled)])
      expect(worst(await he.decrypt(z), [2 ** -16])).toBeLessThan(1e-5)
  })

  test('a result goes to one member alone, and only the coordinator refreshes', async () => {
    const [first, second] = await Promise.all(rig.cluster.participants.map((node) => createEvaluator(node)))
    const descriptor = await he.decryptFor(await he.encrypt([0.25], { max: 1 }), 'p1')
    expect(worst(await second.receive(descriptor), [0.25, 0])).toBeLessThan(1e-5)
    for (const other of [first, he]) await expect(other.receive(descriptor)).rejects.toThrow(/for this node/)
    await expect(createEvaluator(rig.cluster.participants[0], { autoRefresh: true })).rejects.toMatchObject({
      code: 'FORBIDDEN',
    })
  })

  test('too little precision is refused with parameters that have enough', async () => {
    const square = async (each) => {
      const x = await each.encrypt([-30_000], { max: 1e6 })
      return each.decrypt(await each.multiply(x, x))
    }
    const { parameters, autoRefresh } = adviceOf(await refusalOf(square(plain)))
    expect(autoRefresh).toBe(false)
    expect(worst(await square((await start(parameters)).plain), [9e8])).toBeLessThan(1 / 16)
  })

  test('too little depth is refused with ckks-32768, which keeps 14 bits to its stated depth', async () => {
    const values = [1, -0.999, 0.99, 0.5]
    const { depth } = presets['ckks-32768']
    const power = async (each) => {
      let z = await each.encrypt(values, { max: 1 })
      for (let i = 0; i < depth; i++) z = await each.multiply(z, z)
      return z
    }
    const { parameters } = adviceOf(await refusalOf(power(plain)))
    expect(parameters).toBe('ckks-32768')
    const { plain: larger } = await start(parameters)
    const z = await power(larger)
    expect(
      worst(
        await larger.decrypt(z),
        values.map((x) => x ** (2 ** depth)),
      ),
    ).toBeLessThan(2 ** -14)
    await expect(larger.multiply(z, z)).rejects.toThrow(/autoRefresh: true/)
  })

  test('a job computes on a range that its padding is not in', async () => {
    const job = defineJob({
      name: 'curves',
      circuit: (inputs) => {
        const x = inputs.from('p0', 'x', { length: 3, min: 1, max: 2 })
        return { inverse: x.inverse({ range: [1, 2], gap: 0.002 }), parabola: x.polynomial([0.5, 0, -0.25]) }
      },
    })
    const { outputs } = await runLocalJob(rig.cluster, job, { p0: { x: [1, 1.5, 2] } })
    expect(worst(outputs.inverse, [1, 2 / 3, 0.5])).toBeLessThan(0.003)
    expect(worst(outputs.parabola, [0.25, -0.0625, -0.5])).toBeLessThan(0.001)
  })
})

describe.each(['bfv-8192', 'bgv-8192'])('%s', async (preset) => {
  const rig = await start(preset)
  const { he, plain } = rig
  const centred = (value) => Number((((value + 32768n) % 65537n) + 65537n) % 65537n) - 32768

  async function check(z, expected) {
    expect((await he.decrypt(z)).slice(0, expected.length)).toEqual(expected)
    // Either way this is t times the noise.
    const phase = (await rig.phaseOf(z)).scale(preset.startsWith('bfv') ? 65537n : 1n)
    expect(bitsOf(phase.toBigInts()) - 16).toBeLessThanOrEqual(z.noiseBits)
  }

  test.each([0, 1, 2, 3, 4, 9, 20])('a random polynomial of degree %d', async (degree) => {
    const draw = seeded(`${preset} ${degree}`)
    const whole = () => Math.round(draw(-32768, 32768))
    const [coefficients, values] = [listOf(degree + 1, whole), listOf(200, whole)]
    const z = await (degree < 3 ? plain : he).polynomial(await he.encrypt(values), coefficients)
    await check(
      z,
      values.map((x) => centred(coefficients.reduceRight((sum, c) => sum * BigInt(x) + BigInt(c), 0n))),
    )
  })

  test('greater and max are exact for every pair, and against constants', async () => {
    const range = [-3, 8]
    const [a, b] = [listOf(144, (i) => (i % 12) - 3), listOf(144, (i) => Math.floor(i / 12) - 3)]
    const [x, y] = [await he.encrypt(a), await he.encrypt(b)]
    await check(await he.greater(x, y, { range }), [...a.map((value, i) => Number(value > b[i])), 0])
    await check(await he.max(x, y, { range }), [...a.map((value, i) => Math.max(value, b[i])), 0])
    await check(
      await he.greater(x, 2, { range }),
      a.map((value) => Number(value > 2)),
    )
    await check(
      await he.max(x, [5, 5], { range }),
      a.map((value, i) => Math.max(value, i < 2 ? 5 : 0)),
    )
    await expect(he.greater(x, y)).rejects.toThrow(/"range"/)
    await expect(he.inverse(x, { range: [1, 8] })).rejects.toThrow(/real numbers/)
  })

  test('the slots after an array show nothing of a total that is in all of them', async () => {
    const total = await he.encrypt(Array(he.slots).fill(105))
    await check(await he.greater(total, [102, 107], { range: [100, 108] }), [
      1,
      ...Array(he.slots - 1).fill(0),
    ])
  })

  test('nor do the slots after a shorter ciphertext, which would without their mask', async () => {
    const range = [100, 108]
    const short = await he.encrypt([102])
    const restOf = async (total, length) => {
      const long = await he.encrypt([total, total])
      await expect(he.greater(long, short, { range })).rejects.toThrow(/"length"/)
      return (await he.decrypt(await he.greater(long, short, { range, length }))).slice(0, 2)
    }
    expect([await restOf(105, 1), await restOf(106, 1)]).toEqual([
      [1, 0],
      [1, 0],
    ])
    expect(await restOf(105, he.slots)).not.toEqual(await restOf(106, he.slots))
  })

  test('a comparison that has no room runs under either advice, and a policy can refuse its refreshes', async () => {
    const compare = async (each) =>
      each.decrypt(
        await each.greater(await each.encrypt([0, 7, 4]), await each.encrypt([7, 0, 4]), { range: [0, 7] }),
      )
    const { parameters, autoRefresh } = adviceOf(await refusalOf(compare(plain)))
    expect([parameters, autoRefresh]).toEqual([preset.replace('8192', '16384'), true])
    for (const each of [he, (await start(parameters)).plain])
      expect((await compare(each)).slice(0, 3)).toEqual([0, 1, 0])
    rig.policy = ({ type }) => type === 'DEC'
    await expect(compare(he)).rejects.toMatchObject({ code: 'REFUSED' })
  })
})

test('a job compares exactly, also where it runs modulo two primes', async () => {
  const cluster = await LocalCluster.start({ parties: 2, parameters: 'bfv-16384' })
  clusters.push(cluster)
  const job = defineJob({
    name: 'comparison',
    circuit: (inputs) => {
      const [x, y] = ['p0', 'p1'].map((id) => inputs.from(id, 'x', { length: 3, min: 5, max: 7 }))
      const wide = x.polynomial([-(10n ** 18n), 0, 10n ** 17n])
      // A sum would show constants in the padding.
      const total = x.polynomial([1, 0, 1]).sum()
      return { total, count: x.greater(y).sum(), larger: x.max(y), atLeast: x.max(6), wide }
    },
  })
  const { integers } = await runLocalJob(cluster, job, { p0: { x: [5, 7, 6] }, p1: { x: [7, 5, 6] } })
  const wide = [25n, 49n, 36n].map((square) => (square - 10n) * 10n ** 17n)
  expect(integers).toEqual({ total: [113n], count: [1n], larger: [7n, 7n, 6n], atLeast: [6n, 7n, 6n], wide })
})
