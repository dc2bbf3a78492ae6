// A box, which says what it spans, and below it each quantile that was asked.
import { linearAxis } from '../axis.js'
import { type Row, rowPanels } from '../rows.js'
import { brief, listed, quoted, WITHHELD } from '../words.js'
import { numberOf, type Painter } from './type.js'

const percent = (p: number): string => `${brief(100 * p, 10)}%`

export const quantiles: Painter<'quantiles'> = ({ column }, sheet, minRows) => {
  const asked = sheet
    .map(([p, value]) => ({ p: Number(numberOf(p)), value: numberOf(value) }))
    .sort((a, b) => a.p - b.p)
  const words = {
    question: `What ${asked.length > 1 ? 'are the quantiles' : 'is the quantile'} of ${quoted(column)} at ${listed(asked.map(({ p }) => percent(p)))}?`,
    protection: `a quantile is withheld if fewer than ${minRows} rows are at or beyond it, or if it is fewer than ${minRows} rows from another`,
  }
  const known = asked.flatMap(({ p, value }) => (value === null ? [] : { p, value }))
  const [first, last] = [known[0], known.at(-1)]
  if (!first || !last)
    return {
      ...words,
      panels: [],
      caption: [
        sheet[0]?.[2] === 0
          ? 'There are no rows to draw.'
          : 'Every quantile is withheld, so there is nothing to draw.',
      ],
    }

  const nearest = (to: number) =>
    known
      .filter(({ p }) => (to - 0.5) * (p - 0.5) > 0)
      .sort((a, b) => Math.abs(a.p - to) - Math.abs(b.p - to))[0]
  const [lower, upper, median] = [nearest(0.25), nearest(0.75), known.find(({ p }) => p === 0.5)]
  const rows = asked.map(
    ({ p, value }): Row =>
      value === null
        ? { label: percent(p), absence: WITHHELD }
        : { label: percent(p), figures: brief(value, 8), dot: value },
  )
  const axis = (pixels: number) => linearAxis([first.value, last.value], pixels)
  if (!lower || !upper)
    return {
      ...words,
      panels: rowPanels(rows, { title: column, axis }),
      caption: ['A dot is a quantile. There is no box, which needs one on each side of the median.'],
    }

  const hasWhiskers = first !== lower || last !== upper
  const box: Row = {
    label: `${percent(lower.p)} to ${percent(upper.p)}`,
    box: [lower.value, upper.value],
    middle: median?.value,
    span: hasWhiskers ? [first.value, last.value] : undefined,
  }
  return {
    ...words,
    panels: rowPanels([box, ...rows], { title: column, axis }),
    caption: [
      lower.p === 0.25 && upper.p === 0.75
        ? 'The box spans the quartiles.'
        : `The box spans the quantiles from ${box.label}, which are not the quartiles of a usual box plot.`,
      median
        ? 'Its thick line is the median.'
        : `The median ${asked.some(({ p }) => p === 0.5) ? 'is withheld' : 'was not asked for'}.`,
      hasWhiskers && `The whiskers end at ${percent(first.p)} and ${percent(last.p)}.`,
      (first.p > 0 || last.p < 1) && 'Rows beyond the outer quantiles are not drawn.',
    ],
  }
}
