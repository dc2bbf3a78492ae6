// Bars, means with their spread, and forests.
import { at } from '../../../../../protocols/base/errors.js'
import { labelOf, show, showAt } from '../../../../analyses/result/layout.js'
import type { RowsPlot } from '../../../../analyses/result/plots.js'
import { numberOf } from '../../../../analyses/result/result.js'
import { quoted, sentences } from '../../../../analyses/words.js'
import { type Axis, linearAxis, ratioAxis } from '../axis.js'
import { brief, briefRatio } from '../text/figures.js'
import { fitAll } from '../text/fit.js'
import { absenceOf, type Data, NOTHING, type Painter, positionsBy, spanOf } from './data.js'
import { type Row, rowPanels } from './labelled-rows.js'

const MAX_FACETS = 12
const MAX_ROWS_A_FACET = 26
const MAX_ROWS = 104
const MAX_COUNTS = 51

/** An interval beyond this ratio, or its inverse, does not stretch the axis for all others. */
const MAX_LOG_RATIO = Math.log(1000)

/** Makes the row at a position of the table. */
function rowMaker(plot: RowsPlot, { column }: Data): (position: number) => Row {
  const labels = column(plot.label)
  const main = column(plot.bar ?? plot.dot ?? '')
  const [dots, spreads, lowers, uppers] = [plot.dot, plot.spread, ...(plot.interval ?? [])].map((name) =>
    name === undefined ? undefined : column(name).values,
  )
  const inWords = (value: number, digits?: number): string =>
    plot.isLogRatio ? briefRatio(value) : main.type === 'count' ? brief(value, 15) : brief(value, digits)

  return (i) => {
    const label = show(labels.values[i], labels)
    const value = numberOf(main.values[i])
    if (value === null) return { label, absence: absenceOf(main.values[i], plot.absence) }
    const dot = numberOf(dots?.[i])
    const marks = { label, ...(plot.bar && { bar: [0, value] as const }), ...(dot !== null && { dot }) }
    if (plot.interval) {
      const span = [numberOf(lowers?.[i]) ?? -Infinity, numberOf(uppers?.[i]) ?? Infinity] as const
      const [lower, upper] = span.map((end) => inWords(end, 3))
      return { ...marks, span, figures: `${inWords(value, 3)} (${lower} to ${upper})` }
    }
    const spread = numberOf(spreads?.[i])
    const span = spanOf(main, i)
    if (span && spread === null) return { ...marks, span, figures: showAt(main, i) }
    if (spread === null) return { ...marks, figures: inWords(value) }
    return {
      ...marks,
      span: [value - spread, value + spread],
      figures: `${inWords(value)} ± ${brief(spread, 3)}`,
    }
  }
}

const isTame = (value: number, { isLogRatio }: RowsPlot): boolean =>
  Math.abs(value) < (isLogRatio ? MAX_LOG_RATIO : Infinity)

const leavesAxis = ({ span = [0, 0] }: Row, plot: RowsPlot): boolean =>
  !span.every((end) => isTame(end, plot))

function axisOf(rows: readonly Row[], plot: RowsPlot, least: number | undefined): (pixels: number) => Axis {
  const ends = rows.flatMap((row) => (leavesAxis(row, plot) ? [] : (row.span ?? [])))
  const points = rows.flatMap(({ bar = [], dot = [] }) => [bar, dot].flat())
  const values = [...ends, ...points.filter((value) => isTame(value, plot))]
  if (!plot.isLogRatio)
    return (pixels) => linearAxis([0, least ?? 0, ...values], pixels, least === undefined ? 0 : 1)
  const whole = plot.interval && ends.length === 0 ? [-MAX_LOG_RATIO, MAX_LOG_RATIO] : []
  return (pixels) => ratioAxis([...values, ...whole], pixels)
}

/** The positions that have room, in their order, and what to say of the others. */
function choose(
  plot: RowsPlot,
  { column }: Data,
  all: readonly number[],
): { drawn: number[]; caption: string[] } {
  const { type, values } = column(plot.bar ?? plot.dot ?? '')
  if (plot.facet || !plot.bar || type !== 'count') {
    const drawn = all.slice(0, plot.facet ? MAX_ROWS_A_FACET : MAX_ROWS)
    const isCut = drawn.length < all.length
    return {
      drawn,
      caption: sentences(
        isCut && `Only the first ${drawn.length} of ${all.length} rows of figures are drawn.`,
      ),
    }
  }
  const listed = plot.endsWithRest ? all.slice(0, -1) : all
  const sizeOf = (i: number): number => numberOf(values[i]) ?? 0.5
  const dropped = new Set(listed.toSorted((a, b) => sizeOf(b) - sizeOf(a)).slice(MAX_COUNTS))
  return {
    drawn: all.filter((i) => !dropped.has(i)),
    caption: sentences(
      dropped.size > 0 && `Only the ${MAX_COUNTS} largest of ${listed.length} categories are drawn.`,
      [...dropped].some((i) => absenceOf(values[i]) === 'withheld') &&
        'Some that are not drawn are withheld.',
    ),
  }
}

export const rows: Painter<'rows'> = (plot, data) => {
  const labels = data.column(plot.label)
  if (labels.values.length === 0) return NOTHING
  const facet = plot.facet === undefined ? undefined : data.column(plot.facet)
  const all = [...positionsBy(facet?.values ?? labels.values.map(() => plot.title))]
  const rowAt = rowMaker(plot, data)
  const facets = all.slice(0, MAX_FACETS).map(([title, positions]) => {
    const { drawn, caption } = choose(plot, data, positions)
    return { title, rows: drawn.map(rowAt), caption }
  })
  const titles = facets.map(({ title }) => title)
  const { type, intervals } = data.column(plot.bar ?? plot.dot ?? '')
  const least = type === 'count' ? data.minRows : undefined
  return {
    panels: (width) =>
      facets.flatMap(({ rows }, i) => {
        const options = {
          title: (pixels: number) => at(fitAll(titles, pixels), i),
          heading: labels.isHidden ? undefined : labelOf(labels),
          axis: axisOf(rows, plot, least),
          reference: 0,
        }
        return rowPanels(rows, options, width)
      }),
    caption: sentences(
      intervals && !plot.spread && 'The line at each figure is its 95% interval.',
      facets.some(({ rows }) => rows.some((row) => leavesAxis(row, plot))) &&
        'An arrow marks an interval that leaves the axis.',
      facet &&
        facets.length < all.length &&
        `Only the first ${facets.length} of ${all.length} plots are drawn, one for each ${quoted(labelOf(facet))}.`,
      ...new Set(facets.flatMap(({ caption }) => caption)),
    ),
  }
}
