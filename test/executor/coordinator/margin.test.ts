import { expect, test } from 'vitest'
import { record, startRig } from '../../support/rig.js'

test('a run whose margin nothing checks is reported', async () => {
  const rig = await startRig(2, 2)
  const ciphertext = await rig.encrypt(1)
  const notices = record(rig.nodes.coordinator, 'notice')
  await rig.run({ type: 'DEC', args: { ciphertext, noiseBits: 10 } })
  expect(notices).toEqual([])
  await rig.run({ type: 'REFRESH', args: { ciphertext } })
  expect(notices).toEqual([{ message: expect.stringMatching(/REFRESH ran without noiseBits/) }])
})
