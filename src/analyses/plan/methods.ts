// The paragraph of methods of a plan: how each figure came about, and which are not exact.
import { listNames } from '../../../protocols/base/errors.js'
import { BUILT_IN } from '../built-in.js'
import type { Analysis } from '../define/analysis.js'
import type { Result } from '../result/result.js'
import { counted, quoted, sentences } from '../words.js'

export interface Performed {
  readonly name: string
  readonly analysis: Analysis
  readonly settings: unknown
}

function ofModel({ family, baseline }: { family?: string; baseline?: string }): string {
  const fitted = `a ${family?.replace('quasi', 'quasi-').replace('poisson', 'Poisson')} model, fitted on the rows of all sites together, and equal to such a fit in one place but for rounding`
  if (family === 'logistic')
    return `${fitted}. The AUC and the calibration are approximate, from bands of risk`
  if (family !== 'cox') return fitted
  return baseline === 'pooled'
    ? 'approximate. One baseline hazard for all sites, which is constant within windows of time, stands in for a Cox model without strata'
    : "a Cox model that is stratified by site, with Efron's ties, and equal to such a fit in one place but for rounding"
}

function methodOf({ analysis, settings }: Performed): string {
  if (!BUILT_IN.includes(analysis)) return 'an installed analysis, whose own notes say how exact it is'
  if (analysis.name === 'regression') return ofModel(Object(settings))
  if (analysis.name === 'survival')
    return 'Kaplan–Meier estimates on times in whole steps. Where steps were merged to avoid small counts, a figure is approximate and marked so. So is a log-rank test, whose error then has no bound'
  return 'from exact pooled counts and sums, at the decimals that the analysis keeps'
}

/** Sentences. `performed` are the analyses that have a result. */
export function methodsOf(
  performed: readonly Performed[],
  { privacy }: Result,
  { sites, minRows = 0 }: { readonly sites: number; readonly minRows: number | undefined },
): string[] {
  const byMethod = new Map<string, string[]>()
  for (const each of performed)
    byMethod.set(methodOf(each), [...(byMethod.get(methodOf(each)) ?? []), each.name])
  const unguarded = performed.flatMap(({ name, analysis }) => (analysis.withholds ? [] : quoted(name)))
  return sentences(
    `The figures come from sums over the rows of ${counted(sites, 'site')}. Each analysis leaves out the rows or values that it cannot use, and nothing is imputed.`,
    ...(privacy
      ? [
          `No figure is exact. All have random noise, for differential privacy with ε = ${privacy.epsilon} and δ = ${privacy.delta} over the whole plan, and the intervals include that noise.`,
        ]
      : [...byMethod].map(([method, names]) => `${listNames(names.map(quoted), names.length)}: ${method}.`)),
    minRows > 1 &&
      `Each analysis withholds what it finds to rest on fewer than ${minRows} rows${unguarded.length > 0 ? `, but for ${listNames(unguarded, unguarded.length)}` : ''}. Other figures can still show a small count.`,
    performed.length > 1 && 'No p-value or interval is adjusted for the number of analyses.',
  )
}
