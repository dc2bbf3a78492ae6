// One site's partial likelihood, as a stratum of its own, with Efron's ties.
import {
  addScaled,
  addSquare,
  cellOf,
  type Derivatives,
  type Frame,
  noDerivatives,
  type Point,
  rowReader,
} from './likelihood.js'
import { pacer, triangleLength } from './numbers.js'
import { BLOCK_ROWS, type Site } from './rows.js'

const orders = new WeakMap<Site, Uint32Array>()

/** The rows from the latest time to the earliest, by a radix sort: a built-in sort could not pause. */
async function latestFirst(site: Site): Promise<Uint32Array> {
  const pause = pacer()
  const times = new DataView(new ArrayBuffer(8 * site.count))
  let [order, next] = [new Uint32Array(site.count), new Uint32Array(site.count)]
  for (let row = 0; row < site.count; row++) {
    order[row] = row
    times.setFloat64(8 * row, cellOf(site, row, site.origins.length - 1))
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

/** Weighted rows, as their mean and the squares about it: raw sums of squares would cancel. */
class Moments {
  weight = 0
  readonly mean: Float64Array
  readonly squares: Float64Array
  readonly #gap: Float64Array

  constructor(size: number) {
    this.mean = new Float64Array(size)
    this.squares = new Float64Array(triangleLength(size))
    this.#gap = new Float64Array(size)
  }

  /** z − mean, until the next call. */
  gapTo(z: Float64Array): Float64Array {
    for (let j = 0; j < z.length; j++) this.#gap[j] = (z[j] ?? 0) - (this.mean[j] ?? 0)
    return this.#gap
  }

  add(weight: number, z: Float64Array): void {
    const [gap, share] = [this.gapTo(z), weight / (this.weight + weight)]
    addSquare(this.squares, this.weight * share, gap)
    addScaled(this.mean, share, gap)
    this.weight += weight
  }

  moveTo(other: Moments): void {
    other.add(this.weight, this.mean)
    addScaled(other.squares, 1, this.squares)
    this.weight = 0
    this.mean.fill(0)
    this.squares.fill(0)
  }
}

export async function coxDerivatives(site: Site, frame: Frame, point: Point): Promise<Derivatives> {
  const order = orders.get(site) ?? (await latestFirst(site))
  orders.set(site, order)
  const [size, event] = [point.beta.length, frame.model.predictors.length]
  const sums = noDerivatives(size)
  const z = new Float64Array(size)
  const read = rowReader(site, frame, point, z)
  // Those at risk without an event at this time, and those with one.
  const [rest, tied] = [new Moments(size), new Moments(size)]
  let events = 0
  const pause = pacer()
  for (let i = 0; i < order.length; i++) {
    if (i % BLOCK_ROWS === 0) await pause()
    const row = order[i] ?? 0
    const eta = read(row)
    if (cellOf(site, row, event) === 0) rest.add(Math.exp(eta), z)
    else {
      tied.add(Math.exp(eta), z)
      addScaled(sums.gradient, 1, z)
      sums.deviance -= 2 * eta
      events++
    }
    const next = order[i + 1]
    if (
      events === 0 ||
      (next !== undefined && cellOf(site, next, event + 1) === cellOf(site, row, event + 1))
    )
      continue

    // Efron: of d tied events, each meets a risk set that has the tied rows at k/d of their weight.
    let [ofRest, ofTied, between, shares] = [0, 0, 0, 0]
    for (let k = 1; k <= events; k++) {
      const part = (k / events) * tied.weight
      const weight = rest.weight + part
      sums.deviance += 2 * Math.log(weight)
      ofRest += 1 / weight
      ofTied += k / events / weight
      between += (part / weight) * (rest.weight / weight)
      shares += rest.weight / weight
    }
    addScaled(sums.gradient, -shares, rest.mean)
    addScaled(sums.gradient, shares - events, tied.mean)
    addScaled(sums.information, ofRest, rest.squares)
    addScaled(sums.information, ofTied, tied.squares)
    addSquare(sums.information, between, rest.gapTo(tied.mean))
    tied.moveTo(rest)
    events = 0
  }
  return sums
}
