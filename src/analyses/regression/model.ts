// What each value of `family` stands for: a way to fit a design to the pooled rows.
import type { Decimal } from '../../tables/cells/numbers.js'
import type { Calls, Pool } from '../define/pool.js'
import type { Plot } from '../result/plots.js'
import type { ResultTable } from '../result/result.js'
import type { Covariance } from './covariance.js'
import type { Likelihood } from './derivatives.js'
import type { Design } from './design.js'
import type { Point } from './design-rows.js'
import type { Site } from './rows.js'

/** The values that a model's outcome may have. */
export interface Outcome {
  readonly isBinary: boolean
  /** The values that it may not have, if there are any. It follows "that is". */
  readonly refused?: string
  /** Says why a value is not allowed, and what to do about it. */
  faultOf(value: Decimal): string | undefined
}

/** Where a likelihood is highest. */
export interface Top {
  readonly likelihood: Likelihood
  /** Its axes make the information I. */
  readonly point: Point
  /** The model's own, with a row of the root for each of those axes. */
  readonly covariance: Covariance
}

export interface Fit {
  readonly count: number
  readonly estimates: readonly number[]
  readonly covariance: Covariance
  /** How well the model fits, under the keys of the JSON. */
  readonly figures: Readonly<Record<string, number>>
  /** The same figures, in sentences. */
  readonly summary: readonly string[]
  readonly top: Top
  readonly notes?: readonly string[]
  readonly tables?: readonly ResultTable[]
  readonly plots?: readonly Plot[]
  /** Opens the model's checks, and adds them to the fit. Sessions of version 1 and 2 leave it out. */
  examine?(fit: Fit): Promise<Fit>
}

export interface Model {
  /** As it stands before "regression" in a sentence. */
  readonly name: string
  /** What e to the power of a coefficient is called, where that has a meaning. */
  readonly ratio?: string
  readonly outcome: Outcome
  /** Whether the outcome is a follow-up time with an event. A baseline hazard then takes the intercept's place. */
  readonly isTimed: boolean
  /** Whether rows are compared only with those of their own site, so that what is opened depends on who holds them. */
  readonly isBySite: boolean
  /** The most sums that follow the sums of products. Sites keep their rows only if there are any. */
  readonly mostIterations: number
  /** Sentences of the consent text, for what this model opens and others do not. */
  readonly alsoOpens: readonly string[]
  /** The most calls that it makes in a session of version 3 beside those, and sentences on what they open. */
  readonly mostChecks: Calls
  readonly checksOpen: readonly string[]
  /** The tests for small cells have passed. It throws INVALID_DATA where the pooled rows have no answer. */
  fit(design: Design, pool: Pool<Site>): Promise<Fit>
}

export const binaryOutcome = (fault: string): Outcome => ({
  isBinary: true,
  refused: 'neither 0 nor 1',
  faultOf: ({ digits, scale }) => (scale === 0 && (digits === 0n || digits === 1n) ? undefined : fault),
})
