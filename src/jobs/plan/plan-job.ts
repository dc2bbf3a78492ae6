// A plan as a job: several analyses with one id, one consent text and one reading of the table.
import { at } from '../../../protocols/base/errors.js'
import { defineAnalysis } from '../../analyses/define/analysis.js'
import { poolOfPart, type Tallied } from '../../analyses/define/excluded.js'
import { planSheet } from '../../analyses/plan/result.js'
import type { Json } from '../../analyses/result/formats.js'
import type { Result } from '../../analyses/result/result.js'
import { readTogether, schemaOfAll } from '../../tables/read.js'
import type { Source } from '../../tables/source.js'
import type { TypedSource } from '../../tables/typing/rows.js'
import { invalidJob } from '../job.js'
import { askingOf, type Kept, keptOf, type TallyOptions } from '../table/inputs.js'
import type { CommonFields, PlanPart } from '../table/making.js'
import { TableJob } from '../table-job.js'
import { planAnswer, runParts, selectAlike } from './answer.js'

export const PLAN = 'plan'

/** A note that every analysis has stands once, and first. The others have their analysis's name. */
function gathered(parts: readonly PlanPart[], lists: readonly (readonly string[])[]): string[] {
  const shared = at(lists, 0).filter((note) => lists.every((list) => list.includes(note)))
  const own = lists.flatMap((list, i) =>
    list.flatMap((note) => (shared.includes(note) ? [] : `${at(parts, i).name}: ${note}`)),
  )
  return [...new Set([...shared, ...own])]
}

export class PlanJob extends TableJob {
  constructor(fields: CommonFields, parts: readonly PlanPart[], source: string) {
    const answer = planAnswer(parts)
    const jobs = parts.map(({ job }) => job)
    const { columns } = schemaOfAll(jobs.map(({ schema }) => schema))
    const asAnalysis = defineAnalysis({
      name: PLAN,
      title: 'Plan of analyses',
      fields: {},
      identity: () => ({ analyses: parts.map(({ name, job }) => [name, job.definition.meaning]) }),
      columns: () => [...new Map(columns.map((column) => [column.name, column])).values()],
      needsVersion3: () => 'A plan',
      hasExpressions: () => jobs.some(({ hasExpressions }) => hasExpressions),
      reveals: () => answer.reveals,
      ...(jobs.some(({ analysis }) => analysis.withholds) && { withholds: () => answer.withholds ?? '' }),
      most: () => answer.most,
      tally: () => invalidJob('A plan has a tally for each of its analyses.'),
      // For a site's preview of its own rows.
      run: (pool) =>
        runParts(parts, pool, ({ analysis, settings }, own) =>
          analysis.run(
            poolOfPart(own, ({ data }) => data),
            settings,
          ),
        ),
    })
    const { selection } = at(jobs, 0)
    const shared = selectAlike(parts) ? selection : {}
    const schema = { columns, missing: selection.missing }
    super({ ...fields, ...shared, plan: { parts, answer, schema } }, asAnalysis, {}, source)
  }

  override async tally(source: Source | TypedSource, options: TallyOptions = {}): Promise<Kept> {
    const { parts } = this
    const readings = await readTogether(
      source,
      parts.map(({ job }) => askingOf(job, options)),
    )
    const kept = readings.map((reading) => keptOf(reading, source.name))
    const { rows, flow } = kept.reduce((a, b) => (b.rows.used > a.rows.used ? b : a))
    const all = (kind: 'notes' | 'warnings'): string[] =>
      gathered(
        parts,
        kept.map((each) => each[kind]),
      )
    const data = kept.map((each): Tallied => ({ data: each.data, flow: each.flow }))
    return { data, flow, rows, notes: all('notes'), warnings: all('warnings') }
  }

  override jsonOf({ analyses = [], privacy }: Result): Record<string, Json> {
    const entries = analyses.map(({ name, result, error = '' }, i) => [
      name,
      result ? at(this.parts, i).job.jsonOf(result) : { error },
    ])
    return { analyses: Object.fromEntries(entries), ...(privacy && { privacy }) }
  }

  override sheetOf(result: Result): Json[][] {
    return planSheet(result)
  }
}
