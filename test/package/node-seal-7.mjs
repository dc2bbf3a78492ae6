// Run by scripts/check-package.mjs, on Node 24 in a project with node-seal 7.
import assert from 'node:assert/strict'
import { LocalCluster } from 'mhe-executor'
import initialize from 'node-seal'

const seal = await initialize()
const cluster = await LocalCluster.start({ parties: 3, threshold: 2 })
const parameters = new seal.EncryptionParameters(seal.SchemeType.bfv)
parameters.loadFromArray(cluster.session.sealParameters)
const context = new seal.SEALContext(parameters, true, seal.SecLevelType.tc128)

async function load(object, signature) {
  object.loadFromArray(context, (await cluster.coordinator.runSignature(signature)).output)
  return object
}

const [encoder, evaluator] = [new seal.BatchEncoder(context), new seal.Evaluator(context)]
const [plain, cipher] = [new seal.Plaintext(), new seal.Ciphertext()]
encoder.encode(BigInt64Array.of(1n, 2n, 3n), plain)
new seal.Encryptor(context, await load(new seal.PublicKey(), 'CKG')).encrypt(plain, cipher)
evaluator.squareInplace(cipher)
evaluator.relinearizeInplace(cipher, await load(new seal.RelinKeys(), 'RKG'))
evaluator.rotateRowsInplace(cipher, 1, await load(new seal.GaloisKeys(), 'RTG(step=1)'))
await load(plain, { type: 'DEC', args: { ciphertext: cipher.saveToBase64(seal.ComprModeType.zstd) } })
assert.deepEqual([...encoder.decodeBigInt64(plain).slice(0, 3)], [4n, 9n, 0n])
await cluster.close()
