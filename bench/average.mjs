// A million-value `average` in a light round, against release 0.2. The data is made up.
import assert from 'node:assert/strict'
import { compare, rowsOf, withBoth } from './releases.mjs'

const VALUES = 1_000_000
const job = { type: 'average', column: 'x', length: VALUES }
const check = (before, after) => assert.deepEqual(after.mean, before.mean)

export default async function* () {
  const found = await withBoth(
    (site) => `x\n${`${site + 1}\n`.repeat(VALUES)}`,
    (both) => compare(both, job, check),
  )
  yield* rowsOf('a million-value average', found, { faster: 1, megabytes: found[0].megabytes })
}
