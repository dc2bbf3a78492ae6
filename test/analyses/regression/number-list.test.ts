import { expect, test } from 'vitest'
import { NumberList } from '../../../src/analyses/regression/number-list.js'

test('a list of numbers gives each back as it came, also where a block has to widen', () => {
  const odd = [32_767, -32_768, 32_768, 0.5, -0, Number.NaN, Number.POSITIVE_INFINITY, 2 ** 53, 65_536]
  const values = odd.flatMap((value) => [...Array.from({ length: 5000 }, (_, i) => i - 2500), value])
  const list = new NumberList()
  for (const value of values) list.push(value)
  expect(list.length).toBe(values.length)
  expect(values.filter((value, row) => !Object.is(list.of(row), value))).toEqual([])
  expect([list.of(values.length), new NumberList().of(7)]).toEqual([0, 0])
})
