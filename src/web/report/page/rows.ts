// A plot with a labelled row for each figure: bars, boxes and forests.
import * as Plot from '@observablehq/plot'
import { AXIS_HEIGHT, type Axis, bottomAxis, overhang } from './axis.js'
import { ACCENT, FILL, fitted, INK, MUTED, type Panel, pixelsOf, WIDTHS, widest } from './canvas.js'

const ROWS_A_PANEL = 26
const GAP = 12

type Range = readonly [number, number]

export interface Row {
  readonly label: string
  /** Its figures, in words. */
  readonly figures?: string
  /** Stands in place of a mark, to say why there is none. */
  readonly absence?: string
  readonly bar?: Range
  readonly box?: Range
  /** A line across the box. */
  readonly middle?: number | undefined
  /** An arrow shows where it leaves the axis. */
  readonly span?: Range | undefined
  readonly dot?: number
}

export interface RowsOptions {
  readonly title: string
  axis(pixels: number): Axis
  /** Where a vertical line stands. */
  readonly reference?: number
}

/** As few parts as can be, of about equal length. */
export function inParts<T>(items: readonly T[], most: number): T[][] {
  const size = Math.ceil(items.length / Math.ceil(items.length / most)) || 1
  return Array.from({ length: Math.ceil(items.length / size) }, (_, i) =>
    items.slice(i * size, (i + 1) * size),
  )
}

/** All panels have the same axis. On a phone, long words stand above their row's mark. */
export const rowPanels = (all: readonly Row[], options: RowsOptions): Panel[] =>
  inParts(all, ROWS_A_PANEL).map((rows) => (width) => {
    const [longest, needed] = [
      widest(all.map(({ label }) => label)),
      widest(all.map(({ figures = '' }) => figures)),
    ]
    const isWide = width === WIDTHS.wide
    const isStacked = !isWide && longest + needed > 0.4 * width
    // A least width lines up the panels of one report.
    const [labels, figures] = isWide
      ? [Math.min(0.32 * width, Math.max(70, longest)), Math.max(90, needed)]
      : isStacked
        ? [0, 0]
        : [longest, needed]
    const axis = options.axis(width - labels - figures - 4 * GAP)
    const edge = Math.max(GAP, overhang(axis))
    const [marginLeft, marginRight] = [Math.max(edge, labels + GAP), Math.max(edge, figures + GAP)]
    const [low, high] = axis.domain
    const clamp = (value: number): number => Math.min(high, Math.max(low, value))

    let bottom = 2
    const placed = rows.map((row) => {
      const [top, half] = [bottom, row.box ? 17 : 8]
      bottom += 2 * half + (isStacked ? 29 : 10)
      const y = bottom - half - 5
      return { ...row, y, half, wordsY: isStacked ? top + 14 : y }
    })
    const ranges = (kind: 'bar' | 'box' | 'span') =>
      placed.flatMap(({ [kind]: range, y, half }) =>
        range ? { x1: clamp(range[0]), x2: clamp(range[1]), y, y1: y - half, y2: y + half } : [],
      )
    const points = (kind: 'dot' | 'middle') =>
      placed.flatMap(({ [kind]: x, y, half }) =>
        x !== undefined && x === clamp(x) ? { x, y, y1: y - half, y2: y + half } : [],
      )
    const ends = placed.flatMap(({ span, y }) =>
      (span ?? []).map((x) => ({ x: clamp(x), y, side: Math.sign(x - clamp(x)) })),
    )
    const corners = { x1: 'x1', x2: 'x2', y1: 'y1', y2: 'y2' }
    const upright = (x: number) =>
      isStacked
        ? placed.map(({ y, half }) => ({ x, y1: y - half - 3, y2: y + half + 3 }))
        : { x, y1: 0, y2: bottom }

    return {
      height: bottom + AXIS_HEIGHT,
      marginTop: 0,
      marginBottom: AXIS_HEIGHT,
      marginLeft,
      marginRight,
      x: { type: 'linear', domain: axis.domain },
      y: { type: 'identity', axis: null },
      marks: [
        Plot.ruleX(axis.ticks.flatMap(upright), { x: 'x', y1: 'y1', y2: 'y2', strokeOpacity: 0.12 }),
        isStacked
          ? Plot.ruleY(placed.slice(1), { y: ({ wordsY }) => wordsY - 12, strokeOpacity: 0.2 })
          : null,
        bottomAxis(axis, options.title, width - marginLeft - marginRight),
        Plot.rect(ranges('bar'), { ...corners, fill: FILL, className: 'bar' }),
        options.reference === undefined
          ? null
          : Plot.ruleX([options.reference].flatMap(upright), {
              x: 'x',
              y1: 'y1',
              y2: 'y2',
              stroke: MUTED,
              className: 'reference',
            }),
        Plot.ruleY(ranges('span'), {
          x1: 'x1',
          x2: 'x2',
          y: 'y',
          stroke: INK,
          strokeWidth: 1.5,
          className: 'span',
        }),
        Plot.ruleX(
          ends.filter(({ side }) => side === 0),
          { x: 'x', y1: ({ y }) => y - 4, y2: ({ y }) => y + 4, stroke: INK, strokeWidth: 1.5 },
        ),
        Plot.dot(
          ends.filter(({ side }) => side !== 0),
          {
            x: 'x',
            y: 'y',
            symbol: 'triangle',
            rotate: ({ side }) => 90 * side,
            r: 3.5,
            fill: INK,
            className: 'arrow',
          },
        ),
        Plot.rect(ranges('box'), { ...corners, fill: '#d5e3f3', stroke: INK, className: 'box' }),
        Plot.ruleX(points('middle'), {
          x: 'x',
          y1: 'y1',
          y2: 'y2',
          stroke: INK,
          strokeWidth: 3,
          className: 'middle',
        }),
        Plot.dot(points('dot'), { x: 'x', y: 'y', r: 4, fill: ACCENT, className: 'dot' }),
        Plot.text(placed, {
          text: ({ label, figures = '' }) =>
            fitted(label, isStacked ? width - pixelsOf(figures) - 2 * GAP : labels),
          y: 'wordsY',
          frameAnchor: 'left',
          ...(isStacked ? { dx: 1 - marginLeft } : { dx: -GAP, textAnchor: 'end' }),
          className: 'label',
        }),
        Plot.text(placed, {
          text: 'figures',
          y: 'wordsY',
          frameAnchor: 'right',
          dx: marginRight - 2,
          fill: MUTED,
          className: 'figures',
        }),
        Plot.text(placed, {
          text: 'absence',
          y: 'y',
          frameAnchor: 'left',
          dx: 6,
          fontStyle: 'italic',
          fill: MUTED,
          className: 'absence',
        }),
      ],
    }
  })
