// A lying coordinator tells a member that another decryption is its output. Only version 2 names that in the signature.
import { expect, test, vi } from 'vitest'
import { defineJob, runJob } from '../../src/index.js'
import { formats, services } from '../../src/jobs/messages/messages.js'
import { network } from '../jobs/support.js'
import { record } from '../support/rig.js'

const range = { min: 0, max: 100 }
const accounts = (name) =>
  defineJob({
    name,
    circuit: (inputs) => ({
      income: inputs.sumOfAll('income', range).to('a'),
      costs: inputs.sumOfAll('costs', range).to('a'),
    }),
  })

async function stage(version) {
  const net = await network(['a', 'b'], 2, {}, undefined, version)
  const { executor, jobs } = await net.coordinator()
  const decryptions = record(executor, 'completed')
  return {
    async run(job, inputs) {
      const [a] = await Promise.all(['a', 'b'].map((id) => net.site(id, job, inputs)))
      await runJob(jobs, job)
      const item = formats.item.encode({ job: job.id(net.session) })
      const reply = await a.executor.service('job').request(services.statement, item)
      const restart = async () => (await net.site('a', job, inputs)).site
      return { site: a.site, restart, statement: formats.statement.decode(reply) }
    },
    /**
     * A member that still has the statement that it helped with asks for no other, so it starts again.
     * In version 2 it then asks for a decryption that never was, and the coordinator gives the one that it means.
     */
    async fool(restart, expected) {
      const site = await restart()
      if (version === 1) return expect((await site.result()).outputs).toEqual(expected)
      const given = decryptions.at(-1).descriptor
      const result = executor.coordinator.archive.result.bind(executor.coordinator.archive)
      vi.spyOn(executor.coordinator, 'result').mockImplementation(() => result(given.id))
      await expect(site.result({ signal: AbortSignal.timeout(5000) })).rejects.toMatchObject({
        code: 'MALFORMED',
      })
    },
    state: (statement) =>
      executor.service('job').answer(services.statement, {
        handle: async () => formats.statement.encode(statement),
        maxBodyBytes: 1000,
        isForMembers: true,
      }),
  }
}

test.each([1, 2])("version %i: it swaps a member's outputs", async (version) => {
  const { run, state, fool } = await stage(version)
  const { site, restart, statement } = await run(accounts('march'), { income: 50, costs: 3 })
  expect((await site.result()).outputs).toEqual({ income: [100], costs: [6] })
  state({ ...statement, outputs: statement.outputs.toReversed() })
  await fool(restart, { income: [6], costs: [100] })
})

test.each([1, 2])("version %i: it gives an earlier job's outputs", async (version) => {
  const { run, state, fool } = await stage(version)
  const march = await run(accounts('march'), { income: 50, costs: 3 })
  const april = await run(accounts('april'), { income: 1, costs: 40 })
  state({ ...april.statement, outputs: march.statement.outputs })
  await fool(april.restart, { income: [100], costs: [6] })
})
