// The types of an analysis's settings and data follow from its fields and its tally.
import { defineAnalysis, field, loadJob, tableOf } from 'mhe-executor'

const rows = defineAnalysis({
  name: 'rows',
  title: 'Rows',
  fields: {
    column: field.column({ label: 'Column' }),
    groupBy: field.column({ label: 'Group by', isOptional: true }),
    most: field.whole({ label: 'Most', min: 1, max: 100, default: 10 }),
    unit: field.choice({ label: 'Unit', options: { days: 'Days', years: 'Years' } }),
  },
  reveals: ({ column }) => column.toUpperCase(),
  tally: () => ({ add: () => undefined, finish: () => ({ data: { count: 1 } }) }),
  async run(pool, { groupBy, most, unit }) {
    // @ts-expect-error An optional field may be undefined.
    groupBy.length
    // @ts-expect-error It is no option.
    unit === 'weeks'
    const [count] = await pool.sum({ step: unit, length: 1, max: most, values: (data) => [data.count] })
    // @ts-expect-error The table has no such column.
    tableOf('total', { count: 'count' }, [{ cuont: count }])
    return { question: 'How many?', tables: [tableOf('total', { count: 'count' }, [{ count }])] }
  },
})

export const load = (path: string) => loadJob(path, { analyses: [rows] })
