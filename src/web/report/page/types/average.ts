// A vector: a bar for each value, a line through many, or the range of each stretch of very many.
import * as Plot from '@observablehq/plot'
import { at } from '../../../../../protocols/base/errors.js'
import { AXIS_HEIGHT, bottomAxis, leftAxis, linearAxis, overhang, TITLE_HEIGHT } from '../axis.js'
import { ACCENT, FILL, type Panel, widest } from '../canvas.js'
import { inParts, rowPanels } from '../rows.js'
import { brief, counted, quoted } from '../words.js'
import { numberOf, type Painter } from './type.js'

const MAX_BARS = 20
const MAX_POINTS = 400
const HEIGHT = 320

function linePanel(parts: readonly (readonly number[])[], length: number, title: string): Panel {
  const points = parts.map((part, i) => ({
    x: i * at(parts, 0).length + (part.length + 1) / 2,
    y: part.reduce((sum, value) => sum + value) / part.length,
    y1: part.reduce((a, b) => Math.min(a, b)),
    y2: part.reduce((a, b) => Math.max(a, b)),
  }))
  const y = linearAxis(
    points.flatMap(({ y1, y2 }) => [y1, y2]),
    HEIGHT,
  )
  return (width) => {
    const marginLeft = widest(y.ticks.map(y.format)) + 10
    const x = linearAxis([0, length], width - marginLeft - 30, 1)
    return {
      height: HEIGHT,
      marginTop: TITLE_HEIGHT,
      marginBottom: AXIS_HEIGHT,
      marginLeft,
      marginRight: overhang(x),
      x: { type: 'linear', domain: [0, length] },
      y: { type: 'linear', domain: y.domain },
      marks: [
        leftAxis(y, title, marginLeft, width),
        bottomAxis({ ...x, ticks: x.ticks.filter((tick) => tick <= length) }, 'row', width),
        parts.length < length
          ? Plot.areaY(points, {
              x: 'x',
              y1: 'y1',
              y2: 'y2',
              fill: FILL,
              fillOpacity: 0.6,
              className: 'band',
            })
          : null,
        Plot.line(points, { x: 'x', y: 'y', stroke: ACCENT, className: 'curve' }),
      ],
    }
  }
}

export const average: Painter<'average'> = ({ column, weightColumn }, sheet) => {
  const question = `What is the mean of the sites’ vectors of ${counted(sheet.length, 'value')} in ${quoted(column)}${weightColumn ? `, weighted by ${quoted(weightColumn)}` : ''}?`
  if (numberOf(sheet[0]?.[1]) === null)
    return { question, panels: [], caption: ['The total weight is 0, so there is no mean to draw.'] }
  const [means, title] = [sheet.map(([, mean]) => Number(numberOf(mean))), `mean of ${column}`]
  if (means.length <= MAX_BARS) {
    const rows = means.map((mean, i) => ({
      label: `row ${i + 1}`,
      figures: brief(mean),
      bar: [0, mean] as const,
    }))
    const panels = rowPanels(rows, {
      title,
      axis: (pixels) => linearAxis([0, ...means], pixels),
      reference: 0,
    })
    return { question, panels, caption: ['The mean vector, value by value.'] }
  }
  const parts = inParts(means, Math.ceil(means.length / MAX_POINTS))
  return {
    question,
    panels: [linePanel(parts, means.length, title)],
    caption: [
      'The mean vector, in the order of its rows.',
      parts.length < means.length &&
        `For each stretch of ${counted(at(parts, 0).length, 'row')}, the line is their mean, and the band reaches from the least to the greatest.`,
    ],
  }
}
