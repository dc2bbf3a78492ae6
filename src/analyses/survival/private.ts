// The private form of survival. It opens each group's noisy events and drop-outs by window.
import { at, quote } from '../../../protocols/base/errors.js'
import { NO_TEST, testTable } from '../math/counting.js'
import { spell } from '../math/fraction.js'
import type { RowSums } from '../privacy/clipping.js'
import { reachOf } from '../privacy/estimates.js'
import type { PrivateForm } from '../privacy/form.js'
import { addToTree, countsOfTree, treeSensitivity } from '../privacy/tree.js'
import type { Estimate } from '../result/estimate.js'
import type { Plot } from '../result/plots.js'
import { tableOf } from '../result/table.js'
import { quoteAll, sentences } from '../words.js'
import { gridOf, type Settings, stepsAsked } from './fields.js'
import { timeOf } from './follow-up.js'
import { atRiskIn, eventsIn, type NoisyPoint, type NoisyTable, noisyCurve } from './noisy-curve.js'
import { byWindow, chooseWindows, sharesOf, windowsFor } from './noisy-windows.js'
import { curvesIn } from './plot.js'
import { APPROXIMATE, describeGrid, PAST_FOLLOW_UP, questionOf, timeTables } from './result.js'

/** A group has a tree of events, a tree of drop-outs, and the count of the others, which gets a row's whole length. */
function sumsOf(settings: Settings, times: readonly number[]): RowSums {
  const windows = times.length
  const sensitivity = treeSensitivity(windows)
  return {
    step: 'steps',
    length: (settings.groups?.length ?? 1) * (2 * windows + 1),
    sensitivity,
    row: byWindow(settings, times, (add, group, window, isEvent) => {
      const start = group * (2 * windows + 1)
      if (window === windows) add(start + 2 * windows, sensitivity)
      else addToTree(add, isEvent ? start : start + windows, windows, window)
    }),
  }
}

/** When the curve and its band reach one half. The interval is open where the band does not. */
function medianOf(curve: readonly NoisyPoint[], times: readonly number[]): Estimate {
  const first = (key: keyof NoisyPoint): number => curve.findIndex((point) => point[key] <= 0.5)
  const startOf = (window: number): number => times[window - 1] ?? 0
  const window = first('survival')
  const before = curve[window - 1]?.survival ?? 1
  const part = (before - 0.5) / (before - (curve[window]?.survival ?? 0))
  return {
    value: window < 0 ? null : startOf(window) + part * (at(times, window) - startOf(window)),
    lower: startOf(first('lower') < 0 ? curve.length : first('lower')),
    upper: times[first('upper')] ?? null,
  }
}

/** `groups` are those that have a curve. */
function plotOf({ groupBy, groups: all = [] }: Settings, groups: readonly string[]): Plot {
  if (groups.length === 0)
    return { mark: 'none', caption: ['There are too few rows to stand out from the noise.'] }
  return {
    ...curvesIn('curves', groupBy, groups),
    caption: [
      'Private estimates, with pointwise 95% bands that include the noise. A sloping line merely joins two times at which the curve is estimated.',
      'The numbers at risk have noise too.',
      ...sentences(
        groups.length < all.length && 'A group with too few rows to stand out from the noise is not drawn.',
      ),
    ],
  }
}

export const privateForm: PrivateForm<Settings> = {
  reveals: (settings) => {
    const { time, event, until, groupBy, groups } = settings
    return (
      `noisy counts, over all contributing sites together${groups ? ` and for each ${quote(groupBy)} among ${quoteAll(groups)}` : ''}, ` +
      `of the rows that end with an event (${quote(event)} is 1) and without one in each of some windows of ${quote(time)} up to ${spell(until)}, and of those that last longer`
    )
  },
  shares: sharesOf,
  forecast(settings, { deviations }) {
    const deviation = at(deviations, deviations.length - 1)
    function reachWith(rows: number): string {
      const windows = Math.min(gridOf(settings, 0).last, windowsFor(rows, deviation))
      const noise = deviation * treeSensitivity(windows) * Math.sqrt(Math.log2(windows) / 12 + 0.25)
      return reachOf((100 * noise) / rows)
    }
    return [
      `For a group of 300 rows, the noise moves a curve by about ${reachWith(300)} percentage points, and for one of 3,000 by ${reachWith(3000)}. It grows as rows drop out.`,
    ]
  },

  async run(pool, settings) {
    const { time, groupBy = 'group', groups: names = ['all'] } = settings
    // Each of `times` gets its step as a window, whose start gives the number at risk and whose end the survival.
    const asked = stepsAsked(settings).flatMap((step) => (step > 1 ? [step - 1, step] : [step]))
    const ends = [...new Set([...(await chooseWindows(pool, settings)), ...asked])].sort((a, b) => a - b)
    const exactTimes = ends.map((end) => timeOf(gridOf(settings, 0), end))
    const times = exactTimes.map((each) => each.toNumber())
    const sums = sumsOf(settings, times)
    const { totals, deviation } = await pool.sum(sums)
    const windows = ends.length
    const groups = names.map((group, i) => {
      const own = totals.slice(i * (2 * windows + 1), (i + 1) * (2 * windows + 1))
      const table: NoisyTable = {
        events: countsOfTree(own.slice(0, windows)),
        dropOuts: countsOfTree(own.slice(windows, -1)),
        deviation,
        stayers: at(own, 2 * windows) / sums.sensitivity,
        stayersDeviation: deviation / sums.sensitivity,
        widths: ends.map((end, k) => end - (ends[k - 1] ?? 0)),
      }
      return { group, table, curve: noisyCurve(table) }
    })

    const totalRows = groups.map(({ group, table, curve }) => ({
      group,
      count: atRiskIn(table, 0),
      events: eventsIn(table, 0, windows),
      median: medianOf(curve, times),
    }))
    const points = groups.flatMap(({ group, table, curve }) =>
      curve.map((point, i) => ({
        ...point,
        group,
        time: at(exactTimes, i),
        atRisk: atRiskIn(table, i),
        atRiskAfter: i + 1 < windows ? atRiskIn(table, i + 1) : null,
        events: eventsIn(table, i, i + 1),
        isMerged: at(table.widths, i) > 1,
      })),
    )
    const group = { type: 'text', label: groupBy } as const
    const share = (label: string) => ({ type: 'number', label, decimals: 3 }) as const
    const pointHeads = {
      group,
      time: { type: 'exact', label: time, isLabel: true },
      atRisk: { type: 'count', label: 'at risk before' },
      events: 'count',
      atRiskAfter: { type: 'count', label: 'at risk after' },
      survival: share('survival'),
      lower: { ...share('lower 95%'), staysWithPrevious: true },
      upper: { ...share('upper 95%'), staysWithPrevious: true },
      isMerged: { type: 'boolean', isHidden: true },
    } as const
    const totalHeads = {
      group,
      count: { type: 'count', label: 'rows' },
      events: 'count',
      median: 'number',
    } as const
    return {
      question: questionOf(settings),
      tables: [
        tableOf('groups', totalHeads, totalRows),
        ...timeTables(settings, (group, step) => {
          const { table, curve } = at(groups, group)
          const window = ends.indexOf(step)
          const point = curve[window]
          return point
            ? { ...point, atRisk: atRiskIn(table, window), accuracy: APPROXIMATE }
            : { survival: PAST_FOLLOW_UP }
        }),
        tableOf('curves', pointHeads, points),
        testTable(NO_TEST),
      ],
      notes: sentences(
        "Each time ends a window that starts at the time before. A curve's interval also covers the sampling error, and any order of the rows within a window.",
        groups.some(({ curve }) => curve.length < windows) &&
          'A curve ends where too few rows are at risk to stand out from the noise.',
        names.length > 1 && 'There is no log-rank test, as it would ignore the noise.',
      ),
      plots: [plotOf(settings, [...new Set(points.map(({ group }) => group))])],
      summary: [describeGrid(settings)],
      countDeviation: atRiskIn(at(groups, 0).table, 0).deviation,
    }
  },
}
