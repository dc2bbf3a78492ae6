// Turns a plot into markup, once for paper and wide screens, and once for phones.
import * as Plot from '@observablehq/plot'
import { parseHTML } from 'linkedom'
import { type ComponentChild, h } from 'preact'
import { emsOf, sentence, shortened } from './words.js'

export const WIDTHS = { wide: 720, narrow: 320 }
export const FONT = 12.5
export const [INK, MUTED, ACCENT, FILL] = ['#1c2430', '#566173', '#1d5fa8', '#7fa9d8']

/** What fits on one sheet of paper, at a given width in pixels. */
export type Panel = (width: number) => Plot.PlotOptions

export const pixelsOf = (text: string): number => emsOf(sentence(text)) * FONT

export const widest = (texts: readonly string[]): number => Math.max(0, ...texts.map(pixelsOf))

/** Users' text for a plot. It must be a value of a `text` channel: as an option, Plot takes it for a field's name. */
export const fitted = (text: string, pixels: number): string =>
  shortened(sentence(text), pixels / FONT + 1e-6)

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

export function Drawn({ panel, label }: { panel: Panel; label: string }): ComponentChild {
  const { document } = parseHTML('<html></html>')
  return Object.entries(WIDTHS).map(([size, width]) => (
    <div class={size} role="img" aria-label={label}>
      {markupOf(Plot.plot({ ...panel(width), width, document, className: 'plot', figure: false }))}
    </div>
  ))
}
