// A line through many values, or through the mean of each stretch of very many, with its range.
import * as Plot from '@observablehq/plot'
import { at } from '../../../../../protocols/base/errors.js'
import { labelOf } from '../../../../analyses/result/layout.js'
import { numberOf } from '../../../../analyses/result/result.js'
import { counted, sentences } from '../../../../analyses/words.js'
import { bottomAxis, leftAxis, linearAxis, overhang, roomAbove, roomBelow } from '../axis.js'
import { ACCENT, FILL, inParts, MUTED } from '../canvas.js'
import { fitOne } from '../text/fit.js'
import { widest } from '../text/width.js'
import { NOTHING, type Painter } from './data.js'

const MAX_POINTS = 400
const HEIGHT = 245

const meanOf = (list: readonly number[]): number => list.reduce((sum, value) => sum + value, 0) / list.length

export const line: Painter<'line'> = (plot, { column }) => {
  const across = column(plot.x)
  const up = column(plot.y)
  const [xs = [], ys = []] = [across, up].map(({ values }) =>
    inParts(
      values.map((value) => numberOf(value) ?? Number.NaN),
      Math.ceil(values.length / MAX_POINTS),
    ),
  )
  // A stretch that lacks a figure comes to NaN, where the line breaks.
  const points = ys.map((part, i) => ({
    x: meanOf(at(xs, i)),
    y: meanOf(part),
    y1: part.reduce((a, b) => Math.min(a, b)),
    y2: part.reduce((a, b) => Math.max(a, b)),
  }))
  const isKnown = (i: number): boolean => Number.isFinite(Number(points[i]?.x) + Number(points[i]?.y))
  if (!points.some((_, i) => isKnown(i))) return NOTHING
  const diagonal = plot.hasDiagonal ? points.filter((_, i) => isKnown(i)).map(({ x }) => x) : []
  const lone = points.filter((_, i) => isKnown(i) && !isKnown(i - 1) && !isKnown(i + 1))
  const size = at(ys, 0).length
  const y = linearAxis(
    [...points.flatMap(({ y1, y2 }) => [y1, y2]), ...diagonal],
    HEIGHT,
    Number(up.type === 'count'),
  )

  function panel(width: number): Plot.PlotOptions {
    const ticks = widest(y.ticks.map(y.format)) + 10
    const x = linearAxis(
      points.map(({ x }) => x),
      width - ticks - 30,
      Number(across.type === 'count'),
    )
    const marginLeft = Math.max(ticks, overhang(x))
    const above = fitOne(labelOf(up), width - 4)
    const below = fitOne(labelOf(across), width - marginLeft - overhang(x))
    return {
      height: roomAbove(above) + HEIGHT + roomBelow(below),
      marginTop: roomAbove(above),
      marginBottom: roomBelow(below),
      marginLeft,
      marginRight: overhang(x),
      x: { type: 'linear', domain: x.domain },
      y: { type: 'linear', domain: y.domain },
      marks: [
        leftAxis(y, above, marginLeft),
        bottomAxis(x, below),
        Plot.areaY(size > 1 ? points : [], {
          x: 'x',
          y1: 'y1',
          y2: 'y2',
          fill: FILL,
          fillOpacity: 0.6,
          className: 'band',
        }),
        Plot.line(diagonal, {
          x: Plot.identity,
          y: Plot.identity,
          stroke: MUTED,
          strokeDasharray: '4 4',
          className: 'diagonal',
        }),
        Plot.line(points, { x: 'x', y: 'y', stroke: ACCENT, className: 'curve' }),
        Plot.dot(lone, { x: 'x', y: 'y', r: 2.5, fill: ACCENT, className: 'dot' }),
      ],
    }
  }
  return {
    panels: (width) => [panel(width)],
    caption: sentences(
      plot.hasDiagonal && 'On the dashed line the two would be equal.',
      size > 1 &&
        `For each stretch of ${counted(size, 'row')}, the line is their mean, and the band reaches from the least to the greatest.`,
      !points.every((_, i) => isKnown(i)) && 'The line breaks where a figure is lacking.',
    ),
  }
}
