// Neighbouring upright bars. They are drawn equally wide, so that a narrow bin or an endless one can be seen.
import * as Plot from '@observablehq/plot'
import { at } from '../../../../../protocols/base/errors.js'
import { numberOf, type Value, WITHHELD } from '../../../../analyses/result/result.js'
import { sentences } from '../../../../analyses/words.js'
import { bottomAxis, leftAxis, linearAxis, roomAbove, roomBelow, roundStep } from '../axis.js'
import { FILL, INK, inParts, MUTED } from '../canvas.js'
import { fitAll, fitOne } from '../text/fit.js'
import { widest } from '../text/width.js'
import { NOTHING, type Painter, spanOf } from './data.js'

const MAX_BARS = 200
const MAX_EDGE_WIDTH = 110
const HEIGHT = 250

const edgeOf = (value: Value | undefined, open: string): string =>
  numberOf(value) === null ? open : String(value)

export const bins: Painter<'bins'> = (plot, { column, minRows }) => {
  const counts = column(plot.count)
  const { type, values } = counts
  if (values.length === 0) return NOTHING
  const from = column(plot.from).values
  const to = column(plot.to).values
  const edges = [edgeOf(from[0], '-∞'), ...to.map((edge) => edgeOf(edge, '∞'))]
  const widths = to.map((edge, i) => (numberOf(edge) ?? Infinity) - (numberOf(from[i]) ?? -Infinity))
  const parts = inParts(values.map(numberOf), Math.ceil(values.length / MAX_BARS))
  const size = at(parts, 0).length
  const bars = parts.map((part, i) => ({
    from: i * size,
    to: i * size + part.length,
    x: i * size + part.length / 2,
    count: part.every((count) => count === null) ? null : Math.max(...part.map(Number)),
    isWithheld: part.includes(null),
    span: size === 1 ? spanOf(counts, i) : undefined,
  }))
  const spans = bars.flatMap(({ x, span }) =>
    span?.every(Number.isFinite) ? [{ x, lower: span[0], upper: span[1] }] : [],
  )
  const known = bars.filter(({ count }) => count !== null)
  const withheld = bars.filter(({ isWithheld }) => isWithheld)
  const axis = linearAxis(
    [
      0,
      minRows,
      ...known.map(({ count }) => Number(count)),
      ...spans.flatMap(({ lower, upper }) => [lower, upper]),
    ],
    HEIGHT,
    Number(type === 'count'),
  )
  const edgeWidth = Math.min(MAX_EDGE_WIDTH, widest(edges))

  function panel(width: number): Plot.PlotOptions {
    const marginLeft = Math.max(widest(axis.ticks.map(axis.format)) + 11, edgeWidth / 2)
    const marginRight = edgeWidth / 2 + 2
    const pixels = width - marginLeft - marginRight
    const slot = pixels / bars.length
    const stride = roundStep(Math.max(1, ((edgeWidth + 14) * values.length) / pixels))
    const ticks = [...edges.keys()].filter((i) => i % stride === 0)
    const names = fitAll(
      ticks.map((i) => at(edges, i)),
      edgeWidth,
      1,
    )
    const hasCounts = widest(known.map(({ count }) => String(count))) + 4 <= slot
    const above = fitOne('rows', width)
    const below = fitOne(plot.title, pixels)
    const absent = { x: 'x', y: 0, dy: -7, className: 'absence' }
    return {
      height: roomAbove(above) + HEIGHT + roomBelow(below),
      marginTop: roomAbove(above),
      marginBottom: roomBelow(below),
      marginLeft,
      marginRight,
      x: { type: 'linear', domain: [0, values.length] },
      y: { type: 'linear', domain: axis.domain },
      marks: [
        leftAxis(axis, above, marginLeft),
        bottomAxis({ ticks, format: (i) => at(names, i / stride).text }, below),
        Plot.rect(known, {
          x1: 'from',
          x2: 'to',
          y1: 0,
          y2: 'count',
          fill: FILL,
          insetRight: slot > 5 ? 1 : 0,
          className: 'bar',
        }),
        Plot.ruleY([0], { stroke: MUTED }),
        Plot.ruleX(spans, { x: 'x', y1: 'lower', y2: 'upper', stroke: INK, className: 'span' }),
        Plot.text(hasCounts ? known : [], {
          x: 'x',
          y: ({ count, span }) => Math.max(0, span?.[1] ?? count),
          text: ({ count }) => String(count),
          dy: -8,
          className: 'figures',
        }),
        slot >= 14
          ? Plot.text(withheld, {
              ...absent,
              text: () => WITHHELD.absent,
              rotate: -90,
              textAnchor: 'start',
              fontStyle: 'italic',
              fill: MUTED,
            })
          : Plot.dot(withheld, { ...absent, symbol: 'times', r: 3, stroke: INK }),
      ],
    }
  }
  return {
    panels: (width) => [panel(width)],
    caption: sentences(
      withheld.length > 0 && 'The word, or a cross, marks a withheld count.',
      widths.some((width) => !(Math.abs(width / at(widths, 0) - 1) < 1e-6)) &&
        'The bins are not all of one width, but are drawn so: a bar shows a count, not a density.',
      spans.length > 0 && 'The line through each bar is its 95% interval.',
      size > 1 && `Each bar is the tallest of ${size} neighbouring bins.`,
    ),
  }
}
