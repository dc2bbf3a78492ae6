// A job of one round as a study, which withholds its small cells.
import { at } from '../../protocols/base/errors.js'
import type { Figure, Recipe, Values } from './kind.js'
import type { Study } from './study.js'

export function studyOf(recipe: Recipe): Study<Values, readonly Figure[]> {
  const { cells } = recipe
  return {
    ...recipe,
    most: { sums: 1, tests: 1 },
    tally() {
      const tally = recipe.tally()
      return {
        add: tally.add,
        finish(file) {
          const { values, notes = [] } = tally.finish(file)
          return { data: values, notes }
        },
      }
    },
    async run(pool) {
      const { width = 1, ...range } = cells ?? { length: 0, max: 0 }
      const length = range.length / width
      const counts = (values: Values): (number | bigint)[] =>
        Array.from({ length }, (_, cell) => at<number | bigint>(values, cell * width))
      const sums = { ...range, step: 'pooling', values: (values: Values) => values }
      return pool.sumUnlessSmall(sums, { length, counts }, (position) => Math.floor(position / width))
    },
    text: (values) => recipe.text(values, false),
  }
}
