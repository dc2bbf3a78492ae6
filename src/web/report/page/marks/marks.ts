// Draws any description of a plot.
import type { Plot } from '../../../../analyses/result/plots.js'
import type { Result } from '../../../../analyses/result/result.js'
import type { Picture } from '../canvas.js'
import { bins } from './bins.js'
import { box } from './box.js'
import { curves } from './curves.js'
import { type Data, dataOf, type Painter } from './data.js'
import { heat } from './heat.js'
import { line } from './line.js'
import { rows } from './rows.js'

const none = (): Picture => ({ panels: () => [], caption: [] })

const PAINTERS: { readonly [Mark in Plot['mark']]: Painter<Mark> } = {
  bins,
  box,
  curves,
  heat,
  line,
  none,
  rows,
}

/** The analysis's own sentences come first in the caption. */
export function pictureOf(plot: Plot, result: Result, minRows: number): Picture {
  const paint = PAINTERS[plot.mark] as (plot: Plot, data: Data) => Picture
  const { panels, caption } = paint(plot, dataOf(result, plot, minRows))
  return { panels, caption: [...plot.caption, ...caption] }
}
