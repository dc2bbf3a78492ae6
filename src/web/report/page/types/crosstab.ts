// A heat map, in one hue so that it keeps its order in grey.
import * as Plot from '@observablehq/plot'
import { FONT, fitted, INK, MUTED, type Panel, widest } from '../canvas.js'
import { quoted, WITHHELD } from '../words.js'
import { numberOf, type Painter, smallCount } from './type.js'

const MAX_ROWS = 26
const MAX_COLUMNS = 16
const MAX_HEIGHT = 500
/** How much wider bold text is. */
const BOLD = 1.1

export const crosstab: Painter<'crosstab'> = ({ rows, columns }, sheet, minRows) => {
  const [down, across] = [rows.categories.slice(0, MAX_ROWS), columns.categories.slice(0, MAX_COLUMNS)]
  const cells = down.flatMap((_, y) => across.map((_, x) => ({ x, y, count: numberOf(sheet[y]?.[x + 1]) })))
  const [known, withheld] = [
    cells.filter(({ count }) => count !== null),
    cells.filter(({ count }) => count === null),
  ]
  const most = Math.max(0, ...known.map(({ count }) => Number(count)))

  const panel: Panel = (width) => {
    const marginLeft = Math.min(0.3 * width, Math.max(widest(down), BOLD * widest([rows.column]))) + 10
    const slot = Math.min(150, (width - marginLeft - 2) / across.length)
    const isUpright = widest(across) + 6 > slot && slot < 100
    const heads = isUpright ? Math.min(130, widest(across)) : FONT
    const marginTop = heads + 30
    const place = { x: 'x', y: 'y' }
    return {
      height: marginTop + Math.min(44 * down.length, MAX_HEIGHT) + 2,
      marginTop,
      marginBottom: 2,
      marginLeft,
      marginRight: width - marginLeft - slot * across.length,
      x: { type: 'band', domain: [...across.keys()], axis: null, padding: 0, round: false },
      y: { type: 'band', domain: [...down.keys()], axis: null, padding: 0, round: false },
      color: { type: 'linear', domain: [0, most || 1], range: ['#f3f7fc', '#123f73'] },
      marks: [
        Plot.cell(known, { ...place, fill: 'count', inset: 1, className: 'cell' }),
        Plot.cell(withheld, { ...place, stroke: MUTED, strokeDasharray: '3 3', inset: 2 }),
        widest([String(most)]) + 4 > slot
          ? null
          : Plot.text(known, {
              ...place,
              text: ({ count }) => String(count),
              fill: { value: ({ count }) => (count > 0.62 * most ? '#fff' : '#000'), scale: null },
              className: 'figures',
            }),
        Plot.text(withheld, {
          ...place,
          text: () => (widest([WITHHELD]) + 8 > slot ? '×' : WITHHELD),
          fontStyle: 'italic',
          fill: MUTED,
          className: 'absence',
        }),
        Plot.text(
          down.map((label) => fitted(label, marginLeft - 10)),
          {
            y: (_, i) => i,
            text: (label) => label,
            frameAnchor: 'left',
            textAnchor: 'end',
            dx: -8,
            fill: INK,
            className: 'label',
          },
        ),
        Plot.text(
          across.map((label) => fitted(label, isUpright ? heads : slot - 6)),
          {
            x: (_, i) => i,
            text: (label) => label,
            frameAnchor: 'top',
            lineAnchor: 'middle',
            ...(isUpright ? { rotate: -90, textAnchor: 'start', dy: -6 } : { dy: -11 }),
            className: 'head',
          },
        ),
        Plot.text([fitted(columns.column, Math.max(slot * across.length, 2 * marginLeft) / BOLD)], {
          frameAnchor: 'top',
          dy: 3 - marginTop,
          fontWeight: 'bold',
        }),
        Plot.text([fitted(rows.column, (marginLeft - 10) / BOLD)], {
          frameAnchor: 'top-left',
          textAnchor: 'end',
          lineAnchor: 'middle',
          dx: -8,
          dy: -11,
          fontWeight: 'bold',
        }),
      ],
    }
  }
  return {
    question: `How many rows have each pair of ${quoted(rows.column)} and ${quoted(columns.column)}, and are the two related?`,
    panels: [panel],
    caption: [
      `The darker a cell, the more rows it has${most > 0 ? `, up to ${most}` : ''}.`,
      withheld.length > 0 && `A dashed cell is withheld: its count is ${smallCount(minRows)}.`,
      down.length < rows.categories.length &&
        `Only the first ${down.length} of ${rows.categories.length} categories of ${quoted(rows.column)} are drawn.`,
      across.length < columns.categories.length &&
        `Only the first ${across.length} of ${columns.categories.length} categories of ${quoted(columns.column)} are drawn.`,
    ],
  }
}
