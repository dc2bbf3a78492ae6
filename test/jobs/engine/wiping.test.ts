// A contributor's slots hold its values, blinds and masks. No copy of them outlives their encryption.
import { expect, onTestFinished, test, vi } from 'vitest'
import { Ring } from '../../../protocols/ring/index.js'
import { defineJob, LocalCluster } from '../../../src/index.js'
import { encryptInputs } from '../../../src/jobs/engine/encrypt.js'
import { Engine } from '../../../src/jobs/engine/engine.js'
import { madeKey } from '../../../src/jobs/engine/keys.js'
import { claimOf } from '../../../src/jobs/engine/proofs.js'
import { encrypt, prove } from '../../../src/jobs/engine/worker.js'

const isWiped = (array) => array.length === 0 || array.every((value) => !value)

test('slots are wiped on both threads, and so is their encoding', async () => {
  const cluster = await LocalCluster.start({ parties: 2 })
  onTestFinished(() => cluster.close())
  const { session, coordinator } = cluster
  const { signal } = new AbortController()
  const job = defineJob({
    name: 'total',
    circuit: (inputs) => ({ total: inputs.sumOfAll('x', { length: 2, max: 9 }).sum() }),
  })
  const [engine, key] = [await Engine.open(session, job.bytes), await madeKey(coordinator, 'CKG', signal)]
  const scope = { session, job: job.id(session), engine, key }

  const seen = []
  const override = { slots: (slots) => seen[seen.push(slots) - 1], ciphertext: async (bytes) => bytes }
  await encryptInputs(scope, 'p0', { x: [3, 4] }, { save() {}, signal, override })
  expect.soft(seen.map(isWiped)).toEqual([true, true])

  const { parameters } = session
  const [proved, bare] = [BigUint64Array.of(3n, 4n), BigUint64Array.of(3n, 4n)]
  const fromWords = vi.spyOn(Ring.prototype, 'fromWords')
  onTestFinished(() => fromWords.mockRestore())
  await prove({ ...claimOf(scope, 'p0', [{ modulus: parameters.plainModulus }]), slots: [proved] })
  const encoded = fromWords.mock.calls.filter((_, i) => fromWords.mock.contexts[i].moduli.length === 1)
  await encrypt({ parameters, publicKey: key.bytes, slots: bare })
  expect([proved, bare, ...encoded.map(([words]) => words)].map(isWiped)).toEqual([true, true, true])
})
