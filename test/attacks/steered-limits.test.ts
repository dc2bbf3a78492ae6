// A test's limits and offsets follow from earlier answers, which liars can shift. No site may stop over them,
// or the coordinator would learn that this one site has more rows in a stretch than the offset. The data is made up.
import { expect, test } from 'vitest'
import { plainPool } from '../../src/analyses/define/plain-pool.js'
import { defineAnalysis, runJob } from '../../src/index.js'
import { noting, study } from '../clusters/light-support.js'

const uncovered = ['where a row lies']

/** `offset` stands for a bound that shifted answers have made too low. Each site has as many rows as `data` says. */
const cellsWith = (offset: number) => ({
  length: 3,
  counts: (data) => [-data, 1, data],
  isZeroSmall: true,
  below: [4, 7, 7],
  offsets: [offset, offset, offset],
  uncovered,
})

const steered = defineAnalysis({
  name: 'steered',
  title: 'Steered',
  fields: {},
  most: () => ({ sums: 0, tests: 1, below: 7 }),
  declares: () => ({ uncovered }),
  reveals: () => 'three flags',
  withholds: () => 'it is withheld',
  tally() {
    let data = 0
    return { add: () => void data++, finish: () => ({ data }) }
  },
  run: async (pool) => noting((await pool.areSmall(cellsWith(3))).slice(1).join()),
})

const JOB = 'type: steered\nname: s\nminRows: 5'

test('a site whose count passes the offset gives its input like any other', async () => {
  const { hub, job, startAll } = await study(JOB, { analyses: [steered] })
  await startAll()
  expect((await runJob(hub.jobs, job)).value.notes[0]).toBe('true,false')
})

test('plain rows cut counts off as sites do', async () => {
  // The first cell has −3 + 0 + 3 rows, however many the first site has.
  for (const rows of [4, 30])
    expect(await plainPool([rows, 0], 5).areSmall(cellsWith(3))).toEqual([true, true, false])
})

test('a plaintext modulus that is a prime of the sum key is refused with its remedy', async () => {
  const parameters = {
    scheme: 'bgv',
    degree: 8192,
    primeBits: [53, 53, 53, 54],
    plainModulus: 4398046150657n,
  }
  const { hub, job } = await study(JOB, { analyses: [steered], parameters })
  await expect(runJob(hub.jobs, job, { signal: AbortSignal.timeout(20_000) })).rejects.toThrow(
    /shares a factor with the sum key/,
  )
})
