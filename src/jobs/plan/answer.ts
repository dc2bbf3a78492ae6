// What a plan opens, and what it says of that: the answers of its analyses, side by side.
import { at, listNames, quote } from '../../../protocols/base/errors.js'
import { describeUncovered } from '../../analyses/define/declarations.js'
import type { ExactAnswer } from '../../analyses/define/exact.js'
import { poolOfPart, type Tallied } from '../../analyses/define/excluded.js'
import type { Pool } from '../../analyses/define/pool.js'
import { planResult } from '../../analyses/plan/result.js'
import { mostSideBySide, runSideBySide } from '../../analyses/plan/side-by-side.js'
import type { PrivateAnswer } from '../../analyses/privacy/answer.js'
import type { Result } from '../../analyses/result/result.js'
import { describeSelection, IN_FULL, selectionInWords } from '../../analyses/selection.js'
import { quoteEach, sentences, smallCount } from '../../analyses/words.js'
import type { PlanPart } from '../table/making.js'
import type { TableJob } from '../table-job.js'

const SUBTRACTION =
  'minRows is kept by each analysis alone. What one withholds can follow from the totals of another, and two over nearly the same rows can show the few rows in which they differ, so read them together'

/** A note, unless the job has every condition of the earlier analysis whose result it uses. */
function extrapolationOf(earlier: PlanPart, job: TableJob): string[] {
  const { conditions } = selectionInWords(job.selection, IN_FULL)
  const own = selectionInWords(earlier.job.selection, IN_FULL).conditions.filter(
    (each) => !conditions.includes(each),
  )
  return sentences(
    own.length > 0 &&
      `${quote(earlier.name)} was fitted only on rows where ${own.join(', and ')}. For any other row here, its prediction is an extrapolation.`,
  )
}

/** `run` gives one analysis's result. What a site keeps for a plan is a list of what it keeps for each analysis. */
export async function runParts(
  parts: readonly PlanPart[],
  pool: Pool<unknown>,
  run: (job: TableJob, pool: Pool<Tallied>) => Promise<Result>,
): Promise<Result> {
  const strands = parts.map(({ name, needs, job }, i) => ({
    name,
    needs,
    minRows: job.minRows ?? 0,
    async run(shared: Pool<unknown>) {
      const result = await run(
        job,
        poolOfPart(shared, (kept) => at(kept as Tallied[], i)),
      )
      const notes = parts.flatMap((other) => (needs.includes(other.name) ? extrapolationOf(other, job) : []))
      return notes.length > 0 ? { ...result, notes: [...(result.notes ?? []), ...notes] } : result
    },
  }))
  const types = parts.map(({ job }) => job.type)
  const { withholdsZeros } = at(parts, 0).job
  return planResult(await runSideBySide(strands, pool), types, { minRows: pool.minRows, withholdsZeros })
}

/** Whether all analyses derive the same columns and take the same rows. */
export const selectAlike = (parts: readonly PlanPart[]): boolean =>
  new Set(parts.map(({ job }) => describeSelection(job.selection))).size === 1

function gistOf(parts: readonly PlanPart[]): string {
  const { privacy, withholdsZeros } = at(parts, 0).job
  const minRows = Math.max(...parts.map(({ job }) => job.minRows ?? 0))
  const named = (is: (job: TableJob) => unknown): string =>
    quoteEach(parts.flatMap(({ name, job }) => (is(job) ? name : [])))
  const bySite = !privacy && named(({ analysis, settings }) => analysis.declares(settings, minRows).bySite)
  const unguarded = named((job) => job.minRows === undefined)
  const selecting = !selectAlike(parts) && named((job) => describeSelection(job.selection))
  const list = parts.map(({ name, job }) => `${quote(name)} (${job.type})`).join(', ')
  const columns = quoteEach([...new Set(parts.flatMap(({ job }) => job.columns))])
  return sentences(
    `A plan with the analyses ${list}, from ${columns}, ${privacy ? `with random noise that hides each row (ε = ${privacy.epsilon} in all)` : 'exactly'}.`,
    !privacy &&
      (minRows > 1
        ? `Counts ${smallCount(minRows, withholdsZeros)} are withheld in each analysis by itself, with the exceptions below${unguarded && `, but nothing is in ${unguarded}`}.`
        : 'Nothing is withheld, however few rows it rests on.'),
    bySite &&
      `What is opened for ${bySite} depends on which site holds a row, and so can show what a single site has.`,
    selecting && `For ${selecting} it first filters the rows or derives columns, as said below.`,
  ).join(' ')
}

/** Says each thing once: a paragraph for each set of analyses that have something in common, and the sentences that all have. */
function disclosuresOf(parts: readonly PlanPart[]): { shared: string[]; ofSome: string[] } {
  const lists = parts.map(({ job: { answer } }) =>
    answer.disclosure.flatMap((sentence) =>
      sentence === describeUncovered(answer.uncovered ?? [])
        ? (answer.uncovered ?? []).map((each) => describeUncovered([each]))
        : sentence,
    ),
  )
  const shared: string[] = []
  const byNames = new Map<string, string[]>()
  for (const sentence of new Set(lists.flat())) {
    const names = parts.flatMap(({ name }, i) => (at(lists, i).includes(sentence) ? quote(name) : []))
    const key = listNames(names, names.length)
    if (names.length === parts.length) shared.push(sentence)
    else byNames.set(key, [...(byNames.get(key) ?? []), sentence])
  }
  return { shared, ofSome: [...byNames].map(([names, own]) => `Also for ${names}: ${own.join('. ')}.`) }
}

export function planAnswer(parts: readonly PlanPart[]): ExactAnswer | PrivateAnswer {
  const isAlike = selectAlike(parts)
  const lines = parts.map(
    ({ name, job: { answer, selection } }) =>
      `For ${quote(name)}: ${answer.reveals}${isAlike ? '' : describeSelection(selection)}.`,
  )
  const { shared, ofSome } = disclosuresOf(parts)
  const withholding = parts.flatMap(({ name, job }) =>
    job.withholds ? `in ${quote(name)}, ${job.withholds}` : [],
  )
  const exact: ExactAnswer = {
    gist: gistOf(parts),
    reveals: [
      'what each analysis of this plan opens.',
      ...lines,
      ...ofSome,
      'The rest holds for every analysis. If the pooled rows give one no answer, the reason is seen, and the others go on',
    ].join('\n'),
    disclosure: [...shared, ...(withholding.length > 0 && parts.length > 1 ? [SUBTRACTION] : [])],
    withholds: withholding.join('; ') || undefined,
    most: mostSideBySide(parts.map((part) => ({ ...part, most: part.job.answer.most }))),
    countsExcluded: true,
    run: (pool) =>
      runParts(
        parts,
        poolOfPart(pool, ({ data }) => data),
        (job, own) => job.answer.run(own),
      ),
  }
  if (!at(parts, 0).job.privacy) return exact
  return {
    ...exact,
    // Each analysis's identity has ε, and the list of them decides the split.
    identity: {},
    forecast: (sharing) =>
      parts.flatMap(({ name, job: { answer } }) =>
        'forecast' in answer ? answer.forecast(sharing).map((line) => `${name}: ${line}`) : [],
      ),
  }
}
