// A site's rows in the order in which they join the risk set, going back in time.
import { at } from '../../../protocols/base/errors.js'
import { toleranceOf } from '../survival/ties.js'
import { pacer } from './numbers.js'
import { BLOCK_ROWS, cellOf, type Site, toNumber } from './rows.js'

export interface RiskSets {
  /** The rows, from the latest time to the earliest. */
  readonly order: Uint32Array
  /** It is 1 at each position of `order` that is the last of its tied times. */
  readonly ends: Uint8Array
}

/** A row's time, less the site's origin of times. */
const timeOf = (site: Site, row: number): number => cellOf(site, row, site.origins.length - 1)

/** The rows from the latest time to the earliest, by a radix sort: a built-in sort could not pause. */
async function latestFirst(site: Site): Promise<Uint32Array> {
  const pause = pacer()
  const times = new DataView(new ArrayBuffer(8 * site.count))
  let order = new Uint32Array(site.count)
  let next = new Uint32Array(site.count)
  for (let row = 0; row < site.count; row++) {
    order[row] = row
    times.setFloat64(8 * row, timeOf(site, row))
  }
  for (const offset of [6, 4, 2, 0]) {
    // Negative doubles come last, with their bits in rising order. The others come in falling order.
    const digitOf = (row: number): number =>
      times.getUint16(8 * row + offset) ^ (times.getInt8(8 * row) < 0 ? 0 : offset > 0 ? 0xffff : 0x7fff)
    const ends = new Uint32Array(1 << 16)
    for (let row = 0; row < site.count; row++) ends[digitOf(row)] = (ends[digitOf(row)] ?? 0) + 1
    for (let digit = 1; digit < ends.length; digit++)
      ends[digit] = (ends[digit] ?? 0) + (ends[digit - 1] ?? 0)
    for (let i = site.count - 1; i >= 0; i--) {
      const row = order[i] ?? 0
      const digit = digitOf(row)
      const position = (ends[digit] ?? 0) - 1
      ends[digit] = position
      next[position] = row
      if (i % BLOCK_ROWS === 0) await pause()
    }
    ;[order, next] = [next, order]
  }
  return order
}

/** Neighbouring times within rounding noise are tied. As in R, noise is measured by the mean of the distinct times. */
async function findRiskSets(site: Site): Promise<RiskSets> {
  const order = await latestFirst(site)
  const times = new Float64Array(order.length)
  const pause = pacer()
  let sum = 0
  let distinct = 0
  for (let i = 0; i < order.length; i++) {
    const time = timeOf(site, order[i] ?? 0)
    times[i] = time
    if (i % BLOCK_ROWS === 0) await pause()
    if (time === times[i - 1]) continue
    sum += time
    distinct++
  }
  const mean = Math.abs(sum / distinct + toNumber(at(site.origins, site.origins.length - 1)))
  const tolerance = toleranceOf(mean, mean)
  const ends = new Uint8Array(order.length).fill(1)
  for (let i = 1; i < order.length; i++)
    if ((times[i - 1] ?? 0) - (times[i] ?? 0) <= tolerance) ends[i - 1] = 0
  return { order, ends }
}

const known = new WeakMap<Site, RiskSets>()

export async function riskSetsOf(site: Site): Promise<RiskSets> {
  const riskSets = known.get(site) ?? (await findRiskSets(site))
  known.set(site, riskSets)
  return riskSets
}
