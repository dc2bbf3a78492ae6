// A decryption past a frozen member, and over slow lines: real processes, 2-of-3, with the default settings.
import { setTimeout } from 'node:timers/promises'
import { withDeployment } from './deployment.mjs'
import { row, sealFor, timeMs } from './measure.mjs'

/** A member that was passed over is chosen last for a while, so each freeze takes another. */
const FREEZES = 2
const SLOW_LINE = { delayMs: 300, bitsPerSecond: 1e6 }

async function measure({ session, coordinator, hostOf, relay }) {
  const { encryptor, check } = sealFor(session)
  const encrypt = encryptor(await coordinator.call('run', 'CKG'))
  const decrypt = async (value) => {
    const ciphertext = encrypt(value)
    return timeMs(async () =>
      check(await coordinator.call('run', { type: 'DEC', args: { ciphertext } }), value),
    )
  }
  await decrypt(0)

  // The member freezes as the run begins, just after it was last heard: the worst case.
  const frozenMs = []
  for (let value = 1; value <= FREEZES; value++) {
    await decrypt(100 + value)
    const [id] = (await coordinator.call('tries')).at(-1).participants
    hostOf(id).signal('SIGSTOP')
    frozenMs.push(await decrypt(value).finally(() => hostOf(id).signal('SIGCONT')))
    const tries = await coordinator.call('tries')
    if (!tries[0].participants.includes(id)) throw new Error('The frozen member was not chosen.')
    await setTimeout(500)
  }

  relay.line = SLOW_LINE
  await setTimeout(5000)
  const slowMs = await decrypt(7)
  await coordinator.call('run', 'RTG(step=1)')
  const alarms = (await coordinator.call('tries')).length - 2
  return [
    row('a decryption past a frozen member', Math.max(...frozenMs) / 1000, 's', {
      atMost: 3,
      note: `the slowest of ${FREEZES}`,
    }),
    row('false alarms at 1 Mbit/s and 300 ms each way', alarms, 'tries', {
      atMost: 0,
      note: `a decryption takes ${(slowMs / 1000).toFixed(1)} s`,
    }),
  ]
}

export default async function* () {
  yield* await withDeployment({ parties: 3, threshold: 2, hostCount: 3, hasRelay: true }, measure)
}
