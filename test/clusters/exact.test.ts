// Exact answers on real nodes in a session of version 3, held against plain rows. The data is made up.
import { writeFileSync } from 'node:fs'
import { expect, test } from 'vitest'
import { formatJson } from '../../src/analyses/result/formats.js'
import { parseJob } from '../../src/jobs/file.js'
import { network } from '../jobs/support.js'
import { NAMES, study } from './light-support.js'

const plain = (json) => JSON.parse(formatJson(json))

test('describe finds a median between two heaps, by tests with limits and offsets of their own', async () => {
  const rig = await study(
    'type: describe\nname: d\ncolumns: [x]\ngroupBy: arm\ngroups: [p, q]\nzeros: withhold',
  )
  const rows = (count, row) => Array(count).fill(row)
  const tables = [
    [...rows(100, 'p,1'), 'q,1'],
    [...rows(60, 'q,2'), 'p,2', 'p,'],
    [...rows(40, 'q,2'), 'p,2', ...rows(7, 'P2,1')],
  ]
  for (const [i, id] of NAMES.entries()) writeFileSync(rig.paths[id], ['arm,x', ...tables[i]].join('\n'))
  await rig.startAll()
  const json = plain(await rig.run())
  expect(json.columns.x.overall).toMatchObject({
    count: 203,
    missing: 1,
    mean: null,
    q1: 1,
    median: 2,
    q3: 2,
  })
  expect(json.excluded).toEqual({ filtered: 0, missing: 0, unlisted: 7 })
  expect(json).toEqual(plain(await rig.expected()))
})

test.each([0, 5])('stats with minRows %i counts the rows that it leaves out', async (minRows) => {
  const rig = await study(
    `type: stats\nname: s\ncolumns: [age, ill]\ngroupBy: ward\ngroups: [x, y, none]\nwhere: {age: {min: 30}}\nminRows: ${minRows}`,
  )
  await rig.startAll()
  const json = plain(await rig.run())
  expect(json).toEqual(plain(await rig.expected()))
  expect(json.excluded.filtered).toBeGreaterThan(4)
  expect(json.excluded.unlisted).toBe(minRows > 0 ? null : 2)
  expect(json.groups.none.columns.age.count).toBe(0)
})

test.each(['type: describe\ncolumns: [age]', 'type: stats\ncolumns: [age]\nzeros: withhold'])(
  'a session of version 2 refuses %j, and says how to move up',
  async (text) => {
    const net = await network(NAMES, 2, {}, undefined, 2)
    await expect(net.site('a', parseJob(`name: x\n${text}`))).rejects.toThrow(
      /version 3.*mhe session upgrade/,
    )
  },
)
