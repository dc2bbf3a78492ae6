// An analysis of one's own, installed with --analyses.
import { readFileSync } from 'node:fs'
import { resolve } from 'node:path'
import { afterAll, expect, test } from 'vitest'
import { Deployment } from '../support/processes.js'

const d = new Deployment()
afterAll(() => d.destroy())
const own = ['--analyses', resolve('examples/prevalence.mjs')]
const files = ['north', 'south', 'west'].map((site) => resolve(`examples/clinics/${site}.csv`))
d.write(
  'job.yaml',
  'type: prevalence\nname: relapse\ncondition: relapse\ngroupBy: smoker\ngroups: [never, current]\n',
)

test('the demo runs it under encryption, and gets the counts of the plain files', async () => {
  const lines = files.flatMap((file) => readFileSync(file, 'utf8').split('\n'))
  const count = (pattern) => lines.filter((line) => pattern.test(line)).length
  const { tables } = await d
    .mhe(['demo', ...files, '--job', 'job.yaml', ...own, '--json', '--report', 'r.html'])
    .json()
  expect(tables.shares).toMatchObject([
    { group: 'never', cases: count(/never,1$/), rows: count(/never,[01]$/) },
    { group: 'current', cases: count(/current,1$/), rows: count(/current,[01]$/) },
  ])
  expect(readFileSync(d.path('r.html'), 'utf8')).toContain('How common is relapse, by smoker?')
})

test('a site can check it, once it is installed', async () => {
  const check = (...flags) => d.mhe(['job', 'check', 'job.yaml', '--data', files[0], '--json', ...flags])
  expect((await check(...own).json()).tables.shares).toHaveLength(2)
  await check().fails(/must be installed here, with --analyses/)
  d.write('empty.mjs', 'export const prevalence = {}')
  await check('--analyses', 'empty.mjs').fails(/exports no analysis/)
})
