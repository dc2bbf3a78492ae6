// What a job file's fields make of an analysis: its answer, its id, its consent text and its script.
import { quote } from '../../../protocols/base/errors.js'
import { hash } from '../../../protocols/base/hash.js'
import type { Analysis } from '../../analyses/define/analysis.js'
import { type ExactAnswer, exactAnswer } from '../../analyses/define/exact.js'
import type { Tallied } from '../../analyses/define/excluded.js'
import type { Pool } from '../../analyses/define/pool.js'
import { isMap } from '../../analyses/define/schemas.js'
import { spell } from '../../analyses/math/fraction.js'
import { type PrivateAnswer, type PrivateOptions, privateAnswer } from '../../analyses/privacy/answer.js'
import { wasReleased } from '../../analyses/result/released-shapes.js'
import type { Result } from '../../analyses/result/result.js'
import { describeSelection, type Selection, selectionInBrief, settingsOf } from '../../analyses/selection.js'
import type { Inputs } from '../../circuits/values.js'
import type { Schema } from '../../tables/query.js'
import { schemaOf } from '../../tables/read.js'
import { settingsOfInvited } from '../invited/list.js'
import { type Invited, type Job, type JobOptions, NO_CIRCUIT } from '../job.js'
import { lightPool } from '../light/pool.js'
import { broughtIn, circuitOf, releasedWiring } from '../one-round.js'
import { encryptedPool, maxRoundsOf } from '../rounds/encrypted-pool.js'
import { needsRollCall, withNoise } from '../rounds/noise.js'
import type { Rounds, Script } from '../rounds/rounds.js'
import type { TableJob } from '../table-job.js'
import { attachedTo, isAttached } from './inputs.js'

/** The fields that every job file may have. */
export interface CommonFields extends JobOptions, Selection {
  readonly table?: string | undefined
  readonly minRows: number
  readonly zeros?: 'show' | 'withhold' | undefined
  /** @internal */
  readonly invited?: Invited | undefined
  /** @internal */
  readonly privacy?: PrivateOptions | undefined
  /** @internal What a plan has in place of the answer and the schema of one analysis. */
  readonly plan?:
    | {
        readonly parts: readonly PlanPart[]
        readonly answer: ExactAnswer | PrivateAnswer
        readonly schema: Schema
      }
    | undefined
}

/** @internal One analysis of a plan. */
export interface PlanPart {
  readonly name: string
  /** The earlier ones whose results it uses. */
  readonly needs: readonly string[]
  /** What it would be alone, but for its share of a private plan's ρ. */
  readonly job: TableJob
}

/** @internal A job's analysis, with all that follows from its fields. */
export interface Blueprint {
  readonly fields: CommonFields
  readonly analysis: Analysis
  readonly settings: unknown
  readonly selection: Selection
  readonly schema: Schema
  readonly answer: ExactAnswer | PrivateAnswer
  readonly hasExpressions: boolean
  /** It is 0 for an analysis that withholds nothing. */
  readonly minRows: number
  readonly withholdsZeros: boolean
  readonly needsVersion3: string | undefined
  /** Whether it opens what release 0.2 opened. */
  readonly isReleased: boolean
}

const EXPRESSIONS_WARNING =
  'An expression can single out a row in ways that no test for small cells finds, so read each one'
const EXPRESSIONS_IN_BRIEF = ' It has an expression or a formula, which can single out a row.'

/** @internal If it `mayBeReleased` and needs no session of version 3, it is of the job as sessions of version 1 and 2 run it. */
export function blueprintOf(
  fields: CommonFields,
  analysis: Analysis,
  settings: unknown,
  mayBeReleased: boolean,
): Blueprint {
  const { missing, derive, where, minRows, privacy, plan } = fields
  const selection = { missing, derive, where }
  const withholdsZeros = fields.zeros === 'withhold'
  const needsVersion3 =
    (privacy && 'A private job') ??
    analysis.needsVersion3(settings) ??
    (derive && 'An expression') ??
    (withholdsZeros ? '"zeros: withhold"' : undefined)
  const isReleased = mayBeReleased && !needsVersion3
  const hasFilter = where !== undefined
  return {
    ...{ fields, analysis, settings, selection, withholdsZeros, needsVersion3, isReleased },
    schema: plan?.schema ?? schemaOf({ columns: analysis.columns(settings), ...selection }),
    answer:
      plan?.answer ??
      (privacy
        ? privateAnswer(analysis, settings, { ...privacy, hasFilter })
        : exactAnswer(analysis, settings, { minRows, withholdsZeros, isReleased, hasFilter })),
    hasExpressions: derive !== undefined || analysis.hasExpressions(settings),
    minRows: analysis.withholds ? minRows : 0,
  }
}

/** Settings as JSON can hold them, with each exact number as its digits. */
function spelt(value: unknown): unknown {
  if (Array.isArray(value)) return value.some((item) => typeof item === 'object') ? value.map(spelt) : value
  if (!isMap(value)) return value
  const { digits, scale } = value
  if (typeof digits === 'bigint' && typeof scale === 'number') return spell({ digits, scale })
  return Object.fromEntries(Object.entries(value).map(([key, each]) => [key, spelt(each)]))
}

/** @internal What the id covers, beside the type. */
export function identityOf(blueprint: Blueprint): Record<string, unknown> {
  const { fields, analysis, settings, selection, answer, withholdsZeros } = blueprint
  return {
    ...Object(spelt(analysis.identity(settings))),
    ...settingsOf(selection),
    ...('identity' in answer && answer.identity),
    table: fields.table,
    // Jobs from before there was `minRows`, or a version of an analysis, keep their ids.
    minRows: releasedWiring(analysis) && fields.minRows === 0 ? undefined : fields.minRows,
    zeros: withholdsZeros ? fields.zeros : undefined,
    version: wasReleased(analysis.name) && analysis.version === 1 ? undefined : analysis.version,
  }
}

function consentOf({ fields, selection, schema, answer, hasExpressions }: Blueprint): {
  reveals: string
  gist: string
} {
  const { table, privacy } = fields
  const read = schema.columns.map(({ name }) => name)
  const canSingleOut = hasExpressions && !privacy
  return {
    reveals:
      answer.reveals +
      (table ? `. It reads the table ${quote(table, 200)}` : '') +
      describeSelection(selection) +
      (canSingleOut ? `. ${EXPRESSIONS_WARNING}` : '') +
      answer.disclosure.map((sentence) => `. ${sentence}`).join(''),
    gist: answer.gist + (canSingleOut ? EXPRESSIONS_IN_BRIEF : '') + selectionInBrief(selection, read),
  }
}

/** Whether it is the one plain circuit that release 0.1 ran. */
const isOneRound = ({ analysis, minRows, answer }: Blueprint): boolean =>
  releasedWiring(analysis) !== undefined && minRows <= 1 && !answer.countsExcluded

/** `released` is the same job as sessions of version 1 and 2 run it, unless it is that itself or they cannot. */
function scriptOf(blueprint: Blueprint, released: Job | undefined): Script<Result> {
  const { fields, analysis, answer, minRows } = blueprint
  const wiring = releasedWiring(analysis)
  // A program may bring the vector of a job of one round itself, in a session of any version.
  const talliedOf = (inputs: Inputs): Tallied =>
    wiring && (!answer.countsExcluded || (released?.hasRounds === false && !isAttached(inputs)))
      ? broughtIn(inputs, wiring)
      : attachedTo(inputs)
  function poolOf(rounds: Rounds): Pool<Tallied> {
    // A job of one round is the same round under either key.
    if (isOneRound(blueprint)) return encryptedPool(rounds, minRows, talliedOf, wiring)
    return !answer.most.multiplies && rounds.session.version >= 3
      ? lightPool(rounds, minRows, talliedOf)
      : encryptedPool(rounds, minRows, talliedOf)
  }
  return fields.privacy
    ? async (rounds) => answer.run(await withNoise(poolOf(rounds), rounds, fields))
    : (rounds) => answer.run(poolOf(rounds))
}

/** @internal What the constructor of a job takes. `source` is the text of its file. */
export function jobArgumentsOf(
  blueprint: Blueprint,
  identity: object,
  source: string,
  released: Job | undefined,
): ConstructorParameters<typeof Job<string, unknown>> {
  const { fields, analysis, answer, minRows, needsVersion3 } = blueprint
  const { name, minContributors, waitSeconds, invited, privacy } = fields
  const sites = invited ? Object.keys(invited.keys) : fields.sites
  // The noise is shared among one list of contributors, which lying members must not be able to vary.
  const strict = fields.strict || privacy !== undefined
  const script = scriptOf(blueprint, released)
  const hasRounds = !isOneRound(blueprint)
  const rollCalls = privacy && needsRollCall(fields) ? 1 : 0
  const covered = [identity, ...(invited ? [settingsOfInvited(invited)] : [])]
  return [
    { name, sites, minContributors, waitSeconds, strict },
    hasRounds ? NO_CIRCUIT : circuitOf(script),
    {
      ...consentOf(blueprint),
      ...{ needsVersion3, source, invited, script },
      meaning: hash('job-meaning', analysis.name, ...covered.map((each) => JSON.stringify(each))),
      privacy: privacy && { epsilon: privacy.epsilon, rho: privacy.rho },
      onlyAdds: !answer.most.multiplies,
      testsCells: hasRounds && minRows > 0 && answer.most.tests > 0,
      maxRounds: hasRounds ? maxRoundsOf(answer.most, minRows) + rollCalls : undefined,
    },
  ]
}
