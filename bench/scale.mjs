// N-of-N over gRPC, so that every participant is in every round. The coordinator's own processor
// time is what counts: the participants share its machine.
import { withDeployment } from './deployment.mjs'
import { row, sealFor, timeMs, toMb } from './measure.mjs'

const DEADLINE_MS = 600_000

const measure = (parties) =>
  withDeployment({ parties, threshold: parties, hostCount: 2 }, async ({ session, coordinator }) => {
    const { encryptor, check } = sealFor(session)
    const run = (signature) => coordinator.call('run', signature, DEADLINE_MS)
    const cost = async (work) => {
      const before = await coordinator.call('cpuMs')
      const wallMs = await timeMs(work)
      return { wallMs, cpuMs: (await coordinator.call('cpuMs')) - before }
    }
    const setUp = await cost(async () => {
      for (const signature of ['SKG', 'CKG', 'RKG', 'RTG(step=1)']) await run(signature)
    })
    const ciphertext = encryptor(await run('CKG'))(42)
    const decryption = await cost(async () => check(await run({ type: 'DEC', args: { ciphertext } }), 42))
    return {
      parties,
      setUp,
      decryption,
      bytes: await coordinator.call('runMemory', 'RTG(step=2)', DEADLINE_MS),
    }
  })

export default async function* () {
  const results = []
  for (const parties of [10, 100, 250]) results.push(await measure(parties))
  for (const { parties, setUp, decryption, bytes } of results) {
    for (const [name, { cpuMs, wallMs }] of [
      ['set-up', setUp],
      ['decryption', decryption],
    ]) {
      yield row(`${parties} participants: coordinator's time for ${name}`, cpuMs / parties, 'ms each', {
        note: `${(wallMs / 1000).toFixed(1)} s in all`,
      })
    }
    yield row(`${parties} participants: coordinator's memory for one RTG`, toMb(bytes), 'MB')
  }
  const [, middle, large] = results
  const each = ({ setUp, decryption, parties }) => (setUp.cpuMs + decryption.cpuMs) / parties
  yield row('time for each participant, 250 against 100', each(large) / each(middle), 'times', {
    atMost: 1.5,
  })
  yield row('memory for one RTG, 250 against 100', large.bytes / middle.bytes, 'times', { atMost: 1.5 })
}
