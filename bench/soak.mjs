// Decryptions under constant churn. A failure cuts the link, but once a minute it goes silent.
// A failed participant restarts from its store. MHE_SOAK_DECRYPTIONS shortens the run.
import { randomInt } from 'node:crypto'
import { setTimeout } from 'node:timers/promises'
import { withDeployment } from './deployment.mjs'
import { median, row, sealFor, timeMs, toMb } from './measure.mjs'

const DECRYPTIONS = Number(process.env.MHE_SOAK_DECRYPTIONS ?? 5000)
const FAILURE_INTERVAL_MS = 60_000 / 40
const OUTAGE_MS = 20_000
const IN_FLIGHT = 4
const SAMPLES = 20

async function churn({ ids, hostOf, start }, isOver) {
  const online = [...ids]
  const outages = []
  const fail = async (id, isSilent) => {
    await Promise.all([hostOf(id).call(isSilent ? 'mute' : 'stop', id), setTimeout(OUTAGE_MS)])
    if (isSilent) await hostOf(id).call('stop', id)
    await start(id)
    online.push(id)
  }
  for (; !isOver(); await setTimeout(FAILURE_INTERVAL_MS)) {
    outages.push(fail(online.splice(randomInt(online.length), 1)[0], outages.length % 40 === 39))
  }
  return (await Promise.all(outages)).length
}

async function soak(deployment) {
  const { session, coordinator, hosts } = deployment
  const { encryptor, check } = sealFor(session)
  const encrypt = encryptor(await coordinator.call('run', 'CKG'))
  const outcome = { wrong: 0, lost: 0, samples: [] }
  let next = 0
  const decryptInTurn = async () => {
    while (next < DECRYPTIONS) {
      const value = ++next
      const output = await coordinator
        .call('run', { type: 'DEC', args: { ciphertext: encrypt(value) } })
        .catch(console.error)
      try {
        check(output, value)
      } catch {
        outcome[output ? 'wrong' : 'lost']++
      }
      if (value % Math.ceil(DECRYPTIONS / SAMPLES) !== 0) continue
      outcome.samples.push(await Promise.all([coordinator, ...hosts].map((host) => host.call('memory'))))
      console.error(
        `${value} decrypted; resident MB: ${outcome.samples.at(-1).map(({ resident }) => toMb(resident).toFixed(0))}`,
      )
    }
  }
  const failures = churn(deployment, () => next >= DECRYPTIONS)
  const ms = await timeMs(() => Promise.all(Array.from({ length: IN_FLIGHT }, decryptInTurn)))
  return { ...outcome, ms, failures: await failures }
}

export default async function* () {
  const settings = { retentionBytes: 256 << 20 }
  const { wrong, lost, samples, ms, failures } = await withDeployment(
    { parties: 30, threshold: 16, hostCount: 2, settings },
    soak,
  )
  yield row('soak: decryptions', DECRYPTIONS, '', {
    note: `${(ms / 1000).toFixed(0)} s, ${failures} failures`,
  })
  yield row('soak: wrong', wrong, '', { atMost: 0 })
  yield row('soak: lost', lost, '', { atMost: 0 })
  const quarter = samples.length >> 2
  for (const [index, who] of ['coordinator', '15 participants'].entries()) {
    for (const kind of ['resident', 'live', 'wasm']) {
      const [middle, last] = [samples.slice(-2 * quarter, -quarter), samples.slice(-quarter)].map((part) =>
        median(part.map((all) => all[index][kind])),
      )
      yield row(`soak: ${who}, ${kind} memory, last quarter against third`, last / middle, 'times', {
        atMost: 1.15,
        note: `${toMb(last).toFixed(1)} MB`,
      })
    }
  }
}
