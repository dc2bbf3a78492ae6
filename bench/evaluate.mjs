// Computing on ciphertexts, against node-seal with the same keys, and a matrix product against the releases.
import assert from 'node:assert/strict'
import { execFileSync } from 'node:child_process'
import { copyFileSync, mkdirSync, mkdtempSync, rmSync, symlinkSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { evaluate } from '../dist/src/circuits/evaluate.js'
import { ProgramBuilder } from '../dist/src/circuits/program.js'
import { createEvaluator, LocalCluster } from '../dist/src/index.js'
import products from './matrix.mjs'
import { against, row, seal } from './measure.mjs'

const RUNS = { 'bfv-8192': 30, 'bfv-16384': 10, 'ckks-16384': 10 }
const VECTORS = 4
const SUMS = 16
const HOISTED = 16
const indices = (length) => Array.from({ length }, (_, i) => i)
const raw = (ciphertext) => ciphertext.saveArray(seal.ComprModeType.none)
const same = (a, b) => assert.ok(Buffer.from(a).equals(b), 'The bytes are not those of node-seal.')

function faster(name, { ms, baselineMs, ratio }, atLeast, count = 1) {
  const note = `${(ms / count).toPrecision(3)} ms against ${(baselineMs / count).toPrecision(3)}`
  return row(name, 1 / ratio, 'times faster', { atLeast, note })
}

const bytesOf = async (encrypted) => (await encrypted).toBytes()

/** An evaluator, and node-seal with the same parameters and keys. */
async function start(preset) {
  const cluster = await LocalCluster.start({ parties: 3, threshold: 2, parameters: preset })
  const { coordinator, session } = cluster
  const parameters = seal.EncryptionParameters()
  parameters.loadArray(session.sealParameters)
  const context = seal.Context(parameters)
  const read = (object, bytes) => {
    object.loadArray(context, bytes)
    return object
  }
  const key = async (object, signature) => read(object, (await coordinator.runSignature(signature)).output)
  return {
    cluster,
    he: await createEvaluator(coordinator),
    context,
    evaluator: seal.Evaluator(context),
    read,
    key,
  }
}

async function* operations(preset) {
  const { cluster, he, context, evaluator, read, key } = await start(preset)
  const { session } = cluster
  const encoder = seal.BatchEncoder(context)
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

/** Under CKKS a product is rescaled by two primes, as the evaluator does. */
async function* realOperations(preset) {
  const { cluster, he, evaluator, read, key } = await start(preset)
  const relinKeys = await key(seal.RelinKeys(), 'RKG')
  const galoisKeys = await key(seal.GaloisKeys(), 'RTG(step=1)')
  const array = (seed) => indices(he.slots).map((i) => Math.sin(seed * i))
  const [x, y] = await Promise.all([1, 2].map((seed) => he.encrypt(array(seed), { max: 1 })))
  const [a, b] = [x, y].map((each) => read(seal.CipherText(), each.toBytes()))
  const result = seal.CipherText()
  const { scale } = read(seal.CipherText(), (await he.multiply(x, y)).toBytes())
  const multiplied = () => {
    evaluator.multiply(a, b, result)
    evaluator.relinearize(result, relinKeys, result)
    evaluator.rescaleToNext(result, result)
    evaluator.rescaleToNext(result, result)
    // The evaluator rounds the exact scale once, where SEAL rounds at each step.
    result.setScale(scale)
    return raw(result)
  }
  const rotated = () => {
    evaluator.rotateVector(a, 1, galoisKeys, result)
    return raw(result)
  }
  for (const [name, baseline, work] of [
    ['multiply, relinearize and rescale', multiplied, () => bytesOf(he.multiply(x, y))],
    ['rotate', rotated, () => bytesOf(he.rotate(x, 1))],
  ]) {
    same(baseline(), await work())
    yield faster(`${name}, ${preset}`, await against(baseline, RUNS[preset], work), 3)
  }
  await cluster.close()
}

/** Both sides have a key for each step, and write each result's bytes. */
async function* hoisted(preset) {
  const { cluster, he, evaluator, read, key } = await start(preset)
  const isReal = preset.startsWith('ckks')
  const steps = indices(HOISTED).map((i) => i + 1)
  const values = indices(he.slots).map((i) => (i % 201) - 100)
  const x = await he.encrypt(values, { max: 100 })
  const last = await he.decrypt((await he.rotate(x, steps)).at(-1))
  assert.deepEqual(last.slice(0, 50).map(Math.round), values.slice(HOISTED, HOISTED + 50))
  const keys = []
  for (const step of steps) keys.push(await key(seal.GaloisKeys(), `RTG(step=${step})`))
  const a = read(seal.CipherText(), x.toBytes())
  const result = seal.CipherText()
  const baseline = () =>
    steps.map((step, i) => {
      evaluator[isReal ? 'rotateVector' : 'rotateRows'](a, step, keys[i], result)
      return raw(result)
    })
  const work = async () => (await he.rotate(x, steps)).map((each) => each.toBytes())
  const runs = Math.ceil(RUNS[preset] / 3)
  yield faster(`${HOISTED} hoisted rotations, ${preset}`, await against(baseline, runs, work), 8)
  for (const each of keys) each.delete()
  await cluster.close()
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
  for (const preset of ['bfv-8192', 'bfv-16384']) yield* operations(preset)
  yield* realOperations('ckks-16384')
  for (const preset of Object.keys(RUNS)) yield* hoisted(preset)
  const builder = fileURLToPath(new URL('../scripts/build-release.mjs', import.meta.url))
  for (const release of ['0.1', '0.2'])
    execFileSync(process.execPath, [builder, release], { stdio: ['ignore', 2, 2] })
  yield* products()
  const scratch = mkdtempSync(join(tmpdir(), 'mhe-bench-'))
  try {
    const [before, now] = [
      exampleOf('../.release/0.1', join(scratch, 'a')),
      exampleOf('..', join(scratch, 'b')),
    ]
    yield faster('examples/matrix-vector.ts, against release 0.1', await against(before, 3, now), 3)
  } finally {
    rmSync(scratch, { recursive: true, force: true })
  }
}
