// A heat map, in one hue so that it keeps its order in grey. Every cell has its count, so a wide map is cut into several.
import * as Plot from '@observablehq/plot'
import { labelOf, showAt } from '../../../../analyses/result/layout.js'
import { type Column, numberOf } from '../../../../analyses/result/result.js'
import { quoted, sentences } from '../../../../analyses/words.js'
import { inParts, inSheets, LINES, MUTED } from '../canvas.js'
import { brief } from '../text/figures.js'
import { fitAll, fitOne, roomFor, roomForWords } from '../text/fit.js'
import { widest } from '../text/width.js'
import { absenceOf, NOTHING, type Painter, positionsBy } from './data.js'

const MAX_ROWS = 26
const MAX_COLUMNS = 16
const MAX_CELL_WIDTH = 150
/** A longer word in a heading is broken. */
const MAX_WORD_WIDTH = 88
const MAX_LABEL_WIDTH = 200
const PADDING = 8

/** The categories that have room, and the place of each row of the table among them. */
function sideOf(
  column: Column,
  most: number,
): { title: string; names: string[]; places: Map<number, number>; caption: string | false } {
  const all = [...positionsBy(column.values)]
  const drawn = all.slice(0, most)
  const title = labelOf(column)
  return {
    title,
    names: drawn.map(([name]) => name),
    places: new Map(drawn.flatMap(([, positions], place) => positions.map((i) => [i, place] as const))),
    caption:
      all.length > most &&
      `Only the first ${most} of ${all.length} categories of ${quoted(title)} are drawn.`,
  }
}

export const heat: Painter<'heat'> = (plot, { column }) => {
  const down = sideOf(column(plot.down), MAX_ROWS)
  const across = sideOf(column(plot.across), MAX_COLUMNS)
  const counts = column(plot.count)
  const { type, values, intervals } = counts
  const inWords = (count: number): string => brief(count, type === 'count' ? 15 : 4)
  const cells = values.flatMap((value, i) => {
    const row = down.places.get(i)
    const place = across.places.get(i)
    const count = numberOf(value)
    if (row === undefined || place === undefined) return []
    if (count === null) return { row, place, count, text: absenceOf(value, '-') }
    return { row, place, count, text: intervals ? showAt(counts, i).replace(' (', '\n(') : inWords(count) }
  })
  if (cells.length === 0) return NOTHING
  const most = Math.max(0, ...cells.map(({ count }) => count ?? 0))

  function panels(width: number): Plot.PlotOptions[] {
    const left = Math.min(0.36 * width, MAX_LABEL_WIDTH, roomFor([...down.names, down.title]))
    const marginLeft = left + PADDING + 2
    const room = width - marginLeft - 2
    const least = Math.max(
      24,
      widest(cells.flatMap(({ text }) => text.split('\n'))),
      Math.min(MAX_WORD_WIDTH, Math.max(roomForWords(across.names), roomFor(across.names) / 3)),
    )
    const parts = inParts([...across.names.keys()], Math.max(1, Math.floor(room / (least + PADDING))))
    const slot = Math.min(MAX_CELL_WIDTH, room / (parts[0]?.length ?? 1))
    const heads = fitAll(across.names, slot - PADDING)
    const rows = fitAll(down.names, left).map(({ text, height }, row) => ({
      row,
      text,
      height: Math.max(height + 10, down.names.length > 12 && !intervals ? 26 : 44),
    }))
    const corner = fitOne(down.title, left)

    const panel = (places: readonly number[], sheet: typeof rows): Plot.PlotOptions => {
      const title = fitOne(across.title, room)
      const named = places.map((place, i) => ({ ...heads[place], place, x: marginLeft + (i + 0.5) * slot }))
      const top = title.height + 12 + Math.max(corner.height, ...named.map(({ height = 0 }) => height))
      let bottom = top
      const placed = sheet.map((each) => {
        bottom += each.height
        return { ...each, y1: bottom - each.height, y2: bottom, y: bottom - each.height / 2 }
      })
      const shown = cells.flatMap((cell) => {
        const row = placed.find(({ row }) => row === cell.row)
        const x = named.find(({ place }) => place === cell.place)?.x
        return row && x ? { ...row, ...cell, x, x1: x - slot / 2, x2: x + slot / 2 } : []
      })
      const known = shown.filter(({ count }) => count !== null)
      const absent = shown.filter(({ count }) => count === null)
      const corners = { x1: 'x1', x2: 'x2', y1: 'y1', y2: 'y2' }
      const words = { ...LINES, text: 'text', x: 'x', y: 'y' }
      const side = { ...words, x: marginLeft - PADDING, textAnchor: 'end' } as const
      const onTop = ({ height = 0 }): number => top - 4 - height / 2
      return {
        height: bottom + 2,
        margin: 0,
        x: { type: 'identity', axis: null },
        y: { type: 'identity', axis: null },
        color: { type: 'linear', domain: [0, most || 1], clamp: true, range: ['#f3f7fc', '#123f73'] },
        marks: [
          Plot.rect(known, { ...corners, fill: 'count', inset: 1, className: 'cell' }),
          Plot.rect(absent, { ...corners, stroke: MUTED, strokeDasharray: '3 3', inset: 2 }),
          Plot.text(known, {
            ...words,
            fill: { value: ({ count }) => (count > 0.62 * most ? '#fff' : '#000'), scale: null },
            className: 'figures',
          }),
          Plot.text(absent, { ...words, fontStyle: 'italic', fill: MUTED, className: 'absence' }),
          Plot.text(placed, { ...side, className: 'label' }),
          Plot.text(named, { ...words, y: onTop, className: 'head' }),
          Plot.text([corner], { ...side, y: onTop, fill: MUTED, className: 'heading' }),
          Plot.text([title], {
            ...words,
            x: marginLeft + 2,
            textAnchor: 'start',
            y: 3 + title.height / 2,
            fill: MUTED,
            className: 'heading',
          }),
        ],
      }
    }
    return parts.flatMap((places) => inSheets(rows).map((sheet) => panel(places, sheet)))
  }
  return {
    panels,
    caption: sentences(
      `The darker a cell, the more rows it has${most > 0 ? `, up to ${inWords(most)}` : ''}.`,
      intervals && 'Under each count is its 95% interval.',
      down.caption,
      across.caption,
    ),
  }
}
