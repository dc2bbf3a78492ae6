// Survival curves with their bands, and the numbers at risk below them.
import * as Plot from '@observablehq/plot'
import { at } from '../../../../../protocols/base/errors.js'
import { AXIS_HEIGHT, bottomAxis, leftAxis, linearAxis, spaced, TITLE_HEIGHT } from '../axis.js'
import { fitted, MUTED, type Panel, WIDTHS, widest } from '../canvas.js'
import { inParts } from '../rows.js'
import { brief, quoted, WITHHELD } from '../words.js'
import { numberOf, type Painter } from './type.js'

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
  /** At the window's start. */
  readonly atRisk: number
  readonly isMerged: boolean
}

interface Group {
  readonly label: string
  /** Null if it is withheld. */
  points: Point[] | null
}

/** One step ends in a drop. Within a merged window the times of events are unknown, so the line slopes. */
function cornersOf(points: readonly Point[], stretch: number): Corner[] {
  let last: Corner = { time: 0, survival: 1, lower: 1, upper: 1 }
  const corners = [last]
  for (const [i, point] of points.entries()) {
    const isLevel = point.survival === last.survival
    if (!isLevel && !point.isMerged) corners.push({ ...last, time: point.time })
    if (!isLevel || points[i + 1]?.isMerged !== false) corners.push(point)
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

interface Scene {
  /** Every panel leaves room for all of them, so that the axes line up. */
  readonly all: readonly Group[]
  /** 0, and the end of each window. */
  readonly ends: readonly number[]
  readonly until: number
  readonly title: string
}

const panelOf =
  (groups: readonly Group[], { all, ends, until, title }: Scene): Panel =>
  (width) => {
    const isNarrow = width < WIDTHS.wide
    const end = at(ends, ends.length - 1)
    const counts = widest(all.map(({ points }) => String(points?.[0]?.atRisk ?? 0)))
    const names = isNarrow ? width - SAMPLE_WIDTH - 10 : Math.min(170, widest(all.map(({ label }) => label)))
    const marginLeft = isNarrow
      ? Math.max(42, counts / 2)
      : Math.max(60, SAMPLE_WIDTH + names + counts / 2 + 20)
    const marginRight = Math.max(counts, widest([brief(end, 12)])) / 2 + 6
    const pixels = width - marginLeft - marginRight
    const ticks = ticksOf(ends, pixels, counts)
    const rowHeight = isNarrow ? 38 : 21
    const marginBottom = AXIS_HEIGHT + 22 + groups.length * rowHeight
    const below = (dy: number) =>
      ({ frameAnchor: 'bottom-left', lineAnchor: 'middle', dx: 1 - marginLeft, dy }) as const

    const marks = groups.map(({ label, points }, i) => {
      const style = at(STYLES, i)
      const top = AXIS_HEIGHT + 28 + i * rowHeight
      const dy = top + (isNarrow ? 17 : 0)
      const name = Plot.text([fitted(label, names)], {
        ...below(top),
        dx: SAMPLE_WIDTH + 7 - marginLeft,
        className: 'label',
      })
      if (!points?.length) {
        const words = points ? 'no rows' : WITHHELD
        return {
          words: [
            name,
            Plot.text([words], {
              ...below(dy),
              dx: -counts / 2,
              fontStyle: 'italic',
              fill: MUTED,
              className: 'absence',
            }),
          ],
        }
      }
      const corners = cornersOf(points, end / Math.min(MAX_STRETCHES / all.length, pixels))
      const dots = points.length <= MAX_DOTS && points.some(({ isMerged }) => isMerged) ? points : []
      const atRisk = (time: number): string =>
        String((time === 0 ? points[0] : points.find((point) => point.time > time))?.atRisk ?? 0)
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
            dy: top,
            ...line,
          }),
          // Nothing is known of the time after the study's end.
          Plot.text(
            ticks.filter((time) => time < until),
            {
              x: (time) => time,
              text: atRisk,
              frameAnchor: 'bottom',
              lineAnchor: 'middle',
              dy,
              className: 'at-risk',
            },
          ),
        ],
      }
    })
    return {
      height: TITLE_HEIGHT + (isNarrow ? 210 : 280) + marginBottom,
      marginTop: TITLE_HEIGHT,
      marginBottom,
      marginLeft,
      marginRight,
      x: { type: 'linear', domain: [0, end] },
      y: { type: 'linear', domain: [0, 1] },
      marks: [
        leftAxis(
          { ticks: [0, 0.25, 0.5, 0.75, 1], format: (share) => `${100 * share}%` },
          'survival',
          40,
          width,
        ),
        bottomAxis({ ticks, format: (time) => brief(time, 12) }, title, pixels),
        Plot.text(['At risk'], { ...below(AXIS_HEIGHT + 7), fontWeight: 'bold' }),
        ...(['band', 'curve', 'words'] as const).flatMap((layer) => marks.map((each) => each[layer])),
      ],
    }
  }

export const survival: Painter<'survival'> = (
  { time, event, step, until, groupBy, groups: names },
  sheet,
  minRows,
) => {
  const byName = new Map(
    (names ?? ['all']).map((name): [string, Group] => [
      name,
      { label: groupBy ? `${groupBy}=${name}` : 'all rows', points: [] },
    ]),
  )
  for (const [name, ...cells] of sheet) {
    const group = byName.get(String(name))
    const [time = 0, atRisk = 0, , survival = 0, lower = 0, upper = 0] = cells.map(
      (cell) => numberOf(cell) ?? Number.NaN,
    )
    const isMerged = time - (group?.points?.at(-1)?.time ?? 0) > Number(step) * (1 + 1e-9)
    if (group && Number.isNaN(time)) group.points = null
    group?.points?.push({ time, atRisk, survival, lower, upper, isMerged })
  }
  const groups = [...byName.values()]
  const points = groups.flatMap(({ points }) => points ?? [])
  const words = {
    question: `What is the survival over ${quoted(time)}, with ${quoted(event)} as the event${groupBy ? `, by ${quoted(groupBy)}` : ''}? Time counts in steps of ${step}, up to ${until}.`,
    protection: `steps are merged until no count of events or drop-outs is below ${minRows}, unless it is 0, and a group with too few has its curve withheld`,
  }
  const isWithheld = groups.some(({ points }) => !points)
  if (points.length === 0)
    return {
      ...words,
      panels: [],
      caption: [
        isWithheld ? 'Every curve is withheld, so there is nothing to draw.' : 'There are no rows to draw.',
      ],
    }

  const ends = [...new Set([0, ...points.map(({ time }) => time)])].sort((a, b) => a - b)
  if (ends.length === 1) ends.push(Number(step))
  const isMerged = points.some((point) => point.isMerged)
  const parts = inParts(groups, STYLES.length)
  return {
    ...words,
    panels: parts.map((part) => panelOf(part, { all: groups, ends, until: Number(until), title: time })),
    caption: [
      `${isMerged ? 'Actuarial' : 'Kaplan–Meier'} estimates, with pointwise 95% confidence bands.`,
      isMerged &&
        'They are known only where a window ends: a sloping line and its band merely join two such times, and the course between them is unknown.',
      'At risk are all rows at 0, and then those still followed after each time. The table counts them at the start of the step or window that ends at its time.',
      isWithheld && 'A withheld curve is not drawn.',
      parts.length > 1 && 'The groups are drawn a few at a time, on the same scale of time.',
    ],
  }
}
