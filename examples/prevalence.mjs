// An analysis of one's own: the share of rows that have a condition in each group, with Wilson's 95% interval.
// Its job files, text, CSV, JSON, report and form all come from this file. docs/analyses.md says how to run it.
import { defineAnalysis, field, tableOf, WITHHELD } from 'mhe-executor'

const Z = 1.959963984540054

function wilson(cases, rows) {
  const middle = (cases + Z ** 2 / 2) / (rows + Z ** 2)
  const reach = (Z * Math.sqrt((cases * (rows - cases)) / rows + Z ** 2 / 4)) / (rows + Z ** 2)
  return { share: cases / rows, lower: Math.max(0, middle - reach), upper: Math.min(1, middle + reach) }
}

export const prevalence = defineAnalysis({
  name: 'prevalence',
  title: 'Prevalence by group',
  fields: {
    condition: field.column({ label: 'Condition', help: '1 for a case, and 0 for any other row.' }),
    groupBy: field.column({ label: 'Group by' }),
    groups: field.categories({ label: 'Groups', of: 'groupBy', most: 100 }),
  },
  reveals: ({ condition, groupBy }) =>
    `how many rows have a ${condition} of 1, and of 0, for each listed ${groupBy}`,
  withholds: (_, minRows) => `a count from 1 to ${minRows - 1} is withheld, with the share that rests on it`,
  caveat:
    'a count of 0 is shown, so a job that is filtered to one person shows whether that person is a case',

  // At each site. A row's cells come in the order of the fields. Each group counts its other rows, and then its cases.
  tally({ groups }) {
    const counts = Array(2 * groups.length).fill(0)
    return {
      add([condition, group]) {
        if (!groups.includes(group)) return 'are in no listed group'
        if (condition?.scale !== 0 || ![0n, 1n].includes(condition.digits)) return 'have neither 0 nor 1'
        counts[2 * groups.indexOf(group) + Number(condition.digits)]++
      },
      finish: () => ({ data: counts }),
    }
  },

  // Alike at every node. It sees only what the pool opens.
  async run(pool, { condition, groupBy, groups }) {
    const cells = { length: 2 * groups.length, counts: (counts) => counts }
    const sums = { step: 'counts', length: cells.length, min: 0, max: 1e9, values: cells.counts }
    const counts = await pool.sumUnlessSmall(sums, cells, (position) => position)
    const rows = groups.map((group, i) => {
      const [others, cases] = counts.slice(2 * i, 2 * i + 2)
      if (others === null || cases === null)
        return { group, cases: cases ?? WITHHELD, rows: WITHHELD, share: WITHHELD }
      return { group, cases, rows: cases + others, ...wilson(Number(cases), Number(cases + others)) }
    })
    const share = { type: 'number', decimals: 3 }
    const columns = { group: 'text', cases: 'count', rows: 'count', share, lower: share, upper: share }
    const marks = { mark: 'rows', label: 'group', dot: 'share', interval: ['lower', 'upper'] }
    return {
      question: `How common is ${condition}, by ${groupBy}?`,
      tables: [tableOf('shares', columns, rows)],
      plots: [
        { ...marks, table: 'shares', title: 'share', caption: ["Each share, with Wilson's 95% interval."] },
      ],
    }
  },
})
