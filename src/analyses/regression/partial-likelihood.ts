// One site's partial likelihood, as a stratum of its own, with Efron's ties.
import { addScaled, addSquare, type Derivatives, noDerivatives } from './derivatives.js'
import { type Frame, type Point, rowReader } from './design-rows.js'
import { pacer, triangleLength } from './numbers.js'
import { riskSetsOf } from './risk-sets.js'
import { BLOCK_ROWS, cellOf, type Site } from './rows.js'

/** A weight of e^500 still leaves a double room for sums of products. */
const MAX_LOG_WEIGHT = 500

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

  /** Gives z − mean, in an array that the next call overwrites. */
  gapTo(z: Float64Array): Float64Array {
    for (let j = 0; j < z.length; j++) this.#gap[j] = (z[j] ?? 0) - (this.mean[j] ?? 0)
    return this.#gap
  }

  add(weight: number, z: Float64Array): void {
    if (weight === 0) return
    const gap = this.gapTo(z)
    const share = weight / (this.weight + weight)
    addSquare(this.squares, this.weight * share, gap)
    addScaled(this.mean, share, gap)
    this.weight += weight
  }

  scale(factor: number): void {
    this.weight *= factor
    this.squares.set(this.squares.map((each) => each * factor))
  }

  moveTo(other: Moments): void {
    other.add(this.weight, this.mean)
    addScaled(other.squares, 1, this.squares)
    this.weight = 0
    this.mean.fill(0)
    this.squares.fill(0)
  }
}

/** Efron: of d tied events, the kth meets a risk set that has the tied rows at k/d of their weight. */
function addTiedEvents(sums: Derivatives, events: number, tied: Moments, rest: Moments): void {
  let ofRest = 0
  let ofTied = 0
  let between = 0
  let shares = 0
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
}

export async function partialLikelihood(site: Site, frame: Frame, point: Point): Promise<Derivatives> {
  const { order, ends } = await riskSetsOf(site)
  const size = point.beta.length
  const event = frame.design.predictors.length
  const sums = noDerivatives(size)
  const z = new Float64Array(size)
  const read = rowReader(site, frame, point, z)
  // The rows at risk that have an event at this time, and the others.
  const tied = new Moments(size)
  const rest = new Moments(size)
  let events = 0
  // A row weighs e^(η − level). Only ratios of weights count, so the level moves where they would leave a double's range.
  let level = 0
  const pause = pacer()
  for (let i = 0; i < order.length; i++) {
    if (i % BLOCK_ROWS === 0) await pause()
    const row = order[i] ?? 0
    const eta = read(row)
    if (i === 0 && eta < -MAX_LOG_WEIGHT) level = eta
    if (eta - level > MAX_LOG_WEIGHT) {
      for (const moments of [tied, rest]) moments.scale(Math.exp(level - eta))
      sums.deviance += 2 * events * (eta - level)
      level = eta
    }
    if (cellOf(site, row, event) === 0) rest.add(Math.exp(eta - level), z)
    else {
      tied.add(Math.exp(eta - level), z)
      addScaled(sums.gradient, 1, z)
      sums.deviance -= 2 * (eta - level)
      events++
    }
    if (events === 0 || !ends[i]) continue
    addTiedEvents(sums, events, tied, rest)
    tied.moveTo(rest)
    events = 0
  }
  return sums
}
