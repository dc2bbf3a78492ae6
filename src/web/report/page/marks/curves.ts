// Curves that fall from 1, with their bands, and the numbers at risk below them.
import * as Plot from '@observablehq/plot'
import { at } from '../../../../../protocols/base/errors.js'
import { labelOf } from '../../../../analyses/result/layout.js'
import type { CurvesPlot } from '../../../../analyses/result/plots.js'
import { numberOf } from '../../../../analyses/result/result.js'
import { sentences } from '../../../../analyses/words.js'
import { bottomAxis, leftAxis, linearAxis, roomAbove, roomBelow, spaced } from '../axis.js'
import { inParts, LINES, MUTED, WIDTHS } from '../canvas.js'
import { brief } from '../text/figures.js'
import { type Fitted, fitAll, fitOne, roomFor } from '../text/fit.js'
import { LINE, widest } from '../text/width.js'
import { absenceOf, type Data, NOTHING, type Painter, positionsBy } from './data.js'

/** The dashes tell curves apart in grey. */
const STYLES = [
  { stroke: '#1d5fa8' },
  { stroke: '#c4530a', strokeDasharray: '7 4' },
  { stroke: '#1b7045', strokeDasharray: '1 4' },
  { stroke: '#7a3b96', strokeDasharray: '10 4 1 4' },
]
/** Of all curves together. Each stretch of the axis keeps two corners at most. */
const MAX_STRETCHES = 4000
const MAX_DOTS = 60
const SAMPLE_WIDTH = 30

interface Corner {
  readonly time: number
  readonly survival: number
  /** NaN once the curve is at 0. */
  readonly lower: number
  readonly upper: number
}

/** The end of a window. */
interface Point extends Corner {
  /** Null where it is unknown. */
  readonly atRiskAfter: number | null
  readonly isSloped: boolean
}

interface Group {
  readonly label: string
  /** Says why it has no points. */
  readonly absence: string
  readonly atRisk: number
  readonly points: readonly Point[]
}

/** One step ends in a drop. Within a merged window the times of events are unknown, so the line slopes. */
function cornersOf(points: readonly Point[], stretch: number): Corner[] {
  let last: Corner = { time: 0, survival: 1, lower: 1, upper: 1 }
  const corners = [last]
  for (const [i, point] of points.entries()) {
    const isLevel = point.survival === last.survival
    if (!isLevel && !point.isSloped) corners.push({ ...last, time: point.time })
    if (!isLevel || points[i + 1]?.isSloped !== false) corners.push(point)
    last = point
  }
  if (corners.length <= (2 * last.time) / stretch) return corners
  const stretchOf = (i: number): number => Math.floor((corners[i]?.time ?? Number.NaN) / stretch)
  return corners.filter((_, i) => stretchOf(i - 1) !== stretchOf(i) || stretchOf(i + 1) !== stretchOf(i))
}

/** Numbers at risk are known only where a window ends, so round times serve only if they are such ends. */
function ticksOf(ends: readonly number[], pixels: number, room: number): number[] {
  const last = at(ends, ends.length - 1)
  const byName = new Map(ends.map((end) => [brief(end, 12), end]))
  const round = linearAxis([0, last], pixels).ticks.filter((tick) => tick <= last)
  const ticks = round.flatMap((tick) => byName.get(brief(tick, 12)) ?? [])
  const candidates = ticks.length === round.length && ticks.length > 1 ? ticks : ends
  const names = [...candidates.slice(-20), ...ticks].map((time) => brief(time, 12))
  return spaced(candidates, ((Math.max(room, widest(names)) + 14) * last) / pixels)
}

/** What the panels of one plot share, so that their axes line up. */
interface Frame {
  readonly isNarrow: boolean
  readonly marginLeft: number
  readonly marginRight: number
  /** The width of the curves, and of the widest number at risk. */
  readonly pixels: number
  readonly countWidth: number
  /** The last time, and the stretch of time within which corners are dropped. */
  readonly end: number
  readonly stretch: number
  readonly ticks: readonly number[]
  readonly above: Fitted
  readonly below: Fitted
  readonly heading: Fitted
}

function panelOf(groups: readonly (Group & Fitted)[], frame: Frame): Plot.PlotOptions {
  const { isNarrow, marginLeft, marginRight, pixels, countWidth, end, ticks, above, below, heading } = frame
  const under = (dy: number) =>
    ({ ...LINES, frameAnchor: 'bottom-left', lineAnchor: 'middle', dx: 1 - marginLeft, dy }) as const
  let marginBottom = roomBelow(below) + heading.height + 6

  const marks = groups.map(({ text, height, absence, atRisk, points }, i) => {
    const style = at(STYLES, i)
    // On a phone the numbers stand below their label.
    const labelY = marginBottom + height / 2 + 2
    const dy = isNarrow ? marginBottom + height + LINE / 2 + 4 : labelY
    marginBottom += height + (isNarrow ? LINE + 9 : 7)
    const name = Plot.text([text], {
      ...under(labelY),
      dx: SAMPLE_WIDTH + 7 - marginLeft,
      className: 'label',
    })
    if (points.length === 0) {
      const look = { dx: -countWidth / 2, fontStyle: 'italic', fill: MUTED, className: 'absence' }
      return { words: [name, Plot.text([absence], { ...under(dy), ...look })] }
    }
    const corners = cornersOf(points, frame.stretch)
    const dots = points.length <= MAX_DOTS && points.some(({ isSloped }) => isSloped) ? points : []
    const counts = ticks.flatMap((time) => {
      const last = points.findLast((point) => point.time <= time)
      const count = last ? last.atRiskAfter : atRisk
      // It is known only where one of this group's own windows ends, or once nobody is left.
      if (count !== 0 && time !== (last?.time ?? 0)) return []
      return count === null ? [] : { time, text: String(count) }
    })
    const line = { ...style, strokeWidth: 2, strokeLinecap: 'round' }
    return {
      band: Plot.areaY(corners, {
        x: 'time',
        y1: 'lower',
        y2: 'upper',
        fill: style.stroke,
        fillOpacity: 0.14,
        className: 'band',
      }),
      curve: [
        Plot.line(corners, { x: 'time', y: 'survival', ...line, className: 'curve' }),
        Plot.dot(dots, { x: 'time', y: 'survival', r: 2.5, fill: style.stroke, className: 'dot' }),
      ],
      words: [
        name,
        Plot.ruleY([0], {
          x1: 0,
          x2: (end * (SAMPLE_WIDTH - 2)) / pixels,
          dx: 2 - marginLeft,
          dy: labelY,
          ...line,
        }),
        Plot.text(counts, {
          x: 'time',
          text: 'text',
          frameAnchor: 'bottom',
          lineAnchor: 'middle',
          dy,
          className: 'at-risk',
        }),
      ],
    }
  })
  return {
    height: roomAbove(above) + (isNarrow ? 210 : 280) + marginBottom,
    marginTop: roomAbove(above),
    marginBottom,
    marginLeft,
    marginRight,
    x: { type: 'linear', domain: [0, end] },
    y: { type: 'linear', domain: [0, 1] },
    marks: [
      leftAxis({ ticks: [0, 0.25, 0.5, 0.75, 1], format: (share) => `${100 * share}%` }, above, 40),
      bottomAxis({ ticks, format: (time) => brief(time, 12) }, below),
      Plot.text([heading.text], {
        ...under(roomBelow(below) + 2 + heading.height / 2),
        fill: MUTED,
        className: 'heading',
      }),
      ...(['band', 'curve', 'words'] as const).flatMap((layer) => marks.map((each) => each[layer])),
    ],
  }
}

function groupsOf(plot: CurvesPlot, { column }: Data): Group[] {
  const [times, heights, lowers, uppers, before, after, slopes] = [
    plot.x,
    plot.y,
    ...plot.interval,
    ...plot.atRisk,
    plot.isSloped,
  ].map((name) => column(name).values)
  const positions = positionsBy(column(plot.group).values)
  return plot.groups.map(({ value, label }) => {
    const rows = positions.get(value) ?? []
    const [first = -1] = rows
    const points = rows
      .filter((i) => numberOf(times?.[i]) !== null)
      .map((i) => ({
        time: Number(times?.[i]),
        survival: numberOf(heights?.[i]) ?? Number.NaN,
        lower: numberOf(lowers?.[i]) ?? Number.NaN,
        upper: numberOf(uppers?.[i]) ?? Number.NaN,
        atRiskAfter: numberOf(after?.[i]),
        isSloped: slopes?.[i] === true,
      }))
    return {
      label,
      points,
      absence: absenceOf(times?.[first], 'no rows'),
      atRisk: numberOf(before?.[first]) ?? 0,
    }
  })
}

export const curves: Painter<'curves'> = (plot, data) => {
  const groups = groupsOf(plot, data)
  if (groups.every(({ points }) => points.length === 0)) return NOTHING
  const times = groups.flatMap(({ points }) => points.map(({ time }) => time))
  const ends = [...new Set([0, ...times])].sort((a, b) => a - b)
  if (ends.length === 1) ends.push(1)
  const end = at(ends, ends.length - 1)
  const labels = groups.map(({ label }) => label)
  const countWidth = widest(groups.map(({ atRisk }) => String(atRisk)))
  const by = plot.groupTitle ? `, by ${plot.groupTitle}` : ''

  function panels(width: number): Plot.PlotOptions[] {
    const isNarrow = width < WIDTHS.wide
    const room = isNarrow ? width - SAMPLE_WIDTH - 10 : Math.min(190, Math.max(40, roomFor(labels)))
    const marginLeft = isNarrow
      ? Math.max(42, countWidth / 2)
      : Math.max(60, SAMPLE_WIDTH + room + countWidth / 2 + 20)
    const marginRight = Math.max(countWidth, widest([brief(end, 12)])) / 2 + 6
    const pixels = width - marginLeft - marginRight
    const frame = {
      ...{ isNarrow, marginLeft, marginRight, pixels, countWidth, end },
      stretch: end / Math.min(MAX_STRETCHES / groups.length, pixels),
      ticks: ticksOf(ends, pixels, countWidth),
      above: fitOne(labelOf(data.column(plot.y)), width - marginLeft),
      below: fitOne(labelOf(data.column(plot.x)), pixels),
      heading: fitOne(`At risk after each time${by}`, width - 4),
    }
    const named = fitAll(labels, room).map((label, i) => ({ ...at(groups, i), ...label }))
    return inParts(named, STYLES.length).map((part) => panelOf(part, frame))
  }
  return {
    panels,
    caption: sentences(
      groups.length > STYLES.length && 'The groups are drawn a few at a time, on the same scale of time.',
    ),
  }
}
