// The test for small cells across the two keys, against its definition. The counts are made up.
import { afterAll, beforeAll, expect, test } from 'vitest'
import { defineRounds, LocalCluster, runLocalJob } from '../../src/index.js'
import { areSmallAcrossKeys } from '../../src/jobs/rounds/small-cells.js'

let cluster: LocalCluster
beforeAll(async () => {
  cluster = await LocalCluster.start({ parties: 3, threshold: 2 })
})
afterAll(() => cluster.close())

const SITES = ['p0', 'p1', 'p2']
/** The totals run from 0 to below the period, and each site has a part of them. */
const countsAt = (site, length, period) =>
  Array.from({ length }, (_, cell) => Math.floor(((cell % period) + site) / 3))

test.each([
  { minRows: 2, isZeroSmall: false, length: 15, products: 1 },
  { minRows: 5, isZeroSmall: true, length: 45, products: 1, hasLimits: true },
  { minRows: 5, isZeroSmall: false, length: 4200, products: 1 },
  { minRows: 7, isZeroSmall: true, length: 15, products: 1 },
  { minRows: 8, isZeroSmall: true, length: 45, products: 2, hasLimits: true },
  { minRows: 56, isZeroSmall: true, length: 1200, products: 2, hasLimits: true },
])('$length cells under minRows $minRows take $products round(s) of products', async (each) => {
  const { minRows, isZeroSmall, length, products, hasLimits } = each
  const period = Math.max(15, minRows + 3)
  const listed = (make) => (hasLimits ? Array.from({ length }, (_, cell) => make(cell)) : undefined)
  const below = listed((cell) => 2 + (cell % (minRows - 1)))
  const offsets = listed((cell) => Number(cell % 7 === 3))
  const sparesZero = listed((cell) => cell === period)
  const cells = { length, minRows, isZeroSmall, below, offsets, sparesZero, counts: async ({ own }) => own }
  const job = defineRounds({
    name: `cells-${minRows}-${length}`,
    maxRounds: products,
    reveals: 'which cells are small',
    rounds: (rounds) => areSmallAcrossKeys(rounds, cells),
  })
  const inputs = Object.fromEntries(SITES.map((id, site) => [id, { own: countsAt(site, length, period) }]))
  const expected = Array.from({ length }, (_, cell) => {
    const total = (cell % period) + (offsets?.[cell] ?? 0)
    return total < (below?.[cell] ?? minRows) && (total > 0 || (isZeroSmall && !sparesZero?.[cell]))
  })
  expect((await runLocalJob(cluster, job, inputs)).value).toEqual(expected)
})
