// A known limit, which the consent states: under CKKS, whether a job fails tells a lying site a bit of an output for someone else.
import { expect, test } from 'vitest'
import { compile } from '../../src/circuits/plan.js'
import { defineJob, runJob } from '../../src/index.js'
import { network } from '../jobs/support.js'

const job = defineJob({
  name: 'private total',
  circuit: (inputs) => ({ y: inputs.sumOfAll('x', { min: 0, max: 100 }).to('a') }),
})

test.each([
  [49, 'done'],
  [51, 'DECRYPTION_FAILED'],
])('m asks whether the total of the others, %d, is above 50', async (total, outcome) => {
  const sites = ['a', 'b', 'm']
  const net = await network(sites, 2, {}, 'ckks-16384')
  const { executor, jobs } = await net.coordinator()
  executor.unregister('m')
  const { parameters, dealers } = net.session
  const setting = { parameters, dealers, participants: Math.max(dealers, 2) }
  const { circuit } = job.definition
  const [[{ level, scale }]] = compile({
    circuit,
    setting,
    sites,
    contributors: sites,
    isProved: true,
  }).groups
  // The value at which the phase reaches Q/4, where a decryption fails.
  const edge = Number(parameters.primes.slice(0, level).reduce((a, b) => a * b)) / 4 / scale
  const [a] = await Promise.all([net.site('a', job, { x: 20 }), net.site('b', job, { x: total - 20 })])
  await net.site('m', job, { x: 0 }, false, { lies: { slots: (slots) => slots.map(() => edge - 50) } })
  expect(a.site.consent).toMatch(/one bit of an output for a member/)
  const seen = await runJob(jobs, job).then(
    () => 'done',
    (error) => error.code,
  )
  expect(seen).toBe(outcome)
})
