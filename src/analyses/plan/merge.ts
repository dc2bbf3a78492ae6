// Joins the requests of several analyses into one call of the pool. It opens just what they would open one by one.
import { at, MheError } from '../../../protocols/base/errors.js'
import type { Cells, Local, Opening, Sums } from '../define/pool.js'

type Sized = { readonly length: number }

const lengthOfAll = (requests: readonly Sized[]): number =>
  requests.reduce((sum, { length }) => sum + length, 0)

function fault(what: string): never {
  throw new MheError('INVALID_JOB', `An analysis of the plan gives its pool ${what}.`)
}

/** One list after another. One of the wrong length would shift the values of all that follow it. */
function joined<Data>(lists: readonly (Sized & { readonly local: Local<Data> })[]): Local<Data> {
  return async (data) => {
    const all: (number | bigint)[] = []
    for (const { length, local } of lists) {
      const own = await local(data)
      if (own.length !== length) fault(`${own.length} values, where it declared ${length}`)
      for (let i = 0; i < length; i++) all.push(at(own, i))
    }
    return all
  }
}

const openingOf = (requests: readonly Opening[]): Opening => ({
  bySite: requests.some(({ bySite }) => bySite),
  uncovered: [...new Set(requests.flatMap(({ uncovered = [] }) => uncovered))],
})

/** Each cell keeps its own limit, its offset, and whether 0 is small in it. */
export function mergeCells<Data>(requests: readonly Cells<Data>[], minRows: number): Cells<Data> {
  const byCell = <T>(valuesOf: (cells: Cells<Data>) => readonly T[] | T): T[] =>
    requests.flatMap((cells) => {
      const given = valuesOf(cells)
      return Array.isArray(given) ? given : Array<T>(cells.length).fill(given as T)
    })
  const isZeroSmall = requests.some((cells) => cells.isZeroSmall)
  const isMixed = isZeroSmall && requests.some((cells) => !cells.isZeroSmall)
  return {
    ...openingOf(requests),
    length: lengthOfAll(requests),
    counts: joined(requests.map(({ length, counts }) => ({ length, local: counts }))),
    isZeroSmall,
    ...(isMixed && { sparesZero: byCell((cells) => !cells.isZeroSmall) }),
    ...(requests.some(({ below }) => below) && { below: byCell(({ below }) => below ?? minRows) }),
    ...(requests.some(({ offsets }) => offsets) && { offsets: byCell(({ offsets }) => offsets ?? 0) }),
  }
}

const rangeOf = <Data>({ min, max }: Sums<Data>): { min: bigint; max: bigint } => ({
  min: min === undefined ? -BigInt(max) : BigInt(min),
  max: BigInt(max),
})

/** The joined sums have the widest range, so each request is held to its own here. */
function inRange<Data>(sums: Sums<Data>): Local<Data> {
  const { min, max } = rangeOf(sums)
  return async (data) => {
    const values = await sums.values(data)
    for (let i = 0; i < values.length; i++)
      if (at(values, i) < min || at(values, i) > max) fault('a value outside the range that it declared')
    return values
  }
}

export function mergeSums<Data>(requests: readonly Sums<Data>[], minRows: number): Sums<Data> {
  const ends = requests.flatMap((sums) => Object.values(rangeOf(sums))).sort((a, b) => Number(a - b))
  const cells = requests.flatMap(({ restsOn }) => restsOn ?? [])
  return {
    ...openingOf(requests),
    step: requests.map(({ step }) => step).join('; '),
    length: lengthOfAll(requests),
    min: at(ends, 0),
    max: at(ends, ends.length - 1),
    values: joined(requests.map((sums) => ({ length: sums.length, local: inRange(sums) }))),
    restsOn: cells.length > 0 ? mergeCells(cells, minRows) : undefined,
  }
}

/** Only these positions of the sums. The others never leave a site. */
export const onlyAt = <Data>(sums: Sums<Data>, positions: readonly number[]): Sums<Data> => ({
  ...sums,
  length: positions.length,
  async values(data) {
    const all = await joined([{ length: sums.length, local: sums.values }])(data)
    return positions.map((position) => at(all, position))
  },
})
