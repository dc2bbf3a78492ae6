// Descriptions of plots. Each names a table of its result, and the columns that give each mark its place.
// A row with no figure gets no mark, and the reason where it has one. Whoever draws says what it has no room for.

interface Common {
  readonly table: string
  /** Only the rows from the first of these, counted from 0, up to and without the second. */
  readonly rows?: readonly [number, number] | undefined
  /** Sentences that say how to read it. */
  readonly caption: readonly string[]
}

/** A labelled line for each row, along one axis: bars, means with their spread, or a forest. */
export interface RowsPlot extends Common {
  readonly mark: 'rows'
  readonly label: string
  /** Of the axis. */
  readonly title: string
  /** A panel for each value of this column, with an axis of its own and that value as its title. */
  readonly facet?: string | undefined
  /** From 0 to this. */
  readonly bar?: string | undefined
  readonly dot?: string | undefined
  /** A line from one column to the other. Without this or `spread`, an estimate's own interval is drawn. */
  readonly interval?: readonly [string, string] | undefined
  /** A line that reaches this far to either side of the bar's end, or of the dot. */
  readonly spread?: string | undefined
  /** The values are logarithms of ratios. The axis and the figures show the ratios. */
  readonly isLogRatio?: boolean | undefined
  /** Stands in a row whose figure is null. Default: "undefined". */
  readonly absence?: string | undefined
  /** The last row counts all the rest. It is drawn also where only the largest counts have room. */
  readonly endsWithRest?: boolean | undefined
}

/** Neighbouring upright bars, one for each row. `from` and `to` are its edges, and have no figure at an open end. */
export interface BinsPlot extends Common {
  readonly mark: 'bins'
  readonly from: string
  readonly to: string
  readonly count: string
  /** Of the horizontal axis. */
  readonly title: string
}

/** A grid that is shaded by a count. The labels of `down` and `across` are its titles. */
export interface HeatPlot extends Common {
  readonly mark: 'heat'
  readonly down: string
  readonly across: string
  readonly count: string
}

/** A dot for each quantile, and a box between those nearest to the quartiles. Whoever draws says what the box spans. */
export interface BoxPlot extends Common {
  readonly mark: 'box'
  readonly probability: string
  readonly value: string
  readonly title: string
}

/** A line through the rows, in their order. The labels of `x` and `y` are the titles of the axes. */
export interface LinePlot extends Common {
  readonly mark: 'line'
  readonly x: string
  readonly y: string
  /** Whether a dashed line shows where `y` would equal `x`. */
  readonly hasDiagonal?: boolean | undefined
}

/** Curves that fall from 1 at time 0, with bands, and the numbers at risk below. The labels of `x` and `y` are the titles. */
export interface CurvesPlot extends Common {
  readonly mark: 'curves'
  readonly group: string
  /** A curve for each. One with no row had no rows to follow, and one whose `x` is withheld is withheld. */
  readonly groups: readonly { readonly value: string; readonly label: string }[]
  /** What the groups are values of. */
  readonly groupTitle?: string | undefined
  /** The end of a window. */
  readonly x: string
  readonly y: string
  readonly interval: readonly [string, string]
  /** At the start of the window, and after its end. The plot shows the second, and at 0 the first of the first window. */
  readonly atRisk: readonly [string, string]
  /** Where this is true the course within the window is unknown, so the line slopes and does not step. */
  readonly isSloped: string
}

/** Stands where there is nothing to draw. The caption says why. */
export interface NoPlot extends Pick<Common, 'caption'> {
  readonly mark: 'none'
}

export type Plot = RowsPlot | BinsPlot | HeatPlot | BoxPlot | LinePlot | CurvesPlot | NoPlot

/** The names of the columns that a plot draws. */
export function columnsDrawn(plot: Plot): (string | undefined)[] {
  switch (plot.mark) {
    case 'rows':
      return [plot.label, plot.facet, plot.bar, plot.dot, plot.spread, ...(plot.interval ?? [])]
    case 'bins':
      return [plot.from, plot.to, plot.count]
    case 'heat':
      return [plot.down, plot.across, plot.count]
    case 'box':
      return [plot.probability, plot.value]
    case 'line':
      return [plot.x, plot.y]
    case 'curves':
      return [plot.group, plot.x, plot.y, plot.isSloped, ...plot.atRisk, ...plot.interval]
    case 'none':
      return []
    default:
      throw new RangeError(`there is no mark ${JSON.stringify(Object(plot).mark)}`)
  }
}
