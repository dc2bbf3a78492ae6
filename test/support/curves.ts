// Seeded numbers, and a recipe on plain numbers.
import { hash } from '../../protocols/base/hash.js'
import { toFixed } from '../../src/circuits/scales.js'

/** Gives numbers from `min` up to `max`. */
export function seeded(seed) {
  let count = 0
  return (min = -1, max = 1) =>
    min + ((max - min) * Number.parseInt(hash('test', seed, count++).slice(0, 12), 16)) / 2 ** 48
}

export const listOf = (length, make) => Array.from({ length }, (_, i) => make(i))

export const doubles = { of: Number, times: (a, b) => a * b }
/** Fixed point, with 1000 bits after it. */
export const fixed = { of: toFixed, times: (a, b) => (a * b) >> 1000n }
export const modulo = (t) => ({ of: BigInt, times: (a, b) => (a * b) % t })

/** The values of all terms. `bump` adds to one of them. */
export function termsAt({ terms }, x, { of, times } = doubles, bump = [-1, 0]) {
  const values = []
  for (const { op, a, b, value } of terms) {
    const other = value === undefined ? values[b] : of(value)
    if (op === 'input') values.push(of(x))
    else if (op.startsWith('multiply')) values.push(times(values[a], other))
    else values.push(op === 'subtract' ? values[a] - other : values[a] + other)
    if (bump[0] === values.length - 1) values[bump[0]] += bump[1]
  }
  return values
}

export const resultAt = (recipe, ...rest) => termsAt(recipe, ...rest)[recipe.ends.at(-1)]
