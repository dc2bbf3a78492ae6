// What the form asks for each type of job. Fields that it leaves out can be added in the job file.
import type { Field } from '../api.js'
import type { Form } from './form.js'

type Fields = Record<string, Field>

interface Question {
  readonly title: string
  /** A type without cells takes no `minRows`. */
  readonly hasNoCells?: boolean
  fields(form: Form): Fields
}

function groups(form: Form): Fields {
  const groupBy = form.column('groupBy', 'Group by', undefined, 'No groups')
  return { groupBy, groups: form.categories(groupBy, 'groups') }
}

const followUp = (form: Form): Fields => ({
  time: form.column('time', 'Follow-up time'),
  event: form.column('event', 'Event', '1 for an event, 0 for a censored row.'),
})

function side(form: Form, key: string, label: string): Fields {
  const column = form.column(`crosstab ${key}`, label)
  const categories = form.categories(column, key)
  return column ? { column, ...(categories.length > 0 && { categories }) } : {}
}

export const QUESTIONS = new Map<string, Question>(
  Object.entries({
    stats: {
      title: 'Count, mean and variance',
      fields: (form) => ({
        columns: form.ticks('columns', 'Columns of numbers', form.columnNames),
        ...groups(form),
      }),
    },
    histogram: {
      title: 'Counts by one column',
      fields(form): Fields {
        const column = form.column('column', 'Column')
        const by = form.choice('by', 'Count by', [
          ['categories', 'Categories'],
          ['bins', 'Ranges of numbers'],
        ])
        return by === 'bins'
          ? { column, bins: form.list('bins', 'Edges of the ranges', 'Rising, such as 30, 40, 50, inf.') }
          : { column, categories: form.categories(column, 'bars') }
      },
    },
    crosstab: {
      title: 'Counts by two columns',
      fields: (form) => ({
        rows: side(form, 'rows', 'Rows by'),
        columns: side(form, 'columns', 'Columns by'),
      }),
    },
    quantiles: {
      title: 'Median and other quantiles',
      fields: (form) => ({
        column: form.column('column', 'Column'),
        probabilities: form.list(
          'probabilities',
          'Probabilities',
          '0.5 is the median.',
          '0.05, 0.25, 0.5, 0.75, 0.95',
        ),
      }),
    },
    regression: {
      title: 'Regression model',
      fields(form): Fields {
        const family = form.choice('family', 'Model', [
          ['linear', 'Linear, for a number'],
          ['logistic', 'Logistic, for 0 or 1'],
          ['poisson', 'Poisson, for a count'],
          ['cox', 'Cox, for time to an event'],
        ])
        const outcome = family === 'cox' ? followUp(form) : { outcome: form.column('outcome', 'Outcome') }
        const predictors = form.ticks('predictors', 'Predictors', form.columnNames)
        const hint = 'Leave it empty for a number. The first is the reference.'
        const levels = predictors.map((name) => [name, form.categories(name, 'levels', hint)] as const)
        const categories = Object.fromEntries(levels.filter(([, list]) => list.length > 0))
        return { family, ...outcome, predictors, categories }
      },
    },
    survival: {
      title: 'Survival curves',
      fields: (form) => ({
        ...followUp(form),
        step: form.text('step', 'Step', 'In the unit of the time.', '1'),
        until: form.text('until', 'Until', 'The planned end of follow-up.'),
        ...groups(form),
      }),
    },
    overlap: {
      title: 'Codes that every site has',
      hasNoCells: true,
      fields(form): Fields {
        const column = form.column('column', 'Column')
        const by = form.choice('codes as', 'The agreed codes are', [
          ['codes', 'A list'],
          ['range', 'A range of whole numbers'],
        ])
        return by === 'codes'
          ? { column, codes: form.list('codes', 'Codes') }
          : { column, range: { from: form.text('from', 'From'), to: form.text('to', 'To') } }
      },
    },
    average: {
      title: "Mean of the sites' vectors",
      hasNoCells: true,
      fields: (form) => ({
        column: form.column('column', 'Column'),
        length: form.text('length', 'Length', 'The number of values at each site.'),
        weightColumn: form.column(
          'weight',
          'Weight',
          "Its first row has the site's weight.",
          'Equal weights',
        ),
        maxValue: form.text('maxValue', 'Largest magnitude', undefined, '1000'),
      }),
    },
  } satisfies Record<string, Question>),
)
