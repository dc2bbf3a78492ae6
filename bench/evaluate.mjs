// Computing on ciphertexts, against node-seal with the same keys, and a matrix product against the last release.
import assert from 'node:assert/strict'
import { execFileSync } from 'node:child_process'
import { copyFileSync, mkdirSync, mkdtempSync, rmSync, symlinkSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { evaluate } from '../dist/src/circuits/evaluate.js'
import { compile } from '../dist/src/circuits/plan.js'
import { ProgramBuilder } from '../dist/src/circuits/program.js'
import { trace } from '../dist/src/circuits/trace.js'
import { createEvaluator, LocalCluster } from '../dist/src/index.js'
import { against, median, row, seal, timeMs } from './measure.mjs'

const RUNS = { 'bfv-8192': 30, 'bfv-16384': 10 }
const [VECTORS, SUMS] = [4, 16]
const indices = (length) => Array.from({ length }, (_, i) => i)
const raw = (ciphertext) => ciphertext.saveArray(seal.ComprModeType.none)
const same = (a, b) => assert.ok(Buffer.from(a).equals(b), 'The bytes are not those of node-seal.')

function faster(name, { ms, baselineMs, ratio }, atLeast, count = 1) {
  const note = `${(ms / count).toPrecision(3)} ms against ${(baselineMs / count).toPrecision(3)}`
  return row(name, 1 / ratio, 'times faster', { atLeast, note })
}

async function* operations(preset) {
  const cluster = await LocalCluster.start({ parties: 3, threshold: 2, parameters: preset })
  const { coordinator, session } = cluster
  const he = await createEvaluator(coordinator)
  const parameters = seal.EncryptionParameters()
  parameters.loadArray(session.sealParameters)
  const context = seal.Context(parameters)
  const read = (object, bytes) => {
    object.loadArray(context, bytes)
    return object
  }
  const key = async (object, signature) => read(object, (await coordinator.runSignature(signature)).output)
  const [encoder, evaluator] = [seal.BatchEncoder(context), seal.Evaluator(context)]
  const encryptor = seal.Encryptor(context, await key(seal.PublicKey(), 'CKG'))
  const [relinKeys, galoisKeys] = [
    await key(seal.RelinKeys(), 'RKG'),
    await key(seal.GaloisKeys(), 'RTG(step=1)'),
  ]
  const [plain, term, result] = [seal.PlainText(), seal.CipherText(), seal.CipherText()]

  // No array repeats within itself, or comes twice.
  const array = (seed) => indices(he.slots).map((i) => ((i * i * (2 * seed + 1) + seed) % 2003) - 1001)
  const values = array(0)
  const own = await Promise.all(indices(VECTORS).map((i) => he.encrypt(array(i))))
  const theirs = own.map((each) => read(seal.CipherText(), each.toBytes()))
  const [[x, y], [a, b]] = [own, theirs]
  const arrays = indices(VECTORS * SUMS).map(array)
  const typed = [values, ...arrays].map((each) => Int32Array.from(each))

  async function compare(name, atLeast, runs, baseline, work, count) {
    if (!name.startsWith('encrypt')) same(baseline(), await work())
    return faster(`${name}, ${preset}`, await against(baseline, runs, work), atLeast, count)
  }
  const bytesOf = async (encrypted) => (await encrypted).toBytes()
  const sealed = (work) => () => {
    work()
    return raw(result)
  }
  const runs = RUNS[preset]

  const multiplied = sealed(() => {
    evaluator.multiply(a, b, result)
    evaluator.relinearize(result, relinKeys, result)
  })
  yield await compare('multiply and relinearize', 5, runs, multiplied, () => bytesOf(he.multiply(x, y)))
  const rotated = sealed(() => evaluator.rotateRows(a, 1, galoisKeys, result))
  yield await compare('rotate', 3.5, runs, rotated, () => bytesOf(he.rotate(x, 1)))
  const encrypted = sealed(() => {
    encoder.encode(typed[0], plain)
    encryptor.encrypt(plain, result)
  })
  yield await compare('encrypt', 3, runs, encrypted, () => bytesOf(he.encrypt(values)))

  const summed = sealed(() => {
    for (const i of arrays.keys()) {
      encoder.encode(typed[i + 1], plain)
      evaluator.multiplyPlain(theirs[i % VECTORS], plain, i ? term : result)
      if (i) evaluator.add(result, term, result)
    }
  })
  const builder = new ProgramBuilder(
    { parameters: session.parameters, dealers: 2, participants: 2 },
    Infinity,
  )
  const loads = own.map((_, wire) => builder.load(wire, ['p0']))
  const root = arrays
    .map((slots, i) => builder.multiplyPlain(loads[i % VECTORS], () => slots, 1, 1))
    .reduce((sum, each) => builder.add('add', sum, each, 1, 1))
  const inputs = own.map((each) => [each.toBytes()])
  const inCircuit = async () => (await evaluate(session.parameters, [root], {}, inputs))[0]
  yield await compare('a plaintext product in a sum of 64, in a job', 10, 3, summed, inCircuit, arrays.length)
  const oneByOne = async () => {
    let sum
    for (const [i, slots] of arrays.entries()) {
      const product = await he.multiply(own[i % VECTORS], slots)
      sum = sum ? await he.add(sum, product) : product
    }
    return sum.toBytes()
  }
  yield await compare('the same, one call at a time', undefined, 3, summed, oneByOne, arrays.length)
  await cluster.close()
}

/** The work of examples/matrix-vector.ts once the keys exist: from a new ciphertext to the decrypted result. */
async function* products() {
  const [SIZE, BABY_STEPS, T] = [512, 16, 1032193n]
  const parameters = { scheme: 'bfv', degree: 8192, primeBits: [43, 43, 43, 42, 43], plainModulus: T }
  const cluster = await LocalCluster.start({ parties: 3, threshold: 2, parameters })
  const { coordinator, session } = cluster
  const he = await createEvaluator(coordinator)
  const matrix = (i, j) => ((i * 31 + j * 17 + i * j) % 19) - 9
  const x = indices(SIZE).map((i) => ((i * 37) % 201) - 100)
  const expected = indices(SIZE).map((i) => x.reduce((sum, value, j) => sum + matrix(i, j) * value, 0))
  const { circuit } = trace((inputs) => {
    const babies = [inputs.from('p0', 'x', { length: SIZE, max: 100 })]
    while (babies.length < BABY_STEPS) babies.push(babies.at(-1).rotate(1))
    const diagonal = (g, b) =>
      indices(SIZE).map((i) => matrix((i + SIZE - BABY_STEPS * g) % SIZE, (i + b) % SIZE))
    const giant = (g) =>
      babies.map((baby, b) => baby.multiply(diagonal(g, b))).reduce((sum, each) => sum.add(each))
    const giants = indices(SIZE / BABY_STEPS).map(giant)
    return { product: giants.reduceRight((sum, each) => sum.rotate(BABY_STEPS).add(each)) }
  })
  const setting = { parameters: session.parameters, dealers: session.dealers, participants: 2 }
  const { plan, groups } = compile({ circuit, setting, sites: ['p0'], contributors: ['p0'] })
  assert.deepEqual(plan.moduli, [T])
  const made = await Promise.all(plan.rotations.map((step) => coordinator.runSignature(`RTG(step=${step})`)))
  const keys = { rotations: made.map(({ output }) => output) }
  const times = []
  for (let run = 0; run < 9; run++) {
    const input = (await he.encrypt(indices(he.slots).map((i) => x[i % SIZE]))).toBytes()
    const work = async () => {
      const [bytes] = await evaluate(session.parameters, groups[0], keys, [[input]])
      const values = await he.decrypt(await he.load(bytes, plan.releases[0]))
      assert.deepEqual(values.slice(0, SIZE), expected)
    }
    times.push(await timeMs(work))
  }
  await cluster.close()
  const ms = median(times.slice(2))
  yield row('512×512 matrix products, decrypted', 1000 / ms, 'a second', {
    atLeast: 4,
    note: `${ms.toFixed(0)} ms`,
  })
}

/** Compiles a checkout's own example into `folder`, and gives a function that runs it. */
function exampleOf(checkout, folder) {
  const root = fileURLToPath(new URL(checkout, import.meta.url))
  mkdirSync(join(folder, 'node_modules'), { recursive: true })
  symlinkSync(root, join(folder, 'node_modules/mhe-executor'), 'junction')
  copyFileSync(join(root, 'examples/matrix-vector.ts'), join(folder, 'main.mts'))
  const node = (...args) => String(execFileSync(process.execPath, args, { cwd: folder }))
  node(join(root, 'node_modules/typescript/bin/tsc'), '--noCheck', '--module', 'nodenext', 'main.mts')
  return () => assert.match(node('main.mjs'), /^All 512 values are right/)
}

export default async function* () {
  for (const preset of Object.keys(RUNS)) yield* operations(preset)
  yield* products()
  const builder = fileURLToPath(new URL('../scripts/build-release.mjs', import.meta.url))
  execFileSync(process.execPath, [builder, '0.1'], { stdio: ['ignore', 2, 2] })
  const scratch = mkdtempSync(join(tmpdir(), 'mhe-bench-'))
  try {
    const [before, now] = [
      exampleOf('../.release/0.1', join(scratch, 'a')),
      exampleOf('..', join(scratch, 'b')),
    ]
    yield faster('examples/matrix-vector.ts, against the last release', await against(before, 3, now), 3)
  } finally {
    rmSync(scratch, { recursive: true, force: true })
  }
}
