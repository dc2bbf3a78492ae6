// A 512×512 matrix times an encrypted vector, against release 0.2 in the same process. It runs from a new ciphertext
// to the decrypted result, once the keys exist. Nothing of the matrix is kept from one product to the next.
import assert from 'node:assert/strict'
import { median, row, timeMs } from './measure.mjs'

const SIZE = 512
const BABY_STEPS = 16
const T = 1032193n
const RUNS = 11
const WARM_RUNS = 4

const indices = (length) => Array.from({ length }, (_, i) => i)
const matrix = indices(SIZE).map((i) => indices(SIZE).map((j) => ((i * 31 + j * 17 + i * j) % 19) - 9))
const x = indices(SIZE).map((i) => ((i * 37) % 201) - 100)
const expected = matrix.map((values) => values.reduce((sum, value, j) => sum + value * x[j], 0))

/** The product as release 0.2's example writes it. */
function byHand(vector) {
  const babies = [vector]
  while (babies.length < BABY_STEPS) babies.push(babies.at(-1).rotate(1))
  const diagonal = (g, b) =>
    indices(SIZE).map((i) => matrix[(i + SIZE - BABY_STEPS * g) % SIZE][(i + b) % SIZE])
  const giant = (g) =>
    babies.map((baby, b) => baby.multiply(diagonal(g, b))).reduce((sum, each) => sum.add(each))
  return indices(SIZE / BABY_STEPS)
    .map(giant)
    .reduceRight((sum, each) => sum.rotate(BABY_STEPS).add(each))
}

/** A cluster of one build, and a function that multiplies as that build's jobs do. */
async function start(root, product) {
  const paths = ['index', 'circuits/evaluate', 'circuits/plan', 'circuits/trace']
  const modules = await Promise.all(paths.map((path) => import(`${root}/dist/src/${path}.js`)))
  const { LocalCluster, createEvaluator, evaluate, compile, trace } = Object.assign({}, ...modules)
  const parameters = { scheme: 'bfv', degree: 8192, primeBits: [43, 43, 43, 42, 43], plainModulus: T }
  const cluster = await LocalCluster.start({ parties: 3, threshold: 2, parameters })
  const { coordinator, session } = cluster
  const he = await createEvaluator(coordinator)
  const { circuit } = trace((inputs) => ({ y: product(inputs.from('p0', 'x', { length: SIZE, max: 100 })) }))
  const setting = { parameters: session.parameters, dealers: session.dealers, participants: 2 }
  const { plan, groups } = compile({ circuit, setting, sites: ['p0'], contributors: ['p0'] })
  assert.deepEqual(plan.moduli, [T])
  const made = await Promise.all(plan.rotations.map((step) => coordinator.runSignature(`RTG(step=${step})`)))
  const keys = { rotations: made.map(({ output }) => output) }
  async function inJob(input) {
    const [bytes] = await evaluate(session.parameters, groups[0], keys, [[input.toBytes()]])
    return he.load(bytes, plan.releases[0])
  }
  return { cluster, he, inJob }
}

export default async function* () {
  const before = await start('../.release/0.2', byHand)
  const now = await start('..', (vector) => vector.transform(matrix))
  const ways = [
    { he: before.he, multiply: before.inJob, times: [] },
    { he: now.he, multiply: now.inJob, times: [], name: 'in a circuit' },
    { he: now.he, multiply: (input) => now.he.transform(matrix, input), times: [], name: 'by he.transform' },
  ]
  for (let run = -WARM_RUNS; run < RUNS; run++) {
    for (const { he, multiply, times } of ways) {
      const input = await he.encrypt(indices(he.slots).map((i) => x[i % SIZE]))
      const work = async () =>
        assert.deepEqual((await he.decrypt(await multiply(input))).slice(0, SIZE), expected)
      const ms = await timeMs(work)
      if (run >= 0) times.push(ms)
    }
  }
  await Promise.all([before, now].map(({ cluster }) => cluster.close()))
  const baselineMs = median(ways[0].times)
  for (const { name, times } of ways.slice(1)) {
    const ms = median(times)
    const note = `${ms.toFixed(0)} ms against release 0.2's ${baselineMs.toFixed(0)}`
    yield row(`a 512×512 product, decrypted, ${name}`, baselineMs / ms, 'times faster', {
      atLeast: 2.5,
      note,
    })
  }
}
