// What the benchmarks share: timing, the baseline, and the rows of the table.
import SEAL from 'node-seal'

export const seal = await SEAL()

export const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1]

export async function timeMs(work) {
  const began = performance.now()
  await work()
  return performance.now() - began
}

/** node-seal, set up for a session. */
export function sealFor(session) {
  const parameters = seal.EncryptionParameters()
  parameters.loadArray(session.sealParameters)
  const context = seal.Context(parameters, true, seal.SecurityLevel.tc128)
  const [generator, encoder] = [seal.KeyGenerator(context), seal.BatchEncoder(context)]
  return {
    /** The baseline: the Galois key for one step, which is the work of one RTG share. */
    baseline: () => generator.createGaloisKeys(Int32Array.of(1)).delete(),
    /** Gives a function from a number to its ciphertext. */
    encryptor(publicKey) {
      const key = seal.PublicKey()
      key.loadArray(context, publicKey)
      const [encryptor, plain, cipher] = [seal.Encryptor(context, key), seal.PlainText(), seal.CipherText()]
      return (value) => {
        encoder.encode(Int32Array.of(value), plain)
        encryptor.encrypt(plain, cipher)
        return cipher.saveArray(seal.ComprModeType.none)
      }
    },
    check(plaintext, expected) {
      const plain = seal.PlainText()
      plain.loadArray(context, plaintext)
      const [value] = encoder.decode(plain)
      plain.delete()
      if (value !== expected) throw new Error(`A decryption gave ${value} in place of ${expected}.`)
    },
  }
}

/** Medians of `work` and of the baseline, taken in turns, so that both see the same machine. Half as many runs warm up. */
export async function against(baseline, runs, work) {
  const [own, base] = [[], []]
  for (let run = -Math.ceil(runs / 2); run < runs; run++) {
    const times = [await timeMs(baseline), await timeMs(work)]
    if (run < 0) continue
    base.push(times[0])
    own.push(times[1])
  }
  return { ms: median(own), baselineMs: median(base), ratio: median(own) / median(base) }
}

/** A row of the table. `atMost` or `atLeast` is its target. */
export function row(name, value, unit, { atMost, atLeast, note } = {}) {
  const hasTarget = atMost !== undefined || atLeast !== undefined
  const isMet = hasTarget ? value <= (atMost ?? value) && value >= (atLeast ?? value) : undefined
  return { name, value, unit, atMost, atLeast, isMet, note }
}

export const ratioRow = (name, { ms, ratio }, atMost) =>
  row(name, ratio, 'baselines', { atMost, note: `${ms.toFixed(1)} ms` })

export const toMb = (bytes) => bytes / 1e6
