// The one gate between an analysis and the rows. It refuses what was not declared, and withholds zeros where the job says so.
import { MheError, quote } from '../../../protocols/base/errors.js'
import type { Declarations } from './declarations.js'
import type { Cells, Opening, Pool, Sums } from './pool.js'

/** A test takes longer the higher its limits are. */
const MOST_BELOW = 1000

export interface GateRules extends Declarations {
  /** The analysis's name, for errors. */
  readonly name: string
  /** Whether the analysis promises to withhold small counts. Each of its sums must then say what it rests on. */
  readonly hasCells: boolean
  readonly withholdsZeros: boolean
}

export function gated<Data>(pool: Pool<Data>, rules: GateRules): Pool<Data> {
  const { minRows } = pool
  const { name, hasCells, withholdsZeros } = rules
  let hasTested = false

  function refuse(what: string): never {
    throw new MheError('INVALID_JOB', `The analysis ${name} ${what}. Its pool opens nothing undeclared.`)
  }

  function checkDeclared({ bySite, uncovered = [] }: Opening): void {
    if (bySite && !rules.bySite)
      refuse('asks for figures that depend on which site holds a row, and its "declares" has no "bySite"')
    const stray = uncovered.find((each) => !rules.uncovered.includes(each))
    if (stray !== undefined) refuse(`would show ${quote(stray)}, which its "declares" does not list`)
  }

  function checkSums(sums: Sums<Data>): void {
    checkDeclared(sums)
    if (hasCells && !sums.restsOn && !sums.uncovered?.length)
      refuse(`opens the sums ${quote(sums.step)} with neither "restsOn" nor "uncovered"`)
    if (sums.restsOn?.length && minRows > 1 && !hasTested)
      refuse(`opens the sums ${quote(sums.step)} before it has tested the cells that they rest on`)
  }

  function admit(cells: Cells<Data>): Cells<Data> {
    checkDeclared(cells)
    const { below, offsets, isZeroSmall, length } = cells
    const isLimit = (limit: number): boolean => Number.isInteger(limit) && limit >= 1 && limit <= MOST_BELOW
    if (below && minRows < 1) refuse('gives "below", and a job with "minRows: 0" has no tests')
    if (below && !(isZeroSmall && below.length === length && below.every(isLimit)))
      refuse(`gives "below", which needs "isZeroSmall" and a limit from 1 to ${MOST_BELOW} for each cell`)
    if (
      offsets &&
      !(below && offsets.length === length && offsets.every((each) => each === 0 || isLimit(each)))
    )
      refuse(`gives "offsets", which needs "below" and a number from 0 to ${MOST_BELOW} for each cell`)
    if ((below?.some((limit) => limit !== minRows) || offsets?.some(Boolean)) && !cells.uncovered?.length)
      refuse('tests counts against other limits than minRows, and does not say what that leaves uncovered')
    hasTested = true
    return withholdsZeros ? { ...cells, isZeroSmall: true } : cells
  }

  return {
    minRows,
    withholdsZeros,
    sites: rules.bySite ? pool.sites : undefined,
    earlier: pool.earlier,
    leaveOut: pool.leaveOut,
    async sum(sums) {
      checkSums(sums)
      return pool.sum(sums)
    },
    areSmall: async (cells) => pool.areSmall(admit(cells)),
    async sumUnlessSmall(sums, cells, cellOf) {
      checkDeclared(sums)
      return pool.sumUnlessSmall(sums, admit(cells), cellOf)
    },
    async countCommon(marks) {
      checkDeclared({ bySite: true })
      return pool.countCommon(marks)
    },
  }
}
