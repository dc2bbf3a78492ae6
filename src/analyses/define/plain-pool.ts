// A pool without encryption, for a site's preview of its own rows and for tests.
import { at, MheError, quote } from '../../../protocols/base/errors.js'
import { cutOff, isWithheldAt, type Local, type Pool } from './pool.js'

export function plainPool<Data>(sites: readonly Data[], minRows: number): Pool<Data> {
  const names = sites.map((_, i) => `site ${i + 1}`)
  let own = ''
  async function add(length: number, local: Local<Data>, min: bigint, max?: bigint): Promise<bigint[]> {
    const totals = Array<bigint>(length).fill(0n)
    const fault = (what: string): MheError =>
      new MheError('INVALID_JOB', `The analysis gives its pool ${what}.`)
    for (const [site, data] of sites.entries()) {
      own = at(names, site)
      const values = await local(data)
      if (values.length !== length) throw fault(`${values.length} values, where it declared ${length}`)
      for (let i = 0; i < length; i++) {
        const given = at(values, i)
        if (typeof given !== 'bigint' && !Number.isInteger(given))
          throw fault('a value that is no whole number')
        const value = BigInt(given)
        if (value < min || value > (max ?? value)) throw fault('a value outside the range that it declared')
        totals[i] = at(totals, i) + value
      }
    }
    return totals
  }
  const pool: Pool<Data> = {
    minRows,
    sites: { names: () => names, own: () => own },
    async sum({ step, length, values, max, min = -max, restsOn }) {
      if (restsOn && (await pool.areSmall(restsOn)).includes(true))
        throw new MheError('INVALID_JOB', `The analysis opens ${quote(step)}, which rests on a small cell.`)
      return add(length, values, BigInt(min), BigInt(max))
    },
    async areSmall({ length, counts, isZeroSmall = false, below, offsets, sparesZero }) {
      const least = -(offsets ?? []).reduce((most, each) => Math.max(most, each), 0)
      // With negative counts, the answer can depend on how the sites cut theirs off.
      const cut: Local<Data> = async (data) =>
        Array.from(await counts(data), (count, cell) => cutOff({ minRows, below, offsets }, cell, count))
      return (await add(length, offsets ? cut : counts, BigInt(least))).map((total, cell) => {
        const count = Number(total) + (offsets?.[cell] ?? 0)
        return count >= (isZeroSmall && !sparesZero?.[cell] ? 0 : 1) && count < (below?.[cell] ?? minRows)
      })
    },
    async sumUnlessSmall(sums, cells, cellOf) {
      const small = await pool.areSmall(cells)
      return (await pool.sum(sums)).map((sum, position) =>
        isWithheldAt(position, cellOf, small) ? null : sum,
      )
    },
    countCommon: async ({ length, marks }) =>
      (await add(length, marks, 0n, 1n)).filter((count) => Number(count) === sites.length).length,
  }
  return pool
}
