// A logistic model and an invited upload in light rounds, against release 0.2. The data is made up.
import assert from 'node:assert/strict'
import { stat } from 'node:fs/promises'
import { join } from 'node:path'
import { row, toMb } from './measure.mjs'
import { at, compare, rowsOf, withBoth } from './releases.mjs'
import { patients } from './studies.mjs'

const FAR = { delayMs: 40, bitsPerSecond: 20e6 }
/** With the intercept, six coefficients. */
const predictors = ['age', 'sex', 'pulse', 'angina', 'depression']

function checkModels(before, after) {
  const names = Object.keys(before.coefficients)
  assert.equal(names.length, 6)
  for (const name of names)
    assert(Math.abs(before.coefficients[name].estimate - after.coefficients[name].estimate) < 1e-6, name)
}

async function uploadMegabytes({ cwd, env, run, read, write }) {
  await write('survey.yaml', 'type: stats\nname: pay\ncolumns: [salary]\nminRows: 0\n')
  await write('names.txt', 'A\nB\nC\n')
  await write('pay.csv', 'salary\n30000.25\n50000.75\n')
  await run('invite', 'survey.yaml', '--names', 'names.txt', '--out', 'out', ...at('north'))
  const [code] = (await read('out/codes.csv')).match(/[0-9a-f-]{39}/)
  env.MHE_CODE = code
  await run('contribute', 'out/contribute.html', '--data', 'pay.csv', '--out', 'pay.mhe')
  return toMb((await stat(join(cwd, 'pay.mhe'))).size)
}

async function measure(both) {
  const model = { type: 'regression', family: 'logistic', outcome: 'ill', predictors }
  const rows = []
  for (const [name, minRows, targets, line] of [
    ['a logistic model, minRows 0', 0, { faster: 3, megabytes: 3 }],
    ['a logistic model, minRows 5', 5, { faster: 2, megabytes: 15 }],
    ['that, over 40 ms each way and 20 Mbit/s', 5, { faster: 2.5 }, FAR],
  ])
    rows.push(...rowsOf(name, await compare(both, { ...model, minRows }, checkModels, line), targets))
  const note = `against ${(await uploadMegabytes(both[0])).toFixed(1)} MB`
  return [
    ...rows,
    row('an invited upload without small cells', await uploadMegabytes(both[1]), 'MB', { atMost: 1, note }),
  ]
}

export default async function* () {
  yield* await withBoth((site) => patients(270, site), measure)
}
