// A pool without encryption, for a site's preview of its own rows.
import { at, MheError } from '../../protocols/base/errors.js'
import type { Local, Pool } from './study.js'

export function plainPool<Data>(sites: readonly Data[], minRows: number): Pool<Data> {
  async function add(length: number, local: Local<Data>, min: bigint, max?: bigint): Promise<bigint[]> {
    const totals = Array<bigint>(length).fill(0n)
    for (const data of sites) {
      const values = Array.from(await local(data), (value) => BigInt(value))
      if (values.length !== length || values.some((value) => value < min || value > (max ?? value)))
        throw new MheError('INTERNAL', 'A study has values that its request does not allow.')
      for (const [i, value] of values.entries()) totals[i] = at(totals, i) + value
    }
    return totals
  }
  const pool: Pool<Data> = {
    minRows,
    sum: ({ length, values, max, min = -max }) => add(length, values, BigInt(min), BigInt(max)),
    areSmall: async ({ length, counts, isZeroSmall = false }) =>
      (await add(length, counts, 0n)).map((count) => count < minRows && (isZeroSmall || count > 0n)),
    async sumUnlessSmall(sums, cells, cellOf) {
      const small = await pool.areSmall(cells)
      return (await pool.sum(sums)).map((sum, position) => (at(small, cellOf(position)) ? null : sum))
    },
  }
  return pool
}
