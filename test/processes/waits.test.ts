// What the operator and the sites see of a job that waits, and the commands that end it.
import { expect, onTestFinished, test } from 'vitest'
import { Deployment } from '../support/processes.js'

test('a differing job file is named, inputs are withdrawn, and a job is cancelled', async () => {
  const d = await new Deployment().create(['a', 'b', 'c', 'd'], 2)
  onTestFinished(() => d.destroy())
  const job = (column) =>
    `type: histogram\nname: wards\nminContributors: 2\nwaitSeconds: 600\ncolumn: ${column}\ncategories: [x]\n`
  d.write('job.yaml', job('ward'))
  d.write('other.yaml', job('unit'))
  d.write('data.csv', 'ward,unit\nx,x\n')
  const hub = d.on('hub', 'coordinator')
  const site = (id, file = 'job.yaml') => d.on(id, `participant --job ${file} --data data.csv`)
  const [a, b, c] = [site('a'), site('b'), site('c', 'other.yaml')]
  await Promise.all([a, b, c].map((node) => node.logged({ event: 'submitted' })))
  const run = d.on('hub', 'job run job.yaml')
  await run.said(
    /c: has another job of this name, in which "column" is "unit" at the site and "ward" for the operator.* d: offline/,
  )
  await c.said(/The operator runs another job of this name/)

  expect(await d.on('a', 'job withdraw job.yaml').ok()).toMatch(/Withdrew/)
  await b.stop()
  await d.on('b', 'job withdraw job.yaml').ok()
  await d.on('c', 'job withdraw job.yaml').fails(/has given no input to this job/)
  await run.said(/a and b: input withdrawn/)
  expect(await d.mhe('audit --home a').ok()).toMatch(/withdrew its input to the job "wards"/)

  await d.on('hub', 'job cancel wards').fails(/2 jobs have this name/, 2)
  await d.on('hub', 'job cancel job.yaml').ok()
  await run.fails(/The operator cancelled the job/)
  expect(await d.on('hub', 'status').ok()).toMatch(/failed: The operator cancelled/)

  await a.stop()
  const restarted = site('a')
  await restarted.logged({ event: 'helping' })
  await d.run('RTG', { step: '1' })
  await hub.logged({ event: 'completed', type: 'RTG' })
  expect(restarted.log.filter(({ type }) => type?.startsWith('SUMKEY'))).toEqual([])
})
