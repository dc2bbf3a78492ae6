// Work that contribute-seams.test.ts does twice: in Node, and bundled in a browser's worker.
import { utf8 } from '../../protocols/base/bytes.js'
import * as platform from '../../protocols/base/platform.js'
import { useKernel } from '../../protocols/ring/kernel.js'
import { parseSession } from '../../protocols/session/session-file.js'
import { formatJson } from '../../src/analyses/result/formats.js'
import { batchesOf } from '../../src/circuits/proving.js'
import { slotsFor } from '../../src/circuits/values.js'
import { Engine, inWorker } from '../../src/jobs/engine/engine.js'
import { claimOf } from '../../src/jobs/engine/proofs.js'
import { parseJob } from '../../src/jobs/file.js'
import { choose } from '../../src/web/browser/disk.js'

const { toHex, fromHex } = platform
const bytesOf = (length, seed) => Uint8Array.from({ length }, (_, i) => i * 131 + seed)

export function primitives() {
  const streams = [0, 1, 2 ** 32 - 1].map((lane) => {
    const key = bytesOf(32, 1)
    const next = platform.keyStream(key, lane)
    key.fill(0)
    return [0, 1, 15, 16, 17, 5, 70_001, 3].map((length) => toHex(platform.sha256([next(length)])))
  })
  const raw = bytesOf(32, 2)
  const [signer, ours] = ['ed25519', 'x25519'].map((curve) => platform.importPrivateKey(curve, raw))
  raw.fill(0)
  const theirs = platform.publicKeyOf(platform.importPrivateKey('x25519', bytesOf(32, 3)))
  const [card, message] = [toHex(platform.publicKeyOf(signer)), utf8('made up')]
  const signature = platform.sign(signer, message)
  const altered = signature.map((byte, i) => byte ^ Number(i === 7))
  // Carmichael numbers, strong pseudoprimes to the first 4, 8 and 11 bases, and primes of SEAL's sizes.
  const hard = [561n, 41041n, 3215031751n, 341550071728321n, 3825123056546413051n, 2n ** 61n - 1n]
  const runs = [0n, 2n ** 43n, 2n ** 60n].flatMap((from) =>
    Array.from({ length: 2000 }, (_, i) => from + BigInt(i)),
  )
  return {
    streams,
    hash: toHex(platform.sha256([bytesOf(1000, 4).subarray(3), new Uint8Array(), message])),
    keys: [card, toHex(theirs), toHex(signature), toHex(platform.agree(ours, theirs))],
    verdicts: [signature, altered, signature.subarray(1)].map((each) => platform.verify(card, message, each)),
    primes: [...hard, ...runs].filter(platform.isPrime).map(String),
    texts: [0, 1, 2, 3, 100].map((length) => {
      const text = platform.toBase64(bytesOf(length + 1, 5).subarray(1))
      return [text, toHex(fromHex(toHex(platform.fromBase64(text))))]
    }),
  }
}

/** The distinct 16-byte blocks in a long draw. */
export const randomBlocks = () => new Set(toHex(platform.randomBytes(160_000)).match(/.{32}/g)).size

/** In a browser `bytes` are the file. In Node `path` names it. */
export async function read({ job: source, path, bytes, options = {} }) {
  if (bytes) choose(new File([new Uint8Array(bytes)], path))
  try {
    const job = parseJob(source)
    const { inputs, rows, notes } = await job.read(path, options)
    const values = Object.values(inputs).map((each) => [...each].join())
    return { values, rows, notes, json: formatJson(job.jsonOf(await job.ownResult(inputs))) }
  } catch ({ code, message }) {
    return { code, message }
  }
}

export async function prove({ sessionJson, job: source, publicKey, inputs, kernel }) {
  useKernel(kernel)
  const [session, job] = [parseSession(sessionJson), parseJob(source)]
  const engine = await Engine.open(session, job.bytes)
  const [batch] = batchesOf(engine.plan, 'p0')
  const key = { id: 'ab'.repeat(32), bytes: platform.fromBase64(publicKey) }
  const claim = claimOf({ session, job: 'cd'.repeat(32), engine, key }, 'p0', batch)
  const slots = batch.map(({ modulus, wire }) =>
    slotsFor(engine.parametersUnder(modulus), engine.plan.wires[wire], inputs),
  )
  const proved = await inWorker('prove', { ...claim, slots })
  return { inputs: proved.inputs.map(platform.toBase64), proof: platform.toBase64(proved.proof) }
}

Object.assign(globalThis, { probe: { primitives, randomBlocks, read, prove } })
