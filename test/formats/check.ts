import { expect } from 'vitest'
import { digest, runJob } from '../../src/index.js'
import { workbench } from '../support/seal.js'
import { fixture, job, openDeployment } from './deployment.js'

/** All that the fixtures' coordinator stored is there, and the members' old shares still decrypt. */
export async function checkDeployment(folder: string, hubStore?) {
  const { session, coordinator, jobs, close } = await openDeployment(folder, hubStore)
  const expected = JSON.parse(new TextDecoder().decode(fixture('expected.json')))
  const started = []
  coordinator.on('started', ({ descriptor }) => started.push(String(descriptor.signature)))
  try {
    expect(session.id).toBe(expected.sessionId)
    // The store holds an accepted DEC of this ciphertext that no member had answered.
    const decryption = coordinator.signature({ type: 'DEC', args: { ciphertext: fixture('ciphertext.bin') } })
    const plaintext = await coordinator.getOutput(await coordinator.waitForCompleted(decryption))
    expect(workbench(session.sealParameters).decode(plaintext, 3)).toEqual([4, 9, 16])
    for (const [signature, name] of Object.entries(expected.outputs)) {
      expect(digest((await coordinator.runSignature(signature)).output)).toBe(name)
    }
    expect([...(await runJob(jobs, job)).outputs.total]).toEqual([42])
    expect(started.filter((signature) => signature !== String(decryption))).toEqual([])
  } finally {
    await close()
  }
}
