// Means with their spread. Each column has its own axis, since its unit is its own.
import { linearAxis } from '../axis.js'
import { type Row, rowPanels } from '../rows.js'
import { brief, counted, listed, quoted, WITHHELD } from '../words.js'
import { numberOf, type Painter } from './type.js'

const MAX_COLUMNS = 12
const MAX_GROUPS = 26

export const stats: Painter<'stats'> = ({ columns, groupBy, groups }, sheet) => {
  const labels = groups?.slice(0, MAX_GROUPS) ?? ['all rows']
  const panels = columns.slice(0, MAX_COLUMNS).flatMap((column, i) => {
    const rows = labels.map((label, group): Row => {
      const [count = null, , mean = null, variance = null] = (sheet[group * columns.length + i] ?? [])
        .slice(-4)
        .map(numberOf)
      if (mean === null) return { label, absence: count === null ? WITHHELD : 'no rows' }
      // Only a false input gives a variance below zero.
      if (variance === null || variance < 0) return { label, figures: brief(mean), bar: [0, mean] }
      const spread = Math.sqrt(variance)
      return {
        label,
        figures: `${brief(mean)} ± ${brief(spread, 3)}`,
        bar: [0, mean],
        span: [mean - spread, mean + spread],
      }
    })
    const values = [0, ...rows.flatMap(({ bar = [], span = [] }) => [...bar, ...span])]
    return rowPanels(rows, { title: column, axis: (pixels) => linearAxis(values, pixels), reference: 0 })
  })
  return {
    question: `What are the count, sum, mean and variance of ${listed(columns.map(quoted))}${groupBy ? `, by ${quoted(groupBy)}` : ''}?`,
    panels,
    caption: [
      'A bar is the mean. Its line reaches one standard deviation to either side: that is the spread of the rows, not a confidence interval.',
      columns.length > MAX_COLUMNS &&
        `Only the first ${MAX_COLUMNS} of ${counted(columns.length, 'column')} are drawn.`,
      !!groups &&
        groups.length > MAX_GROUPS &&
        `Only the first ${MAX_GROUPS} of ${counted(groups.length, 'group')} are drawn.`,
    ],
  }
}
