// A box, which says what it spans, and below it each quantile.
import { showAt } from '../../../../analyses/result/layout.js'
import { numberOf } from '../../../../analyses/result/result.js'
import { sentences } from '../../../../analyses/words.js'
import { linearAxis } from '../axis.js'
import type { Picture } from '../canvas.js'
import { brief } from '../text/figures.js'
import { fitOne } from '../text/fit.js'
import { absenceOf, NOTHING, type Painter, spanOf } from './data.js'
import { type Row, rowPanels } from './labelled-rows.js'

const MAX_QUANTILES = 101

const percent = (p: number): string => `${brief(100 * p, 10)}%`

export const box: Painter<'box'> = (plot, { column }) => {
  const figures = column(plot.value)
  const { values, intervals } = figures
  const asked = column(plot.probability)
    .values.slice(0, MAX_QUANTILES)
    .map((p, i) => ({
      row: i,
      p: Number(numberOf(p)),
      value: numberOf(values[i]),
      absence: absenceOf(values[i]),
    }))
    .sort((a, b) => a.p - b.p)
  const known = asked.flatMap(({ p, value }) => (value === null ? [] : { p, value }))
  const first = known[0]
  const last = known.at(-1)
  if (!first || !last) return NOTHING

  const options = {
    title: (pixels: number) => fitOne(plot.title, pixels),
    axis: (pixels: number) =>
      linearAxis(
        [first.value, last.value, ...asked.flatMap(({ row }) => spanOf(figures, row) ?? [])],
        pixels,
      ),
  }
  const dots = asked.map(
    ({ row, p, value, absence }): Row =>
      value === null
        ? { label: percent(p), absence }
        : {
            label: percent(p),
            figures: intervals ? showAt(figures, row) : brief(value, 8),
            dot: value,
            span: spanOf(figures, row),
          },
  )
  const picture = (rows: readonly Row[], ...caption: (string | false)[]): Picture => ({
    panels: (width) => rowPanels(rows, options, width),
    caption: sentences(
      ...caption,
      intervals && 'A line through a dot is its 95% interval.',
      values.length > asked.length &&
        `Only the first ${asked.length} of ${values.length} quantiles are drawn.`,
    ),
  })
  const nearest = (to: number) =>
    known
      .filter(({ p }) => (to - 0.5) * (p - 0.5) > 0)
      .sort((a, b) => Math.abs(a.p - to) - Math.abs(b.p - to))[0]
  const lower = nearest(0.25)
  const upper = nearest(0.75)
  if (!lower || !upper)
    return picture(dots, 'A dot is a quantile. There is no box, which needs one on each side of the median.')

  const median = asked.find(({ p }) => p === 0.5)
  const middle = median?.value ?? undefined
  const hasWhiskers = first !== lower || last !== upper
  const label = `${percent(lower.p)} to ${percent(upper.p)}`
  return picture(
    [
      {
        label,
        box: [lower.value, upper.value],
        middle,
        span: hasWhiskers ? [first.value, last.value] : undefined,
      },
      ...dots,
    ],
    lower.p === 0.25 && upper.p === 0.75
      ? 'The box spans the quartiles.'
      : `The box spans the quantiles from ${label}, which are not the quartiles of a usual box plot.`,
    middle === undefined
      ? `The median ${median ? `is ${median.absence}` : 'was not asked for'}.`
      : 'Its thick line is the median.',
    hasWhiskers && `The whiskers end at ${percent(first.p)} and ${percent(last.p)}.`,
    (first.p > 0 || last.p < 1) && 'Rows beyond the outer quantiles are not drawn.',
  )
}
