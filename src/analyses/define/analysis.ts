// An analysis: statistics that ask a pool for sums, one after another, and work out a result from them.
import type { z } from 'zod'
import { invalidArgument, quote } from '../../../protocols/base/errors.js'
import type { TableColumn } from '../../tables/read.js'
import type { PrivateForm } from '../privacy/form.js'
import { checkResult } from '../result/check.js'
import type { Result } from '../result/result.js'
import type { Declarations } from './declarations.js'
import { checked, columnsOf, type Fields, formsOf, type SettingsOf, schemaOf } from './fields.js'
import type { AnalysisForm } from './form.js'
import type { Calls, Pool } from './pool.js'
import type { SiteTally } from './tally.js'

/** What an analysis opens, and what it says of that. `Settings` are the values of its fields, and `Data` is what a site keeps. */
export interface Method<Settings, Data> {
  /** Ends the consent's sentence "The coordinator learns …", with all that is opened on the way. */
  reveals(settings: Settings, minRows: number): string
  /**
   * What a `minRows` above 1 does, as a clause such as "a group with fewer than 5 rows is withheld".
   * An analysis without this withholds nothing, and its consent text says so.
   */
  withholds?(settings: Settings, minRows: number): string
  /** What `minRows` does not cover, and whether it matters which site holds a row. Default: neither. */
  declares?(settings: Settings, minRows: number): Declarations
  /** Sites stop after so many calls of the pool. Default: one sum and one test. */
  most?(settings: Settings, minRows: number): Calls
  /**
   * Every node runs it, and must come to the same requests from the same answers: no clock, and no randomness.
   * It throws INVALID_DATA where the pooled rows have no answer.
   */
  run(pool: Pool<Data>, settings: Settings): Promise<Result>
}

/** @internal The values that an analysis refuses. Under a policy of version 2 their rows count as missing, so it must warn of them. */
export interface Refusals {
  /** Follows "3 rows with". */
  readonly what: string
  /** The column that must be 0 or 1, if there is one. */
  readonly binary?: string | undefined
}

export interface AnalysisDefinition<Settings, Data> extends Method<Settings, Data> {
  /** The `type` of a job file: lower-case letters, digits and dashes. */
  readonly name: string
  /** A job's id covers it. Raise it with any change to what is asked of the pool, or to the result. Default: 1. */
  readonly version?: number
  /** For a list of the types, such as "Counts by two columns". */
  readonly title: string
  /** Says what is wrong with the settings as a whole, if anything is. */
  check?(settings: Settings): string | undefined
  /** What a job's id covers, where two spellings of the settings mean the same. Default: the settings. */
  identity?(settings: Settings): object
  /** The columns to read, in the order of a row's cells. Default: those that the fields name, in their order. */
  columns?(settings: Settings): readonly TableColumn[]
  /** What its answers can show in spite of `minRows`, as a clause, for a site that allows it without seeing each job. */
  readonly caveat?: string | undefined
  /** Names what needs a session of version 3, such as "A formula", if anything in the settings does. */
  needsVersion3?(settings: Settings): string | undefined
  /** Whether the settings hold an expression, which can single out a row in ways that no test finds. */
  hasExpressions?(settings: Settings): boolean
  /** @internal */
  refuses?(settings: Settings): Refusals | undefined
  /** @internal For an analysis that can use the results of others of its type, which come before it in a plan. */
  readonly earlier?:
    | {
        namesOf(settings: Settings): readonly string[]
        /** The settings that it must then be given. Its pool gives it those results. */
        bind(settings: Settings, earlier: ReadonlyMap<string, Settings>): Settings
      }
    | undefined
  /**
   * `add` throws INVALID_DATA for a row that it cannot take, before it has changed anything. If `isTotal`, no row may
   * stop the job, so such a row counts as missing, and no setting that only sizes the arithmetic may refuse one.
   */
  tally(settings: Settings, minRows: number, isTotal?: boolean): SiteTally<Data>
  /** For the built-in analyses: what takes the place of these members in sessions of version 1 and 2, which open what release 0.2 opened. */
  readonly released?: Partial<Method<Settings, Data>> | undefined
  /** What a job with `epsilon` runs instead. Without it, the analysis has no private answers. */
  readonly private?: PrivateForm<Settings> | undefined
}

/** What `defineAnalysis` gives: the definition with its defaults, and what follows from its fields. */
export interface Analysis<Settings = unknown, Data = unknown>
  extends Required<
      Omit<
        AnalysisDefinition<Settings, Data>,
        'check' | 'caveat' | 'earlier' | 'private' | 'released' | 'withholds' | 'title'
      >
    >,
    Pick<AnalysisDefinition<Settings, Data>, 'caveat' | 'private' | 'released' | 'withholds'> {
  readonly form: AnalysisForm
  /** @internal */
  readonly earlier?: AnalysisDefinition<Settings, Data>['earlier']
  /** @internal From the fields of a job file to the settings. */
  readonly schema: z.ZodType<Settings>
}

const defined = new WeakSet<object>()

export const isAnalysis = (value: unknown): value is Analysis => defined.has(Object(value))

function checkFields(name: string, fields: Fields): void {
  for (const [key, each] of Object.entries(fields)) {
    if (!each?.schema || !/^[a-z][a-zA-Z\d]*$/.test(key))
      invalidArgument(
        `Each field of ${name} has a name such as groupBy and is made by "field", unlike ${quote(key)}.`,
      )
    const { of, insteadOf, when } = each.form
    const stray = [of, insteadOf, when?.field].find(
      (other) => other !== undefined && !Object.hasOwn(fields, other),
    )
    if (stray !== undefined)
      invalidArgument(`The field ${key} of ${name} refers to ${quote(stray)}, which is no field.`)
    if (each.fields) checkFields(name, each.fields)
  }
}

export function defineAnalysis<F extends Fields, Data>(
  definition: { readonly fields: F } & AnalysisDefinition<SettingsOf<F>, Data>,
): Analysis<SettingsOf<F>, Data> {
  const { name, version = 1, title, fields, check, reveals, withholds, tally, run } = definition ?? {}
  if (
    typeof title !== 'string' ||
    !fields ||
    [reveals, tally, run].some((each) => typeof each !== 'function')
  )
    invalidArgument(
      'defineAnalysis needs { name, title, fields, reveals, tally, run }, where the last three are functions.',
    )
  if (typeof name !== 'string' || !/^[a-z][a-z\d-]{0,39}$/.test(name))
    invalidArgument(
      `The name of an analysis is up to 40 lower-case letters, digits and dashes, not ${quote(name)}.`,
    )
  if (!Number.isSafeInteger(version) || version < 1)
    invalidArgument(`The version of ${name} must be a whole number from 1, not ${quote(version)}.`)
  checkFields(name, fields)
  const privateForm = definition.private
  if (privateForm && [privateForm.reveals, privateForm.run].some((each) => typeof each !== 'function'))
    invalidArgument(`The private form of ${name} needs { reveals, run }, which are functions.`)

  const analysis: Analysis<SettingsOf<F>, Data> = {
    name,
    version,
    form: {
      name,
      title,
      hasCells: withholds !== undefined,
      hasPrivateForm: Boolean(privateForm),
      fields: formsOf(fields),
    },
    schema: check ? checked(schemaOf(fields), check) : schemaOf(fields),
    identity: definition.identity ?? ((settings) => settings),
    columns: definition.columns ?? ((settings) => columnsOf(fields, settings)),
    reveals,
    ...(withholds && { withholds }),
    caveat: definition.caveat,
    declares: definition.declares ?? (() => ({ uncovered: [] })),
    needsVersion3: definition.needsVersion3 ?? (() => undefined),
    hasExpressions: definition.hasExpressions ?? (() => false),
    earlier: definition.earlier,
    refuses: definition.refuses ?? (() => undefined),
    released: definition.released,
    private: privateForm,
    most: definition.most ?? (() => ({ sums: 1, tests: 1 })),
    tally,
    run: async (pool, settings) => checkResult(name, await run(pool, settings)),
  }
  defined.add(analysis)
  return analysis
}
