// Runs several analyses over one pool, so that they share its rounds.
//
// Nothing is asked until every analysis waits or has ended, and then their requests are joined in the plan's order. So all
// nodes come to the same calls, however fast each analysis computes. A test for small cells costs far more than a sum,
// so tests wait until no analysis wants a sum.
import { at, MheError, quote } from '../../../protocols/base/errors.js'
import { type Calls, type Cells, isWithheldAt, type Pool, type Sums } from '../define/pool.js'
import type { Outcome, Result } from '../result/result.js'
import { mergeCells, mergeSums, onlyAt } from './merge.js'

/** Sites stop after so many, which leaves a job room for its tests. */
const MOST_SUMS = 500

export interface Strand<Data> {
  readonly name: string
  /** The earlier strands whose results it needs. It starts once they have ended. */
  readonly needs: readonly string[]
  /** It is 0 for an analysis that withholds nothing, whose pool then makes no test, as it makes none alone. */
  readonly minRows?: number
  run(pool: Pool<Data>): Promise<Result>
}

interface Waiting<Request, Value> {
  readonly request: Request
  answer(values: Value[]): void
}

/**
 * Whether it comes from the system, as when a module cannot be loaded. All else that an analysis throws follows from
 * its settings and the pool's answers, so every node finds it alike. A failed call of the pool never reaches it.
 */
const isOfThisNode = (error: unknown): boolean => !(error instanceof MheError) && 'code' in Object(error)

/** A strand that has started. Once `paused` resolves, it waits for a sum or a test, or has its outcome. */
class Runner<Data> {
  sum: Waiting<Sums<Data>, bigint> | undefined
  test: Waiting<Cells<Data>, boolean> | undefined
  outcome: Outcome | undefined
  readonly #name: string
  #pause = (): void => {}
  #paused = Promise.resolve()
  #fault: { readonly error: unknown } | undefined

  constructor(strand: Strand<Data>, pool: Pool<Data>, earlier: ReadonlyMap<string, Outcome | undefined>) {
    const { name } = strand
    this.#name = name
    const lacking = strand.needs.find((need) => !earlier.get(need)?.result)
    if (lacking !== undefined) {
      this.outcome = { name, error: `It needs the result of ${quote(lacking)}, which has none.` }
      return
    }
    this.#resume()
    const resultOf = async (need: string): Promise<Result> =>
      earlier.get(need)?.result ??
      this.#refuse(`asks for the result of ${quote(need)}, which it does not name`)
    void this.#run(strand, {
      ...this.#poolOver({ ...pool, minRows: Math.min(pool.minRows, strand.minRows ?? pool.minRows) }),
      earlier: resultOf,
    })
  }

  async paused(): Promise<void> {
    await this.#paused
    if (this.#fault) throw this.#fault.error
  }

  async #run(strand: Strand<Data>, pool: Pool<Data>): Promise<void> {
    try {
      this.outcome = { name: this.#name, result: await strand.run(pool) }
    } catch (error) {
      if (isOfThisNode(error)) this.#fault = { error }
      else this.outcome = { name: this.#name, error: MheError.from(error).message }
    }
    this.#pause()
  }

  #resume(): void {
    this.sum = undefined
    this.test = undefined
    this.#paused = new Promise((resolve) => {
      this.#pause = resolve
    })
  }

  #misuse(what: string): MheError {
    return new MheError('INVALID_JOB', `The analysis ${quote(this.#name)} ${what}.`)
  }

  #refuse(what: string): never {
    throw this.#misuse(what)
  }

  #wait<Value>(note: (answer: (values: Value[]) => void) => void): Promise<Value[]> {
    if (this.sum || this.test) {
      // Its first call may be under way, so the others cannot go on without it.
      this.#fault = { error: this.#misuse('calls its pool twice at once. Await each call before the next') }
      throw this.#fault.error
    }
    return new Promise((resolve) => {
      note((values) => {
        this.#resume()
        resolve(values)
      })
      this.#pause()
    })
  }

  #poolOver(pool: Pool<Data>): Pool<Data> {
    const sum = async (sums: Sums<Data>): Promise<bigint[]> => {
      if (sums.length === 0) return []
      return this.#wait((answer) => {
        this.sum = { request: { ...sums, step: `${this.#name}: ${sums.step}` }, answer }
      })
    }
    const areSmall = async (request: Cells<Data>): Promise<boolean[]> => {
      const { length, isZeroSmall } = request
      if (length === 0 || pool.minRows <= (isZeroSmall ? 0 : 1)) return Array(length).fill(false)
      return this.#wait((answer) => {
        this.test = { request, answer }
      })
    }
    return {
      ...pool,
      sum,
      areSmall,
      async sumUnlessSmall(sums, cells, cellOf) {
        const small = await areSmall(cells)
        const totals = Array<bigint | null>(sums.length).fill(null)
        const wanted = [...totals.keys()].filter((position) => !isWithheldAt(position, cellOf, small))
        for (const [i, total] of (await sum(onlyAt(sums, wanted))).entries()) totals[at(wanted, i)] = total
        return totals
      },
      countCommon: async () => this.#refuse('multiplies, which no analysis of a plan may'),
    }
  }
}

/** Makes one call for all that wait, and gives each its part. If the call fails, so does the plan. */
async function serve<Request extends { readonly length: number }, Value>(
  waiting: readonly Waiting<Request, Value>[],
  call: (requests: Request[]) => Promise<Value[]>,
): Promise<void> {
  const values = await call(waiting.map(({ request }) => request))
  let start = 0
  for (const { request, answer } of waiting) {
    answer(values.slice(start, start + request.length))
    start += request.length
  }
}

/** The outcomes, in the order of the strands. */
export async function runSideBySide<Data>(
  strands: readonly Strand<Data>[],
  pool: Pool<Data>,
): Promise<Outcome[]> {
  const runners = new Map<string, Runner<Data>>()
  for (;;) {
    const started: Runner<Data>[] = []
    for (const strand of strands) {
      const earlier = new Map(strand.needs.map((need) => [need, runners.get(need)?.outcome]))
      if (![...earlier.values()].every(Boolean)) continue
      const runner = runners.get(strand.name) ?? new Runner(strand, pool, earlier)
      runners.set(strand.name, runner)
      started.push(runner)
      await runner.paused()
    }
    const sums = started.flatMap(({ sum }) => sum ?? [])
    const tests = started.flatMap(({ test }) => test ?? [])
    if (sums.length > 0) await serve(sums, (all) => pool.sum(mergeSums(all, pool.minRows)))
    else if (tests.length > 0) await serve(tests, (all) => pool.areSmall(mergeCells(all, pool.minRows)))
    else return started.flatMap(({ outcome }) => outcome ?? [])
  }
}

/** The most calls that `runSideBySide` makes, from those that each strand makes alone. */
export function mostSideBySide(
  strands: readonly (Pick<Strand<unknown>, 'name' | 'needs'> & { readonly most: Calls })[],
): Calls {
  function longestChain(kind: 'sums' | 'tests'): number {
    const ends = new Map<string, number>()
    for (const { name, needs, most } of strands)
      ends.set(name, most[kind] + Math.max(0, ...needs.map((need) => ends.get(need) ?? 0)))
    return Math.max(...ends.values())
  }
  const tests = longestChain('tests')
  const allSums = strands.reduce((sum, { most }) => sum + most.sums, 0)
  // Between two tests, the sums take as long as their longest chain.
  const sums = Math.min(allSums, (tests + 1) * longestChain('sums'), MOST_SUMS)
  return { sums, tests, below: Math.max(...strands.map(({ most }) => most.below ?? 0)) }
}
