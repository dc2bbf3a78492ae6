// What the built-in jobs have in common.
import { z } from 'zod'
import { listNames, type MheError, quote } from '../../protocols/base/errors.js'
// biome-ignore lint/style/noRestrictedImports: a recipe still names its circuit.
import type { CircuitFunction } from '../circuits/trace.js'
import { foldName, indexByName } from '../tables/cells/names.js'
import { type Decimal, parseStated } from '../tables/cells/numbers.js'
import { invalidData } from '../tables/errors.js'
import type { Cell, TableColumn, Tally } from '../tables/read.js'
import type { Block, Json } from './render.js'
import type { Sums } from './study.js'

/** Gathers one site's rows into its input. */
export interface JobTally extends Tally {
  /** `file` is for messages. */
  finish(file: string): { values: Values; notes?: string[] }
}

export type Values = readonly bigint[] | Float64Array | Uint8Array

/** One built-in job, with its settings filled in. Its circuit has one input and one output. */
export interface Recipe {
  /** The settings, which the job's id covers. */
  readonly settings: Readonly<Record<string, unknown>>
  /** Ends the sentence "The coordinator learns …". */
  readonly reveals: string
  readonly circuit: CircuitFunction
  readonly exact: boolean
  /** The name of the circuit's input. */
  readonly input: string
  readonly columns: readonly TableColumn[]
  tally(): JobTally
  /** The output as it would be for one site alone, if that is not its input. */
  own?(input: Values): bigint[]
  text(values: readonly Figure[], isOwn: boolean): Block[]
  json(values: readonly Figure[]): Record<string, Json>
  /** As a study's. */
  sheet(values: readonly Figure[]): Json[][]
  /** For a job that can withhold small cells: the range of its input, which has `width` values for each cell, a count first. */
  readonly cells?: Pick<Sums<Values>, 'length' | 'min' | 'max'> & { readonly width: number }
}

/** Null is withheld, which only a recipe with `cells` meets. */
export type Figure = bigint | null

export const WITHHELD = 'withheld'

// A job file is read with every value as text, so that a code such as 007 or NO stays what it is.

export const text = z.string().trim().normalize().min(1).max(200)

export function toDecimal(value: string, context: z.RefinementCtx): Decimal {
  const parsed = parseStated(value)
  if (!parsed) context.addIssue({ code: 'custom', message: `${quote(value)} is not a number such as 1250.5` })
  return parsed ?? z.NEVER
}

export const whole = (min: number, max: number): z.ZodType<number> =>
  z
    .string()
    .trim()
    .regex(/^[-+]?\d+(\.0*)?([eE]\+?\d+)?$/, 'expected a whole number, in digits with no separators')
    .transform(Number)
    .pipe(z.int().min(min).max(max))

/** Distinct names. One alone needs no brackets. */
export const names = (most: number): z.ZodType<string[]> =>
  z
    .preprocess((value) => (typeof value === 'string' ? [value] : value), z.array(text).min(1).max(most))
    .superRefine((list, context) => {
      const index = indexByName(list)
      const twice = list.find((name, i) => index(name) !== i)
      if (twice !== undefined)
        context.addIssue({ code: 'custom', message: `${quote(twice)} is listed twice` })
    })

/** The most rows that count at one site. It sizes the arithmetic. */
export const maxRows = whole(1, 1e12).default(1e9)

export const tooManyRows = (place: string, most: number): MheError =>
  invalidData(place, `the job allows ${most} rows a site. Raise "maxRows" in the job file.`)

/** Finds a cell among the categories of its column. */
export const positionsOf = (categories: readonly string[] = []): ReadonlyMap<Cell, number> =>
  new Map(categories.map((name, i) => [name, i]))

export const quoteAll = (list: readonly string[]): string => listNames(list.map((name) => quote(name)))

/** Why a row is left out that has nothing to count. */
export const NO_VALUE = 'have no value'

/** `min_contributors` and `MinContributors` are `minContributors`. */
export const foldKey = (key: string): string => foldName(key).replace(/[\s_-]/g, '')

export const isMap = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null && !Array.isArray(value)
