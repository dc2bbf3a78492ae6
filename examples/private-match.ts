// Runs the protocol in zero-test.ts, on made-up data. Two banks have each recorded an amount for the same
// five transfers. The coordinator learns which records agree, and no amount or difference.
import { LocalCluster } from 'mhe-executor'
import nodeSeal from 'node-seal'
import { zeroTest } from './zero-test.js'

// node-seal is CommonJS and exports the function itself, but its types declare a default export.
const seal = await (typeof nodeSeal === 'function' ? nodeSeal : nodeSeal.default)()

const cluster = await LocalCluster.start({ parties: 3, threshold: 2, protocols: [zeroTest] })
try {
  const { coordinator, session } = cluster
  const { output: publicKey } = await coordinator.runSignature('CKG')

  const parameters = seal.EncryptionParameters()
  parameters.loadArray(session.sealParameters)
  const context = seal.Context(parameters)
  const encoder = seal.BatchEncoder(context)
  const key = seal.PublicKey()
  key.loadArray(context, publicKey)

  const plain = seal.PlainText()
  const [first, second] = [seal.CipherText(), seal.CipherText()]
  const encryptor = seal.Encryptor(context, key)
  encoder.encode(Int32Array.of(1200, 450, 9999, 75, 310), plain)
  encryptor.encrypt(plain, first)
  encoder.encode(Int32Array.of(1200, 540, 9999, 75, 301), plain)
  encryptor.encrypt(plain, second)
  seal.Evaluator(context).sub(first, second, first)

  // Two fresh ciphertexts have 13 bits of noise, and the first round adds under 30. Without the bound, nothing checks the margin.
  const args = { ciphertext: first.saveArray(), publicKey, noiseBits: 43 }
  const { output } = await coordinator.runSignature({ type: zeroTest, args })
  plain.loadArray(context, output)
  const agree = Array.from(encoder.decode(plain).slice(0, 5), (value) => value === 0)
  console.log(`agree: ${agree}`) // true,false,true,true,false
} finally {
  await cluster.close()
}
