import { describe, expect, test } from 'vitest'
import { regression } from '../../../src/analyses/regression/regression.js'
import { deal, on, range, sample, times } from './made-up.js'
import { prepare, regress } from './support.js'

describe.each([
  ['today', regression],
  ['as released', regression.released],
])('small cells, %s', (_, method) => {
  /** Sites with these values of x, and an outcome that is safe. */
  const withX = (...sites) => sites.map((values) => values.map((x, i) => [x, i % 2, 1 + (i % 7)]))
  const levels = { categories: { x: ['a', 'b'] } }
  test.each([
    ['linear', withX(times(20, 'a'), times(4, 'b')), levels, /Fewer than 5 rows have "b" as their "x"/],
    ['linear', withX(times(20, 'a')), levels, /category "b" of "x" is empty/],
    ['linear', withX([...times(20, 1), 2, 2], [...times(20, 1), 2, 2]), {}, /"x" is constant/],
    ['linear', withX(times(20, 1.5), times(2, -7), times(2, -7)), {}, /"x" is constant/],
    ['linear', withX(times(20, 0), [1], [2], [3], [4]), {}, /"x" is constant/],
    ['poisson', [range(30, (i) => [i, i < 4 ? 9 : 0, 1])], {}, /"y" is constant/],
    ['logistic', deal(range(30, (i) => [i, Number(i > 3), 1])), {}, /have "0" as their "y"/],
    ['cox', deal(range(30, (i) => [i, Number(i < 4), i])), {}, /have "1" as their "y"/],
    ['cox', withX(times(20, 'a'), [...times(20, 'b'), 'a']), levels, /"x=b" is constant within each site/],
    ['linear', withX([1, 2], [3, 4]), {}, /too few rows/],
    ['linear', withX([1, 2, 3], [4, 5, 6]), {}, /too few rows.* 7 rows/],
  ])('%s, case %#, is refused before any value is summed', async (family, sites, more, message) => {
    const { run, calls } = await prepare('x,y,t', sites, on(family, ['x'], more), 5, method)
    await expect(run()).rejects.toThrow(message)
    expect(calls.filter((step) => step !== 'test' && step !== 'count')).toEqual([])
  })

  test.each([
    ['five rows over two sites', withX([...times(20, 1), 2, 2], [...times(20, 1), 2, 2, 2]), 1],
    ['a rare third value', withX([...times(10, 0), ...times(10, 1), 3]), 1],
    ['one value at each site', withX(times(20, 1), times(2, 2), times(3, 2), times(9, 1)), 2],
  ])('a column with %s passes', async (_, sites, tests) => {
    const { calls } = await regress('x,y,t', sites, on('linear'), 5, method)
    const checks = method === regression ? ['test', 'count'] : times(tests, 'test')
    expect(calls).toEqual([...checks, 'sums of products'])
  })

  test('a Cox model needs no censored rows', async () => {
    const rows = sample('cox', 60).map(([a, b, , t]) => [a, b, 1, t])
    expect((await regress('a,b,y,t', deal(rows), on('cox', ['a']), 5, method)).events).toBe(60)
  })
})
