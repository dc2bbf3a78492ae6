// Turns a picture into markup, once for paper and wide screens, and once for phones.
import * as Plot from '@observablehq/plot'
import { parseHTML } from 'linkedom'
import { type ComponentChild, h } from 'preact'
import { FONT, LINE } from './text/width.js'

export const WIDTHS = { wide: 720, narrow: 320 }
export const INK = '#1c2430'
export const MUTED = '#566173'
export const ACCENT = '#1d5fa8'
export const FILL = '#7fa9d8'

/** The height of the rows in one panel. With its axis and headings, it then fits a sheet of paper. */
const SHEET_HEIGHT = 720

/** Options for any text that may have several lines. */
export const LINES = { lineHeight: LINE / FONT }

export interface Picture {
  /** At a given width in pixels. Each fits one sheet of paper. */
  panels(width: number): Plot.PlotOptions[]
  /** Sentences on how it is drawn, and on what it has no room for. */
  readonly caption: readonly string[]
}

/** As few parts as can be, of about equal length. */
export function inParts<T>(items: readonly T[], most: number): T[][] {
  const size = Math.ceil(items.length / Math.ceil(items.length / most)) || 1
  return Array.from({ length: Math.ceil(items.length / size) }, (_, i) =>
    items.slice(i * size, (i + 1) * size),
  )
}

/** Parts that each fit a sheet of paper. */
export function inSheets<T extends { readonly height: number }>(rows: readonly T[]): T[][] {
  const fits = (part: readonly T[]): boolean =>
    part.reduce((sum, { height }) => sum + height, 0) <= SHEET_HEIGHT
  let most = Math.max(1, rows.length)
  while (most > 1 && !inParts(rows, most).every(fits)) most--
  return inParts(rows, most)
}

const GEOMETRY = /^(d|transform|c?[xy][12]?|width|height)$/

/** Preact escapes all text. Plot's own styles are left out, since the page's policy forbids them. */
function markupOf(node: Node): ComponentChild {
  if (node.nodeType !== node.ELEMENT_NODE) return node.textContent
  const { localName, attributes, childNodes } = node as Element
  if (localName === 'style') return null
  const kept = [...attributes].filter(({ name }) => !/^(style|aria-.*|font-family)$/.test(name))
  const rounded = (value: string): string =>
    value.replace(/\d+\.\d+(e-\d+)?/g, (number) => String(Math.round(Number(number) * 100) / 100))
  const props = kept.map(({ name, value }) => [name, GEOMETRY.test(name) ? rounded(value) : value])
  return h(localName, Object.fromEntries(props), ...[...childNodes].map(markupOf))
}

export function Drawn({ picture }: { picture: Picture }): ComponentChild {
  const { document } = parseHTML('<html></html>')
  return Object.entries(WIDTHS).map(([size, width]) =>
    picture.panels(width).map((panel, i, all) => (
      <div class={size} role="img" aria-label={`Plot ${i + 1} of ${all.length}. The figures follow below.`}>
        {markupOf(Plot.plot({ ...panel, width, document, className: 'plot', figure: false }))}
      </div>
    )),
  )
}
