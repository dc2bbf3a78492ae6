// Counts: a row for each category, or a column for each bin.
import * as Plot from '@observablehq/plot'
import { at } from '../../../../../protocols/base/errors.js'
import { AXIS_HEIGHT, bottomAxis, leftAxis, linearAxis, roundStep, TITLE_HEIGHT } from '../axis.js'
import { FILL, fitted, INK, MUTED, type Panel, widest } from '../canvas.js'
import { inParts, type Row, rowPanels } from '../rows.js'
import { counted, quoted, WITHHELD } from '../words.js'
import { numberOf, type Painter, smallCount } from './type.js'

const MAX_CATEGORIES = 52
const MAX_COLUMNS = 200
const HEIGHT = 320

type Count = number | null

/** The axis reaches `minRows`, so that it has room for what a withheld count may be. */
export function countPanels(
  bars: readonly { label: string; count: Count }[],
  title: string,
  minRows = 0,
): Panel[] {
  const rows = bars.map(
    ({ label, count }): Row =>
      count === null ? { label, absence: WITHHELD } : { label, figures: String(count), bar: [0, count] },
  )
  const axis = (pixels: number) => linearAxis([0, minRows, ...bars.map(({ count }) => count ?? 0)], pixels, 1)
  return rowPanels(rows, { title, axis, reference: 0 })
}

/** Each part is one column. */
function binPanel(
  column: string,
  edges: readonly string[],
  parts: readonly (readonly Count[])[],
  minRows: number,
): Panel {
  const size = at(parts, 0).length
  const columns = parts.map((part, i) => ({
    from: i * size,
    to: i * size + part.length,
    x: i * size + part.length / 2,
    count: part.every((count) => count === null) ? null : Math.max(...part.map(Number)),
    isWithheld: part.includes(null),
  }))
  const known = columns.filter(({ count }) => count !== null)
  const axis = linearAxis([0, minRows, ...known.map(({ count }) => Number(count))], HEIGHT, 1)
  const names = edges.map((edge) => fitted(edge.replace('inf', '∞'), 110))
  const nameWidth = widest(names)
  return (width) => {
    const [marginLeft, marginRight] = [
      Math.max(widest(axis.ticks.map(axis.format)) + 8, nameWidth / 2),
      nameWidth / 2 + 2,
    ]
    const pixels = width - marginLeft - marginRight
    const slot = pixels / columns.length
    const least = ((nameWidth + 14) * (edges.length - 1)) / pixels
    const stride = roundStep(Math.max(1, least))
    const ticks = [...edges.keys()].filter((i) => i % stride === 0)
    const hasCounts = widest(known.map(({ count }) => String(count))) + 4 <= slot
    const withheld = columns.filter(({ isWithheld }) => isWithheld)
    return {
      height: HEIGHT,
      marginTop: TITLE_HEIGHT + 4,
      marginBottom: AXIS_HEIGHT,
      marginLeft,
      marginRight,
      x: { type: 'linear', domain: [0, edges.length - 1] },
      y: { type: 'linear', domain: axis.domain },
      marks: [
        leftAxis(axis, 'rows', marginLeft, width),
        bottomAxis({ ticks, format: (i) => at(names, i) }, column, pixels),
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
        hasCounts
          ? Plot.text(known, {
              x: 'x',
              y: 'count',
              text: ({ count }) => String(count),
              dy: -8,
              className: 'figures',
            })
          : null,
        slot >= 14
          ? Plot.text(withheld, {
              x: 'x',
              y: 0,
              text: () => WITHHELD,
              rotate: -90,
              dy: -6,
              textAnchor: 'start',
              fontStyle: 'italic',
              fill: MUTED,
              className: 'absence',
            })
          : Plot.dot(withheld, {
              x: 'x',
              y: 0,
              dy: -7,
              symbol: 'times',
              r: 3,
              stroke: INK,
              className: 'absence',
            }),
      ],
    }
  }
}

export const histogram: Painter<'histogram'> = ({ column, bins }, sheet, minRows) => {
  const bars = sheet.map(([label, count]) => ({ label: String(label), count: numberOf(count) }))
  const [listed, other] = [bars.slice(0, -1), at(bars, bars.length - 1)]
  const small = `A withheld count is ${smallCount(minRows)}, and has no bar`
  if (!bins) {
    const largest = new Set(
      listed.toSorted((a, b) => (b.count ?? 0.5) - (a.count ?? 0.5)).slice(0, MAX_CATEGORIES - 1),
    )
    const shown = [...listed.filter((bar) => largest.has(bar)), other]
    return {
      question: `How many rows are in each category of ${quoted(column)}?`,
      panels: countPanels(shown, 'rows', minRows),
      caption: [
        `Rows by ${quoted(column)}.`,
        shown.length < bars.length &&
          `Only the ${largest.size} largest of ${listed.length} categories are drawn.`,
        shown.some(({ count }) => count === null) && `${small}.`,
        listed.some((bar) => bar.count === null && !largest.has(bar)) &&
          'Some that are not drawn are withheld.',
      ],
    }
  }
  const counts = listed.map(({ count }) => count)
  const parts = inParts(counts, Math.ceil(counts.length / MAX_COLUMNS))
  const widths = bins.slice(1).map((edge, i) => Number(edge) - Number(bins[i]))
  return {
    question: `How many rows are in each range of ${quoted(column)}?`,
    panels: [binPanel(column, bins, parts, minRows)],
    caption: [
      `Rows by ${quoted(column)}. A bin holds its lower edge.`,
      widths.some((width) => !(Math.abs(width / at(widths, 0) - 1) < 1e-6)) &&
        'The bins are not all of one width, but are drawn so: a bar shows a count, not a density.',
      parts.length < counts.length && `Each bar is the tallest of ${at(parts, 0).length} neighbouring bins.`,
      counts.includes(null) && `${small}: the word, or a cross, marks it.`,
      other.count === null
        ? 'The count of rows outside all bins is withheld.'
        : other.count > 0 && `Outside all bins, and not drawn: ${counted(other.count, 'row')}.`,
    ],
  }
}
