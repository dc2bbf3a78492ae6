import { expect, onTestFinished, test } from 'vitest'
import {
  codec,
  connectToCoordinator,
  defineJob,
  defineProtocol,
  JobSite,
  startCoordinator,
} from '../../src/index.js'
import { Deployment } from '../support/processes.js'

const count = defineProtocol({
  name: 'COUNT',
  kind: 'setup',
  needsApproval: false,
  args: {},
  input: codec.none,
  output: codec.json(Number),
  shape: ({ ring }) => [{ ring, form: 'coefficients' }],
  share: ({ ring }) => [ring.fromBigInts([1n])],
  finalize: (_, [sum]) => Number(sum.toBigInts()[0]),
})

test('a program submits signatures and jobs to a coordinator that runs as a service', async () => {
  const d = await new Deployment().create(['a', 'b'], 2)
  onTestFinished(() => d.destroy())
  const hub = { home: d.path('hub'), session: d.path('session.json'), protocols: [count] }
  const client = await connectToCoordinator(hub)
  const coordinator = await startCoordinator(hub)
  onTestFinished(() => Promise.all([client.close(), coordinator.close()]))
  const job = defineJob({ name: 'total', circuit: (inputs) => ({ total: inputs.sumOfAll('x', { max: 9 }) }) })
  const members = await Promise.all(['a', 'b'].map((id) => d.member(id, { protocols: [count] })))
  for (const { executor } of members)
    await (await JobSite.prepare({ session: d.session, id: executor.nodeId, job, inputs: { x: 4 } })).start(
      executor,
    )

  expect((await client.runJob(job)).outputs.total).toEqual([8])
  expect((await client.runSignature({ type: count })).output).toBe(2)
  const ciphertext = d.seal.encrypt((await client.remakeKey('CKG')).output, [5]).save()
  const { output, report } = await client.runSignature({ type: 'DEC', args: { ciphertext, noiseBits: 12 } })
  expect([d.seal.decode(output, 1), report.marginBits > 40]).toEqual([[5], true])
  const theirs = await client.runSignature({ type: 'DEC', args: { ciphertext, target: 'b' } })
  expect(theirs.output).toBeUndefined()
  expect(d.seal.decode(await members[1].executor.getOutput(theirs.descriptor), 1)).toEqual([5])
  expect(await client.status()).toMatchObject({
    keys: ['CKG', 'COUNT', 'SKG'],
    jobs: [{ name: 'total', phase: 'done' }],
  })
  await expect(connectToCoordinator({ ...hub, home: d.path('a') })).rejects.toMatchObject({
    code: 'FORBIDDEN',
  })
})
