// What the built-in jobs have in common.
import { z } from 'zod'
import { quote } from '../../../protocols/base/errors.js'
import type { CircuitFunction } from '../../circuits/trace.js'
import type { Inputs } from '../../circuits/values.js'
import { foldName, type TableOptions } from '../../files/csv.js'
import { listNames } from '../job.js'
import type { Json } from '../render.js'

/** What a site brings to a job. */
export interface Contribution {
  readonly inputs: Inputs
  /** What was read and what was left out, for that site's eyes only. */
  readonly notes: readonly string[]
}

/** One built-in job, with its settings filled in. Its circuit has one output. */
export interface Recipe {
  /** The settings, which the job's id covers. */
  readonly settings: unknown
  /** Ends the sentence "The coordinator learns …". */
  readonly reveals: string
  readonly circuit: CircuitFunction
  readonly exact: boolean
  read(path: string, options: TableOptions): Promise<Contribution>
  text(values: readonly bigint[]): string[]
  json(values: readonly bigint[]): Record<string, Json>
}

// A job file is read with every value as text, so that a code such as 007 or NO stays what it is.

export const text = z.string().trim().normalize().min(1).max(200)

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

/** Finds a name in a list, blind to case and spacing. */
export function indexByName(list: readonly string[]): (name: string) => number | undefined {
  const exact = new Map(list.map((name, i) => [name, i]))
  const folded = new Map(list.map((name, i) => [foldName(name), i]))
  for (const name of list) exact.set(name, folded.get(foldName(name)) ?? 0)
  return (name) => exact.get(name) ?? folded.get(foldName(name))
}

export const quoteAll = (list: readonly string[]): string => listNames(list.map((name) => quote(name)))

/** Counts the rows that a job passes over, and remembers the first. */
export class LeftOut {
  #count = 0
  #first = ''

  add(place: () => string): void {
    if (this.#count++ === 0) this.#first = place()
  }

  notes(what: string): string[] {
    return this.#count > 0 ? [`${this.#count} row(s) ${what}. The first is at ${this.#first}.`] : []
  }
}
