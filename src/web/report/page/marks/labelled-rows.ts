// Panels with a labelled row for each figure: bars, boxes and forests.
import * as Plot from '@observablehq/plot'
import { at } from '../../../../../protocols/base/errors.js'
import { type Axis, bottomAxis, overhang, roomBelow } from '../axis.js'
import { ACCENT, FILL, INK, inSheets, LINES, MUTED, WIDTHS } from '../canvas.js'
import { type Fitted, fitAll, fitOne, roomFor } from '../text/fit.js'
import { LINE, widest } from '../text/width.js'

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
  /** Of the axis. */
  title(pixels: number): Fitted
  /** What the labels are values of. */
  readonly heading?: string | undefined
  axis(pixels: number): Axis
  /** Where a vertical line stands. */
  readonly reference?: number
}

/** A row with its place. The heights of its label and figures are counted from its top. */
interface Sized extends Row {
  readonly height: number
  /** Half the height of its mark. */
  readonly half: number
  readonly markY: number
  readonly labelY: number
  readonly figuresY: number
}

/** What the panels of one plot share. */
interface Frame {
  readonly axis: Axis
  readonly title: Fitted
  readonly heading: Fitted | undefined
  readonly reference: number | undefined
  /** Whether the words stand above their row's mark, and not beside it. */
  readonly isStacked: boolean
  readonly marginLeft: number
  readonly marginRight: number
}

function panelOf(rows: readonly Sized[], frame: Frame): Plot.PlotOptions {
  const { axis, title, heading, reference, isStacked, marginLeft, marginRight } = frame
  const [low, high] = axis.domain
  const clamp = (value: number): number => Math.min(high, Math.max(low, value))
  const top = heading ? heading.height + 6 : 2
  let bottom = top
  const placed = rows.map((row) => {
    const top = bottom
    bottom += row.height
    return { ...row, top, y: top + row.markY, labelY: top + row.labelY, figuresY: top + row.figuresY }
  })
  const labels = {
    ...LINES,
    frameAnchor: 'left',
    ...(isStacked ? { dx: 1 - marginLeft } : ({ dx: -GAP, textAnchor: 'end' } as const)),
  } as const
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
      : { x, y1: top, y2: bottom }

  return {
    height: bottom + roomBelow(title),
    marginTop: 0,
    marginBottom: roomBelow(title),
    marginLeft,
    marginRight,
    x: { type: 'linear', domain: axis.domain },
    y: { type: 'identity', axis: null },
    marks: [
      Plot.ruleX(axis.ticks.flatMap(upright), { x: 'x', y1: 'y1', y2: 'y2', strokeOpacity: 0.12 }),
      isStacked ? Plot.ruleY(placed.slice(1), { y: 'top', strokeOpacity: 0.2 }) : null,
      bottomAxis(axis, title),
      Plot.rect(ranges('bar'), { ...corners, fill: FILL, className: 'bar' }),
      reference === undefined
        ? null
        : Plot.ruleX([reference].flatMap(upright), {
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
      heading &&
        Plot.text([heading], {
          ...labels,
          text: 'text',
          y: 3 + heading.height / 2,
          fill: MUTED,
          className: 'heading',
        }),
      Plot.text(placed, { ...labels, text: 'label', y: 'labelY', className: 'label' }),
      Plot.text(placed, {
        text: 'figures',
        y: 'figuresY',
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
}

/** All panels have the same axis. On a phone, long words stand above their row's mark. */
export function rowPanels(rows: readonly Row[], options: RowsOptions, width: number): Plot.PlotOptions[] {
  const names = rows.map(({ label }) => label)
  const longest = roomFor([...names, options.heading ?? ''])
  const needed = widest(rows.map(({ figures = '' }) => figures))
  const isWide = width === WIDTHS.wide
  const isStacked = !isWide && longest + needed > 0.4 * width
  // A least width lines up the panels of one report.
  const left = isWide ? Math.min(0.36 * width, Math.max(70, longest)) : isStacked ? 0 : longest
  const right = isWide ? Math.max(90, needed) : isStacked ? 0 : needed
  const axis = options.axis(width - left - right - 4 * GAP)
  const edge = Math.max(GAP, overhang(axis))
  const marginLeft = Math.max(edge, left + GAP + 2)
  const marginRight = Math.max(edge, right + GAP)

  // Long figures get a line of their own, where they would leave the labels little room.
  const beside = width - needed - 2 * GAP
  const areFiguresBelow = isStacked && beside < Math.min(longest, 0.55 * width)
  const room = isStacked ? (areFiguresBelow ? width - GAP : beside) : left
  const labels = fitAll(names, room)
  const sized = rows.map((row, i): Sized => {
    const { text: label, height: words } = at(labels, i)
    const half = row.box ? 17 : 8
    if (!isStacked) {
      const height = Math.max(2 * half, words) + 10
      return { ...row, label, half, height, markY: height / 2, labelY: height / 2, figuresY: height / 2 }
    }
    const above = 5 + words + (areFiguresBelow ? LINE + 2 : 0)
    const heights = { markY: above + 4 + half, labelY: 5 + words / 2, figuresY: above - LINE / 2 }
    return { ...row, label, half, height: above + 2 * half + 9, ...heights }
  })
  const frame = {
    ...{ axis, isStacked, marginLeft, marginRight },
    title: options.title(width - marginLeft - marginRight),
    heading: options.heading ? fitOne(options.heading, isStacked ? width - GAP : room) : undefined,
    reference: options.reference,
  }
  return inSheets(sized).map((part) => panelOf(part, frame))
}
