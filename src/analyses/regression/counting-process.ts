// One site's partial likelihood as sums over each row's time at risk, with Efron's ties. That form allows for strata, delayed
// entry, weights and offsets, and gives each row's score. It has less room for far values than partial-likelihood.ts.
import { addScaled, addSquare, type Derivatives, noDerivatives, type Pass } from './derivatives.js'
import { type Frame, type Point, rowReader } from './design-rows.js'
import { eventTimesOf } from './event-times.js'
import { pacer } from './numbers.js'
import { BLOCK_ROWS, cellOf, type Site } from './rows.js'

/** For each event time, a number and then a vector. */
class ByTime {
  readonly #values: Float64Array
  readonly #width: number

  constructor(times: number, size: number) {
    this.#width = size + 1
    this.#values = new Float64Array(times * this.#width)
  }

  /** Adds factor·(1, v). */
  add(time: number, factor: number, v: Float64Array): void {
    const values = this.#values
    const start = time * this.#width
    values[start] = (values[start] ?? 0) + factor
    for (let j = 0; j < v.length; j++)
      values[start + 1 + j] = (values[start + 1 + j] ?? 0) + factor * (v[j] ?? 0)
  }

  addTime(to: number, from: number): void {
    const values = this.#values
    const width = this.#width
    for (let j = 0; j < width; j++)
      values[to * width + j] = (values[to * width + j] ?? 0) + (values[from * width + j] ?? 0)
  }

  /** Part 0 is the number. */
  get(time: number, part = 0): number {
    return this.#values[time * this.#width + part] ?? 0
  }
}

export async function countingLikelihood(
  site: Site,
  frame: Frame,
  meanWeight: number,
  point: Point,
  { onScore, timeFactor = () => 1 }: Pass = {},
): Promise<Derivatives> {
  const { times, startsStratum, firsts, ends } = await eventTimesOf(site, frame.design)
  const { weights, offsets } = site.extras
  const size = point.beta.length
  const sums = noDerivatives(size)
  const z = new Float64Array(size)
  const read = rowReader(site, frame, point, z)
  const pause = pacer()
  // Only ratios of risks count, so all are measured against the highest.
  let level = Number.NEGATIVE_INFINITY

  async function eachRow(
    visit: (row: number, eta: number, weight: number, isEvent: boolean) => void,
  ): Promise<void> {
    for (let row = 0; row < site.count; row++) {
      const isEvent = cellOf(site, row, frame.design.predictors.length) === 1
      if (firsts[row] !== ends[row])
        visit(row, read(row) + offsets.of(row), weights.of(row) / meanWeight, isEvent)
      if (row % BLOCK_ROWS === 0) await pause()
    }
  }

  await eachRow((_, eta) => {
    level = Math.max(level, eta)
  })

  // Going back in time, a row joins the risk set at its exit and leaves it at its entry.
  const atRisk = new ByTime(times.length, size)
  const tied = new ByTime(times.length, size)
  const counts = new Uint32Array(times.length)
  const eventWeights = new Float64Array(times.length)
  await eachRow((row, eta, weight, isEvent) => {
    const risk = weight * Math.exp(eta - level)
    const first = firsts[row] ?? 0
    const last = (ends[row] ?? 0) - 1
    atRisk.add(last, risk, z)
    if (!startsStratum[first]) atRisk.add(first - 1, -risk, z)
    if (!isEvent) return
    tied.add(last, risk, z)
    counts[last] = (counts[last] ?? 0) + 1
    eventWeights[last] = (eventWeights[last] ?? 0) + weight
    sums.deviance -= 2 * weight * (eta - level)
    addScaled(sums.gradient, weight * timeFactor(times[last] ?? 0), z)
  })
  for (let time = times.length - 1; time > 0; time--) if (!startsStratum[time]) atRisk.addTime(time - 1, time)

  // The hazard up to and without each time, with the risk set's mean; the part of a time's that its own events escape; and their mean.
  const hazard = new ByTime(times.length + 1, size)
  const escaped = new ByTime(times.length, size)
  const expected = new ByTime(times.length, size)
  const mean = new Float64Array(size)
  for (let time = 0; time < times.length; time++) {
    const count = counts[time] ?? 0
    const weight = (eventWeights[time] ?? 0) / count
    const factor = weight * timeFactor(times[time] ?? 0)
    hazard.addTime(time + 1, time)
    // Efron: the kth of the tied events meets a risk set that has lost k/count of them.
    for (let k = 0; k < count; k++) {
      const gone = k / count
      const total = atRisk.get(time) - gone * tied.get(time)
      for (let j = 0; j < size; j++)
        mean[j] = (atRisk.get(time, j + 1) - gone * tied.get(time, j + 1)) / total
      sums.deviance += 2 * weight * Math.log(total * meanWeight)
      addScaled(sums.gradient, -factor, mean)
      addSquare(sums.information, -factor, mean)
      hazard.add(time + 1, factor / total, mean)
      escaped.add(time, (gone * factor) / total, mean)
      expected.add(time, 1 / count, mean)
    }
    if (time % BLOCK_ROWS === 0) await pause()
  }

  const score = new Float64Array(size)
  await eachRow((row, eta, weight, isEvent) => {
    const risk = weight * Math.exp(eta - level)
    const end = ends[row] ?? 0
    const met = (part: number): number =>
      hazard.get(end, part) - hazard.get(firsts[row] ?? 0, part) - (isEvent ? escaped.get(end - 1, part) : 0)
    const exposure = met(0)
    addSquare(sums.information, risk * exposure, z)
    if (!onScore) return
    for (let j = 0; j < size; j++) {
      const value = z[j] ?? 0
      score[j] =
        (isEvent ? weight * (value - expected.get(end - 1, j + 1)) : 0) -
        risk * (exposure * value - met(j + 1))
    }
    onScore(row, score)
  })
  return sums
}
